"""A user's own scorer takes part in everything that a built-in one does."""

from pathlib import Path

import numpy as np
import pytest

from refiner import Aligner
from refiner.errors import ConfigError, PluginError
from refiner.scorers import Scored, Scorer, scorer

EXAMPLE = Path(__file__).parents[2] / "examples" / "custom_scorer.py"


def biased(**arguments):
    return Aligner(settings={"scorer": "biased"}, plugins=[EXAMPLE], **arguments)


def count_links(aligner, pairs):
    return sum(len(alignment.links) for alignment in aligner.align(pairs))


@pytest.fixture(scope="module")
def pairs(demo):
    return demo.pairs[:120]


@pytest.fixture(scope="module")
def plain(pairs):
    return biased().fit(pairs)


def test_it_learns_from_gold_and_carries_that_to_another_run(plain, pairs, tmp_path):
    every_cell = [[(i, j) for i in range(len(s)) for j in range(len(t))] for s, t in pairs[:20]]
    taught = biased().fit(pairs, gold=every_cell, gold_lines=range(20))
    assert count_links(taught, pairs) > count_links(plain, pairs)
    taught.save_scorer(tmp_path / "bias.json")
    assert biased(scorers=[tmp_path / "bias.json"]).fit_align(pairs) == taught.align(pairs)
    with pytest.raises(ConfigError, match="another kind"):
        Aligner(scorers=[tmp_path / "bias.json"]).fit(pairs)


def test_it_is_saved_and_then_takes_corrections_and_text(plain, pairs, tmp_path):
    plain.save(tmp_path / "model")
    loaded = Aligner.load(tmp_path / "model", plugins=[EXAMPLE])
    assert loaded.align(pairs) == plain.align(pairs)
    removals = [
        {"source": source, "target": target, "remove": found.links[:2]}
        for (source, target), found in zip(pairs, plain.align(pairs[:10]), strict=False)
    ]
    new = [("the zig is red", "le blorp est rouge"), ("a zig", "un blorp"), ("zig .", "blorp .")]
    assert loaded.align_pair(*new[0]).probabilities[1] < 0.55
    assert loaded.update(new * 10).align_pair(*new[0]).probabilities[1] > 0.8
    before = count_links(loaded, pairs[10:])
    loaded.update(corrections=removals)
    assert not set(removals[0]["remove"]) & set(loaded.align_pair(*pairs[0]).links)
    assert count_links(loaded, pairs[10:]) < before
    assert count_links(loaded.update(replace_corrections=True), pairs[10:]) == before


@scorer("diagonal")
class Diagonal(Scorer):
    def __init__(self, fault: str = ""):
        self.fault = fault

    def untrained(self, plugins, saved):
        return {"gain": 3.0}

    def score(self, state, plugins, evidence):
        tokens = np.arange(len(evidence.batch.source))
        gain = np.full(len(tokens), state["gain"])
        return {
            "": Scored(tokens, tokens, gain),
            "outside": Scored(tokens, tokens + 9, gain),
            "sorted": Scored(tokens[::-1], tokens[::-1], gain),
            "finite": Scored(tokens, tokens, gain * np.nan),
        }[self.fault]


def test_it_may_start_untrained_and_explains_itself():
    aligner = Aligner(settings={"scorer": "diagonal", "seed": "none"})
    assert aligner.align_pair("a b", "c d").links == [(0, 0), (1, 1)]
    assert "score +3.00" in str(aligner.explain("a b", "c d"))
    with pytest.raises(ConfigError, match="Gold links"):
        aligner.fit([("a b", "c d")], gold=[[(0, 0), (1, 1)]])


@pytest.mark.parametrize("fault", ["outside", "sorted", "finite", "KeyError"])
def test_its_faults_are_named(fault):
    aligner = Aligner(settings={"scorer": {"name": "diagonal", "fault": fault}, "seed": "none"})
    with pytest.raises(PluginError, match=f"The scorer 'diagonal'.*{fault}"):
        aligner.align_pair("a b", "c d")


@scorer("wide")
class Wide(Scorer):
    preset = "paper"

    def __init__(self, hidden: int = 0):
        self.hidden = hidden


def test_its_preset_holds_though_a_setting_has_the_name_of_a_built_in_one():
    aligner = Aligner(settings={"scorer": {"name": "wide", "hidden": 2}})
    assert aligner.config["seed"] == Aligner("paper").config["seed"]
