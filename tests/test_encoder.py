"""The encoder plugin, with the real model."""

import pytest
from support import demo_score

from refiner import Aligner
from refiner.features.builtin.encoder import windows
from refiner.testing import check_feature

MBERT = "google-bert/bert-base-multilingual-cased"


@pytest.fixture
def needs_extra():
    pytest.importorskip("transformers", reason="run `make test EXTRAS=test,encoder`")


def test_windows_keep_every_piece_once_with_context_around_it():
    for length in range(1, 60):
        pieces = list(range(length))
        assert [p for window, kept in windows(length, 16) for p in pieces[window][kept]] == pieces
        for window, kept in windows(length, 16):
            seen, used = pieces[window], pieces[window][kept]
            assert (
                len(seen) <= 16
                and seen[0] <= max(used[0] - 4, 0)
                and seen[-1] >= min(used[-1] + 4, length - 1)
            )


def test_it_keeps_the_contract(needs_extra):
    check_feature("encoder", model=MBERT)


def test_it_helps_a_model_that_was_trained_without_it(needs_extra, cli, demo, tmp_path):
    aligner = Aligner().fit(demo.pairs[-40:])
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
    aligner = Aligner(settings={"features.encoder.model": MBERT}).fit(demo.pairs[:5])
    assert len(source) > 600
    opinions = [
        link for link in aligner.explain(source, target).candidates if link.parts["encoder"] > 0
    ]
    assert sum(link.source >= 520 for link in opinions) > 20


def test_a_folder_that_is_no_model_is_a_clear_error(needs_extra, cli, demo, tmp_path):
    assert "cannot be loaded" in cli("align", demo.corpus, "--encoder", tmp_path, ok=False).stderr
