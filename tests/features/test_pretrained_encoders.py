"""Encoders that transformers runs: mBERT itself, and tiny models of other kinds."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import demo_score, mock_hub, tiny_model

from refiner import Aligner, RefinerError
from refiner.features.builtin.encoder.layout import layer_weights
from refiner.features.builtin.encoder.preparation import prepared_arrays
from refiner.features.builtin.encoder.small import OnnxLayers, SmallModel
from refiner.testing import check_feature

MBERT = "google-bert/bert-base-multilingual-cased"
WITH_MBERT = {"features.encoder.model": MBERT}
TINY_BERT = {"hidden_size": 12, "num_hidden_layers": 2, "intermediate_size": 4}


@pytest.fixture
def needs_extra():
    pytest.importorskip("transformers", reason="run `make test EXTRAS=test,encoder`")


def test_it_keeps_the_contract(needs_extra):
    check_feature("encoder", model=MBERT)


@pytest.mark.parametrize("config", ["default", "fast", "self_trained"])
def test_it_helps_a_model_that_was_trained_without_it(needs_extra, cli, demo, tmp_path, config):
    aligner = Aligner(config).fit(demo.pairs[-40:])
    aligner.save(tmp_path / "model")
    helped = Aligner.load(tmp_path / "model", settings={"features.encoder.model": MBERT}).align(
        demo.pairs[:30]
    )
    assert demo_score(helped, 0, 30).aer < demo_score(aligner.align(demo.pairs[:30]), 0, 30).aer - 5
    text = "\n".join(demo.lines[:30]).encode()
    assert cli(
        "apply", "model", "-", "--encoder", MBERT, "--threads", 1, stdin=text
    ).stdout.splitlines() == list(map(str, helped))


def test_a_long_pair_is_windowed_not_cut(needs_extra, demo):
    source, target = ([word for pair in demo.pairs[:70] for word in pair[side]] for side in (0, 1))
    aligner = Aligner("self_trained", settings={"features.encoder.model": MBERT}).fit(
        demo.pairs[:5]
    )
    assert len(source) > 600
    opinions = [
        link for link in aligner.explain(source, target).candidates if link.parts["encoder"] > 0
    ]
    assert sum(link.source >= 520 for link in opinions) > 20


def test_a_folder_that_is_no_model_is_a_clear_error(needs_extra, cli, demo, tmp_path):
    assert "cannot be loaded" in cli("align", demo.corpus, "--encoder", tmp_path, ok=False).stderr


def test_a_pair_is_the_same_alone_or_among_others(needs_extra, demo):
    one, two = (Aligner("encoder", settings=WITH_MBERT, threads=count) for count in (1, 2))
    together = two.align(demo.pairs[:12])
    assert together == [one.align_pair(*pair) for pair in demo.pairs[:12]]
    assert demo_score(together, 0, 12).aer < 5


def test_the_preset_falls_back_on_mbert_where_the_small_encoder_cannot_serve(
    needs_extra, cli, demo, tmp_path, caplog
):
    mbert = Aligner("encoder", settings=WITH_MBERT)
    wanted = mbert.align_pair(*demo.pairs[0])
    assert Aligner("encoder", settings={"features.encoder.layer": 8}).align(demo.pairs[:1]) == [
        wanted
    ]
    mbert.save_scorer(tmp_path / "scorer.json")
    assert Aligner("encoder", scorers=[tmp_path / "scorer.json"]).align(demo.pairs[:1]) == [wanted]
    assert caplog.text.count(f"{MBERT} is used instead") == 2

    from huggingface_hub import constants

    name = f"models--{MBERT.replace('/', '--')}"
    (tmp_path / "hub").mkdir()
    (tmp_path / "hub" / name).symlink_to(Path(constants.HF_HUB_CACHE, name))
    with mock_hub({}, [("HEAD", 0, 403)] * 2) as hub:
        env = {"REFINER_CACHE": "empty", "HF_HUB_CACHE": "hub", "HF_ENDPOINT": hub.address}
        done = cli(
            "align",
            "-",
            "--config",
            "encoder",
            "--save",
            "m",
            stdin=demo.lines[0].encode(),
            env=env,
        )
    assert done.stdout == f"{wanted}\n" and f"{MBERT} is used instead" in done.stderr
    assert not any("bert-base" in path for path in hub.requests)
    assert Aligner.load(tmp_path / "m").align(demo.pairs[:1]) == [wanted]


def test_the_callers_process_is_left_as_it_was(needs_extra, tmp_path):
    import torch
    import transformers

    def settings():
        in_new_thread = ThreadPoolExecutor(1).submit(torch.get_num_threads).result()
        bars = transformers.logging.is_progress_bar_enabled()
        return torch.get_num_threads(), in_new_thread, transformers.logging.get_verbosity(), bars

    tiny_model(tmp_path, "bert", **TINY_BERT)
    usual = torch.get_num_threads()
    torch.set_num_threads(3)
    before = settings()
    aligner = Aligner("encoder", settings={"features.encoder.model": str(tmp_path)}, threads=4)
    aligner.align([("a b", "x y")] * 20), aligner.align_pair("a", "b")
    assert settings() == before and before[:2] == (3, 3)
    torch.set_num_threads(usual)


@pytest.mark.parametrize(
    ("fault", "cause"), [("tokeniser", "cannot be loaded"), ("names", "its files lack")]
)
def test_a_model_that_would_be_made_up_is_refused(needs_extra, tmp_path, fault, cause):
    from safetensors.numpy import load_file, save_file

    tiny_model(tmp_path, "bert", **TINY_BERT)
    if fault == "tokeniser":
        for path in [*tmp_path.glob("token*"), *tmp_path.glob("vocab*")]:
            path.unlink()
    else:
        weights = load_file(path := tmp_path / "model.safetensors")
        save_file(
            {f"module.{key}": array for key, array in weights.items()}, path, {"format": "pt"}
        )
    with pytest.raises(RefinerError, match=cause):
        Aligner("encoder", settings={"features.encoder.model": str(tmp_path)}).align_pair("a", "b")


def test_the_small_encoders_layers_for_a_gpu_agree_with_those_for_the_cpu(
    needs_extra, small_encoder
):
    from refiner.features.builtin.encoder.torch_layers import TorchLayers

    arrays = prepared_arrays()
    embedded = SmallModel(arrays).embedded(np.arange(1000, 1030))
    exact = TorchLayers({name: arrays[name] for name in layer_weights(arrays)}).run(embedded)
    quantised = OnnxLayers(arrays).run(embedded)
    assert np.corrcoef(exact.ravel(), quantised.ravel())[0, 1] > 0.98


TWO_STACKS = {"d_model": 16, "encoder_layers": 3, "decoder_layers": 1}


@pytest.mark.parametrize(
    ("kind", "sizes"),
    [
        ("t5", {"d_model": 16, "num_layers": 3, "d_ff": 16}),
        ("mbart", TWO_STACKS),
        ("m2m_100", TWO_STACKS),
        ("xlnet", {"d_model": 16, "n_layer": 3, "d_inner": 16}),
    ],
)
def test_other_kinds_of_model_work_from_a_relative_folder(
    needs_extra, tmp_path, monkeypatch, kind, sizes
):
    monkeypatch.chdir(tmp_path)
    tiny_model("tiny", kind, **sizes)
    aligner = Aligner("encoder", settings={"features.encoder.model": "./tiny"})
    found = aligner.align_pair("a b c x", "a b c x")
    assert {(0, 0), (1, 1), (2, 2)} <= set(found.links)
    aligner.save("model")
    monkeypatch.chdir(tmp_path / "model")
    assert Aligner.load(".").align_pair("a b c x", "a b c x") == found


def test_a_model_that_reads_no_text_is_refused_at_once(needs_extra, tmp_path):
    tiny_model(tmp_path, "vit", hidden_size=12, num_hidden_layers=1, intermediate_size=4)
    with pytest.raises(RefinerError, match="cannot read text"):
        Aligner("encoder", settings={"features.encoder.model": str(tmp_path)}).align_pair("a", "b")


def test_a_device_that_is_not_there_is_named(needs_extra):
    import torch

    absent = "mps" if torch.cuda.is_available() else "cuda"
    with pytest.raises(RefinerError, match=f"no {absent} device"):
        Aligner("encoder", device=absent).align_pair("a", "b")
