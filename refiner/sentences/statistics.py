"""What a job's groups look like: their shapes, their lengths and their boundaries."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.checks.lengths import length_difference
from refiner.sentences.lattice import BestPath
from refiner.sentences.sides import DocumentSide, SidePair

_PRIOR_GROUPS = 20  # What is assumed at first counts as so many groups.
_PRIOR_JOINED, _PRIOR_SPREAD, _LEAST_SPREAD = 0.25, 0.2, 0.05
_FREEDOM, _MEDIAN = 5, 0.73  # Of Student's t, which differences in length follow, and of its size.
_PRIOR_BREAKS = 1
_UNEVEN = 1.15  # A ratio of the two sides' numbers of sentences.


class Lengths(NamedTuple):
    units: tuple[float, float]  # By side: the letters of a mean group.
    spread: float = _PRIOR_SPREAD

    def log_density(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Take lengths in those units."""
        squares = np.square(length_difference(source, target) / np.float32(self.spread))
        scale = np.float32(np.log(self.spread / _PRIOR_SPREAD))
        return -(_FREEDOM + 1) / 2 * np.log1p(squares / _FREEDOM) - scale


class Statistics(NamedTuple):
    lengths: Lengths
    joined: float = 0.0  # The share of groups that are not one to one: its log ratio to the prior.
    # By whether the source and the target open a paragraph after a group: the log ratio to chance.
    paragraphs: NDArray[np.float32] = np.zeros((2, 2), np.float32)

    @classmethod
    def guesses(cls, pairs: Sequence[SidePair]) -> list["Statistics"]:
        """Either the two texts say the same, or their mean sentences do and a part is missing."""
        letters = np.sum([[side.letters[-1] for side in pair] for pair in pairs], axis=0)
        counts = np.sum([[side.size for side in pair] for pair in pairs], axis=0)
        units = [letters / counts.min()]
        if counts.max() > _UNEVEN * counts.min():
            units.append(letters / counts)
        return [cls(Lengths(tuple(unit.tolist()))) for unit in units]

    def updated(self, pairs: Sequence[SidePair], paths: Sequence[BestPath]) -> "Statistics":
        groups = [path.groups() for path in paths]
        sizes = np.concatenate([found.sizes.sum(axis=0) for found in groups])
        if not len(sizes):
            return self
        # By side: each document with its groups' first sentences, and those after their last.
        sides = [
            [(pair[k], g.starts[k], g.stops[k]) for pair, g in zip(pairs, groups, strict=True)]
            for k in range(2)
        ]
        joined = np.count_nonzero(sizes > 2) / _PRIOR_JOINED + _PRIOR_GROUPS
        log_ratio = float(np.log(joined / (len(sizes) + _PRIOR_GROUPS)))
        return Statistics(_lengths(sides), log_ratio, _paragraphs(sides))


Runs = list[tuple[DocumentSide, np.ndarray, np.ndarray]]


def _lengths(sides: list[Runs]) -> Lengths:
    source, target = (
        np.concatenate([side.letters[stops] - side.letters[starts] for side, starts, stops in runs])
        for runs in sides
    )
    units = float(source.mean()), float(target.mean())
    spread = np.median(np.abs(length_difference(source / units[0], target / units[1]))) / _MEDIAN
    spread = np.average([spread, _PRIOR_SPREAD], weights=[len(source), _PRIOR_GROUPS])
    return Lengths(units, max(float(spread), _LEAST_SPREAD))


def _paragraphs(sides: list[Runs]) -> NDArray[np.float32]:
    source, target = (
        np.concatenate([side.boundaries["paragraph"][stops[:-1]] for side, _, stops in runs])
        for runs in sides
    )
    counts = np.bincount(2 * source + target, minlength=4).reshape(2, 2)
    chance = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(len(source), 1)
    return np.log((counts + _PRIOR_BREAKS) / (chance + _PRIOR_BREAKS)).astype(np.float32)
