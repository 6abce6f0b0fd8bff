"""Plugins and links of known worth, made from gold, to measure how the aligner weighs them."""

import zlib
from collections.abc import Sequence
from random import Random

import numpy as np

from refiner.features import Batch, Candidates, feature
from refiner.features.builtin.spelling import Spelling
from refiner.records import Link, Pair

# The links of each pair of the corpus at hand, for `half_knowing` to read.
TRUTH: list[set[Link]] = []


def _cells(batch: Batch, candidates: Candidates) -> list[tuple[int, int, int]]:
    source, target = batch.whole.source, batch.whole.target
    places = source.position[candidates.source], target.position[candidates.target]
    columns = source.pair[candidates.source] + batch.first, *places
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _chance(cell: tuple[int, int, int]) -> float:
    return Random(zlib.crc32(repr(cell).encode())).random()


def half_knowing(batch: Batch, candidates: Candidates) -> list[bool]:
    """1 on 80% of true links, and on 5% of other candidates."""
    cells = _cells(batch, candidates)
    return [_chance(cell) < (0.8 if cell[1:] in TRUTH[cell[0]] else 0.05) for cell in cells]


feature("half_knowing")(half_knowing)
feature("half_knowing_again")(half_knowing)


@feature("random")
def random(batch: Batch, candidates: Candidates) -> list[float]:
    return list(map(_chance, _cells(batch, candidates)))


@feature("seed_copy")
def seed_copy(batch: Batch, candidates: Candidates) -> np.ndarray:
    return candidates.probability


@feature("spelling_copy")
def spelling_copy(batch: Batch, candidates: Candidates) -> np.ndarray:
    source, target, strength = Spelling().hints(batch)
    return np.bincount(candidates.rows_of(source, target), strength, len(candidates) + 1)[:-1]


@feature("diagonal_copy")
def diagonal_copy(batch: Batch, candidates: Candidates) -> np.ndarray:
    return abs(batch.source.progress[candidates.source] - batch.target.progress[candidates.target])


def moved(truth: Sequence[set[Link]], pairs: Sequence[Pair], share: float) -> list[list[Link]]:
    """Move this share of the links to a target word drawn at random."""
    rng = Random(0)
    return [
        [
            (i, rng.randrange(len(pair.target)) if rng.random() < share else j)
            for i, j in sorted(links)
        ]
        for links, pair in zip(truth, pairs, strict=True)
    ]
