"""Fetching and preparing the small encoder, from a stand-in for the hub on the loopback address."""

import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import ROOT
from safetensors.numpy import load_file, save
from support import mock_hub

from refiner.features.builtin.encoder.download import TOKENIZER, WEIGHTS, published_files
from refiner.features.builtin.encoder.preparation import cached_path, prepared_arrays

PAIR, LINKS = b"a red car ||| une voiture rouge", "0-0 1-2 2-1\n"
ALIGN = "align", "-", "--config", "encoder"


def environment(hub, cache="cache"):
    online = {"HF_HUB_OFFLINE": "0", "HF_HUB_DISABLE_XET": "1", "NO_PROXY": "127.0.0.1"}
    return {"REFINER_CACHE": cache, "HF_HUB_CACHE": "hub", "HF_ENDPOINT": hub.address, **online}


def test_two_first_runs_at_once_and_then_no_network(small_encoder, cli, tmp_path):
    with mock_hub(published_files()) as hub, ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(cli, *ALIGN, stdin=PAIR, env=environment(hub)) for _ in range(2)]
        assert [run.result().stdout for run in runs] == [LINKS, LINKS]
        (kept,) = (tmp_path / "cache" / "encoders").iterdir()
        assert kept.read_bytes() == cached_path().read_bytes()

        hub.requests.clear()
        with kept.open("r+b") as file:
            file.seek(50_000_000)
            file.write(b"damage")
        done = cli(*ALIGN, stdin=PAIR, env=environment(hub))
        assert done.stdout == LINKS and "is damaged, and is made again" in done.stderr
        assert kept.read_bytes() == cached_path().read_bytes() and hub.requests == []


def test_no_network_is_a_clear_error(cli):
    with mock_hub({}) as hub:
        closed = environment(hub)
    done = cli(*ALIGN, stdin=PAIR, env=closed, ok=False)
    assert "could not be downloaded" in done.stderr and "download --from" in done.stderr
    assert "Retrying" not in done.stderr


@pytest.mark.parametrize(
    "faults",
    [
        [("HEAD", 0, 429), ("HEAD", 0, 429), ("HEAD", 0, 503)],
        # A client that waited for these answers would take the file for missing.
        [("HEAD", 4, 404), ("HEAD", 4, 404), ("GET", 4, 404)],
    ],
)
def test_a_busy_or_slow_hub_is_asked_again(cli, tmp_path, faults):
    (served := tmp_path / "served").write_text("{}")
    timeouts = {"HF_HUB_ETAG_TIMEOUT": "1", "HF_HUB_DOWNLOAD_TIMEOUT": "1"}
    with mock_hub({TOKENIZER: served}, faults) as hub:
        done = cli("download", env=environment(hub) | timeouts, ok=False)
    assert "is not the published one" in done.stderr  # So it has arrived.


def test_a_prepared_file_with_its_checksum_after_the_arrays_opens(tmp_path, monkeypatch):
    monkeypatch.setenv("REFINER_CACHE", str(tmp_path))
    table = np.arange(12, dtype=np.int8).reshape(4, 3)
    content = save({"table": table, "scores": np.ones(4, np.float32)})
    cached_path().parent.mkdir()
    cached_path().write_bytes(content + zlib.crc32(content).to_bytes(4, "little"))
    for _ in range(2):
        arrays = prepared_arrays()
        assert arrays["table"][1:3].tolist() == table[1:3].tolist() and arrays["scores"].sum() == 4
        assert load_file(cached_path())["table"].tolist() == table.tolist()


def test_a_download_that_is_not_whole_is_refused(cli, tmp_path):
    (tmp_path / "cut").write_text('{"version": "1.0", "trunc')
    with mock_hub({TOKENIZER: tmp_path / "cut"}) as hub:
        done = cli("download", env=environment(hub), ok=False)
    assert "is not the published one" in done.stderr and not (tmp_path / "cache").exists()


@pytest.fixture
def folder(small_encoder, tmp_path):
    (tmp_path / "files").mkdir()
    for name, path in published_files().items():
        (tmp_path / "files" / name).symlink_to(path)
    return tmp_path / "files"


def test_a_folder_stands_in_for_the_hub(folder, cli, tmp_path):
    (tmp_path / "file").touch()
    with mock_hub({}) as hub:
        unwritable = environment(hub, "file/cache")
        done = cli(*ALIGN, "--set", "features.encoder.weights=files", stdin=PAIR, env=unwritable)
        assert done.stdout == LINKS and "Set REFINER_CACHE" in done.stderr
        assert "is ready" in cli("download", "--from", "files", env=environment(hub)).stderr
        model = ROOT / "tests" / "stored" / "4567120" / "with-encoder.model"  # Of revision 1.
        assert cli("apply", model, "-", stdin=PAIR, env=environment(hub)).stdout.strip()
        (folder / WEIGHTS).unlink()
        (folder / WEIGHTS).write_bytes(b"other")
        done = cli("download", "--from", "files", env=environment(hub, "new"), ok=False)
    assert f"{WEIGHTS}: it is cut short or another model's" in done.stderr and hub.requests == []
