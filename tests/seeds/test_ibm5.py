"""IBM 5 against its definition, and as a seed."""

import math
from collections import defaultdict
from itertools import combinations, product

import numpy as np
import pytest
from support import demo_score

from refiner import Aligner
from refiner.core.grid import Grid
from refiner.seeds.ibm.vacancies import FERTILITIES, LONGEST, Pairs, expected_counts


class Tiny:
    """One pair with random tables, and the model written out with lists of vacant positions."""

    def __init__(self, given, emitted, classes):
        rng = np.random.default_rng([given, emitted])
        self.given, self.emitted, self.null_rate = given, emitted, 0.2
        self.translation = rng.uniform(0.1, 1, (emitted, given + 1))
        self.fertility = rng.uniform(0.1, 1, (given + 1, FERTILITIES))
        self.jumps = rng.uniform(0.1, 1, (2, classes, 2 * LONGEST + 1))
        self.classes = rng.integers(classes, size=emitted, dtype=np.int32)

    def kernel(self, alignment, climbs=False):
        pairs = Pairs(
            Grid.of(np.array([0, self.emitted]), np.array([0, self.given + 1])),
            np.log(self.translation).ravel(),
            np.log(self.fertility),
            self.classes,
            self.jumps.cumsum(axis=-1),
            self.null_rate,
        )
        alignment = np.array(alignment, np.int32)
        counts, (score,) = expected_counts(pairs, alignment, climbs)
        return math.exp(score), tuple(alignment), counts.links.reshape(self.translation.shape)

    def alignments(self):
        every = product(range(self.given + 1), repeat=self.emitted)
        return [alignment for alignment in every if 2 * alignment.count(0) <= self.emitted]

    def words(self, alignment):
        nulls, rate = alignment.count(0), self.null_rate
        real = self.emitted - nulls
        return (
            math.prod(self.translation[j, i] for j, i in enumerate(alignment))
            * math.prod(self.fertility[i, alignment.count(i)] for i in range(1, self.given + 1))
            * math.comb(real, nulls)
            * rate**nulls
            * (1 - rate) ** (real - nulls)
        )

    def placement(self, alignment):
        vacant, anchor, probability = list(range(self.emitted)), -1, 1.0
        for given in range(1, self.given + 1):
            cept = [j for j, i in enumerate(alignment) if i == given]
            for rank, word in enumerate(cept):
                room = vacant[: len(vacant) - (len(cept) - rank - 1)]
                origin = sum(place <= anchor for place in vacant)
                table = self.jumps[min(rank, 1), self.classes[word]]
                weights = {
                    place: table[LONGEST + vacant.index(place) + 1 - origin]
                    for place in room
                    if rank == 0 or place > anchor
                }
                probability *= weights[word] / sum(weights.values())
                vacant.remove(anchor := word)
            if cept:
                anchor = math.ceil(sum(cept) / len(cept))
        return probability

    def probability(self, alignment):
        return self.words(alignment) * self.placement(alignment)


SIZES = [(1, 1), (1, 4), (3, 2), (2, 5), (3, 5)]


@pytest.mark.parametrize(("given", "emitted"), SIZES)
def test_the_placements_of_a_fixed_set_of_words_sum_to_one(given, emitted):
    tiny, totals = Tiny(given, emitted, classes=1), defaultdict(float)
    for alignment in tiny.alignments():
        totals[tuple(sorted(alignment))] += tiny.kernel(alignment)[0] / tiny.words(alignment)
    assert list(totals.values()) == pytest.approx([1] * len(totals))


@pytest.mark.parametrize(("given", "emitted"), SIZES)
def test_an_alignments_probability_equals_the_slow_twins(given, emitted):
    tiny = Tiny(given, emitted, classes=3)
    for alignment in tiny.alignments():
        assert tiny.kernel(alignment)[0] == pytest.approx(tiny.probability(alignment), rel=1e-9)


@pytest.mark.parametrize("start", [(1, 1, 1, 1, 1), (3, 2, 1, 0, 2), (0, 0, 0, 0, 2)])
def test_a_climb_ends_on_a_summit_and_counts_its_neighbourhood(start):
    tiny = Tiny(3, 5, classes=3)
    best, summit, posteriors = tiny.kernel(start, climbs=True)
    near = {(*summit[:j], i, *summit[j + 1 :]) for j in range(5) for i in range(4)}
    for first, second in combinations(range(5), 2):
        swap = {first: second, second: first}
        near.add(tuple(summit[swap.get(j, j)] for j in range(5)))
    weights = {alignment: tiny.probability(alignment) for alignment in near}
    assert best == pytest.approx(max(weights.values()), rel=1e-9)
    expected = np.zeros_like(posteriors)
    for alignment, weight in weights.items():
        expected[range(5), alignment] += weight / sum(weights.values())
    assert posteriors == pytest.approx(expected, abs=1e-3)


def test_it_aligns_alike_on_any_threads_and_when_saved(demo, small_batches, tmp_path, monkeypatch):
    odd = [([], ["vide"]), (["a"] * (LONGEST + 1), ["un"])]
    settings = {"iterations": 0, "seed": "ibm5", "symmetrize": "intersect"}
    aligner = Aligner("paper", settings=settings, threads=1)
    alignments = aligner.fit_align(demo.pairs + odd)
    assert demo_score(alignments).aer < 15
    assert [alignment.links for alignment in alignments[-2:]] == [[], []]
    assert Aligner("paper", settings=settings, threads=3).fit_align(demo.pairs + odd) == alignments

    aligner.save(tmp_path / "model")
    monkeypatch.setattr("refiner.seeds.ibm.thot.find_spec", lambda name: None)
    loaded = Aligner.load(tmp_path / "model")
    assert loaded.align(demo.pairs[::-1]) == alignments[-3::-1]
    assert loaded.align([(["unheard"], ["inouï"])])[0].links == [(0, 0)]
