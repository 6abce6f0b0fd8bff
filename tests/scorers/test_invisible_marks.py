"""Marks that a reader cannot see change no link."""

import random
from pathlib import Path

import pytest

from refiner import Aligner

STORED = Path(__file__).parents[1] / "stored"


def marked(pairs):
    rng = random.Random(0)
    forms = ["{}", "{}", "{}\u200e", "\u200f{}", "{}\u00ad\u2060", "\ufeff{}\u202c"]
    return [[[rng.choice(forms).format(word) for word in side] for side in pair] for pair in pairs]


def scored(alignments):
    return [(alignment.links, alignment.probabilities, alignment.score) for alignment in alignments]


@pytest.mark.parametrize("config", ["default", "fast", "self_trained", "paper"])
def test_marked_words_get_the_same_links_and_probabilities(demo, config):
    pairs = [*demo.pairs[:100], (demo.pairs[0][0], demo.pairs[0][0])]
    assert scored(Aligner(config).fit_align(marked(pairs))) == scored(
        Aligner(config).fit_align(pairs)
    )


def test_a_version_3_model_still_sees_the_marks(demo):
    aligner, pairs = Aligner.load(STORED / "v3" / "large"), demo.pairs[:20]
    assert scored(aligner.align(marked(pairs))) != scored(aligner.align(pairs))
