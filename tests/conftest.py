import gc
import io
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
from forking import CAN_FORK, SERVER_FOLDER, start

ROOT = Path(__file__).parent.parent
SHARED_DATA = Path(os.environ.get("REFINER_DATA", ROOT.parent / "shared" / "data"))

# A shell starts background jobs with Ctrl-C ignored, and commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# One worker compiles every kernel while the other runs files that need few, so that few are
# compiled twice. The first worker is also handed the third file. Long files precede the rest, so
# that both workers end together.
FIRST = (
    *("cli/test_compile.py", "parsing/test_parser.py", "features/test_download.py"),
    *("parsing/", "formats/", "view/", "experiments/test_report.py", "cli/test_endings.py"),
    *("export/", "evaluation/", "test_messages.py", "cli/", "formats/test_raw_text.py", "server/"),
    *("test_manual.py", "execution/", "scorers/", "experiments/", "features/", "seeds/"),
    *("test_stored.py", "saving/", "corrections/"),
)

# These save processor time in every process that the run starts. None changes a number of threads.
THRIFT = {
    # Idle threads would spin, on the core that the other worker needs.
    "OMP_WAIT_POLICY": "passive",
    "OPENBLAS_THREAD_TIMEOUT": "4",
    # Dask's profiler and monitors would keep an idle cluster busy.
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
}


def pytest_configure(config):
    """Give the run a cache and a fork server. Parallel workers find both in their environment."""
    sys.dont_write_bytecode = False
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # The tests start hundreds of processes.
    gc.set_threshold(200_000)  # As the command does.
    os.environ.update(THRIFT | dict(os.environ))
    config.option.loadscopereorder = False
    if hasattr(config, "workerinput"):
        return
    stack = ExitStack()
    config.add_cleanup(stack.close)
    folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    os.environ.update({"REFINER_CACHE": f"{folder}/cache", SERVER_FOLDER: folder})
    if CAN_FORK:
        with socket.create_server(f"{folder}/socket", family=socket.AF_UNIX) as listener:
            handle = listener.fileno()
            command = [sys.executable, ROOT / "tests" / "fork_server.py", str(handle)]
            stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[handle]))


def pytest_collection_modifyitems(items):
    def rank(item):
        path = item.nodeid.removeprefix("tests/")
        closest = max(filter(path.startswith, FIRST), key=len, default=None)
        return FIRST.index(closest) if closest else len(FIRST)

    items.sort(key=rank)


@pytest.fixture(scope="session")
def has_small_encoder():
    """Prepare the real small encoder if its published files have been downloaded, and say so."""
    from huggingface_hub import try_to_load_from_cache

    from refiner.features.builtin.encoder.download import REPOSITORY, REVISION, WEIGHTS
    from refiner.features.builtin.encoder.preparation import prepared_arrays

    if not isinstance(try_to_load_from_cache(REPOSITORY, WEIGHTS, revision=REVISION), str):
        return False
    prepared_arrays()
    return True


@pytest.fixture(scope="session")
def small_encoder(has_small_encoder):
    if not has_small_encoder:
        pytest.skip("needs the small encoder; run `refiner download`")


@pytest.fixture(scope="session")
def encodings():
    return {}


@pytest.fixture
def remembering_encoder(small_encoder, encodings, monkeypatch):
    """The small encoder, which encodes each sentence once. It suits tests of what comes after."""
    from refiner.features.builtin.encoder.small import SmallModel

    def remembered(model, texts, encode=SmallModel.encode):
        if (key := (model, repr(texts))) not in encodings:
            encodings[key] = encode(model, texts)
        return encodings[key]

    monkeypatch.setattr(SmallModel, "encode", remembered)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on PATH")
    offline = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    no_gpu = ["--disable-gpu", "--disable-software-rasterizer"]  # To emulate one is slow.
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=offline + no_gpu)


@pytest.fixture
def cli(tmp_path):
    """Run the real command in tmp_path. `ok` says whether it must succeed or must fail.

    With an `env`, even an empty one, it starts in a new interpreter, and not in a fork.
    """

    def run(*arguments, ok=True, stdin=b"", env=None):
        with start(arguments, tmp_path, env) as process:
            outputs = [output.decode() for output in process.communicate(stdin)]
        done = subprocess.CompletedProcess(arguments, process.returncode, *outputs)
        assert "Traceback" not in done.stderr, done.stderr
        assert (done.returncode == 0) == ok, done.stderr
        return done

    return run


@pytest.fixture
def command(tmp_path, monkeypatch, caplog):
    """Run a command in this process, in tmp_path, after writing the given files. Return its output.

    A fault raises its RefinerError, and messages are in `caplog`.
    """
    from click.testing import CliRunner

    from refiner.cli.main import refiner

    monkeypatch.chdir(tmp_path)
    caplog.set_level("INFO", "refiner")

    def run(line, **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text, "utf-8")
        done = CliRunner().invoke(refiner, line.split(), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.stdout

    return run


@pytest.fixture
def carry(tmp_path):
    """Write the files, carry their tags into the last one, and return what became of it."""
    from support import linker_of

    from refiner import CorpusFiles
    from refiner.formats.markup.files import UnitFile
    from refiner.projection.review import Review
    from refiner.projection.tags import transfer

    glossary = {"The": "La", "red": "rouge", "car": "voiture", "cars": "voitures", "fast": "rapide"}

    def run(files, links=glossary, overwrite=False, markup="html"):
        for name, content in files.items():
            (tmp_path / name).write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        file, report = io.BytesIO(), io.BytesIO()
        units = UnitFile(CorpusFiles(*(tmp_path / name for name in files)), markup, False, name)
        assert units.is_written_back
        review = Review(report=report)
        units.write(transfer(units.units(), linker_of(links), review, name, overwrite), file)
        return SimpleNamespace(
            data=file.getvalue(),
            text=file.getvalue().decode(errors="replace"),
            counts={kind: dict(counts) for kind, counts in review.counts.items()},
            total=sum(counts.total() for counts in review.counts.values()),
            report=report.getvalue().decode(),
        )

    return run


@pytest.fixture(scope="session")
def hansards():
    """The 50K Hansards folder, which is not part of the project."""
    folder = SHARED_DATA / "hansards50k"
    if not folder.is_dir():
        pytest.skip("needs the Hansards; point REFINER_DATA at the folder that holds hansards50k")
    return folder


@pytest.fixture(scope="session")
def demo():
    """The embedded corpus: its files, and the same as Python values."""
    from refiner.demo import DATA
    from refiner.parsing import read_parses

    lines = (DATA / "corpus.txt").read_text("utf-8").splitlines()
    return SimpleNamespace(
        corpus=DATA / "corpus.txt",
        conllu=DATA / "corpus.conllu",
        gold=DATA / "gold.txt",
        lines=lines,
        pairs=[tuple(side.split() for side in line.split(" ||| ")) for line in lines],
        parses=[parse for _, parse in read_parses(DATA / "corpus.conllu")],
    )


@pytest.fixture
def small_batches(monkeypatch):
    """Cut the demo corpus into many batches, as a large corpus would be."""
    monkeypatch.setattr("refiner.corpus.batching.MOST_PAIRS", 37)
