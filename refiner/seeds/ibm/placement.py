"""The position models of IBM 1 and IBM 2, in which each word picks its link by itself."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import inlined, kernel
from refiner.core.storage import stored
from refiner.core.tally import UNIT, from_fixed
from refiner.seeds.ibm.lattice import Lattice, pair_shape

_ONE = np.float32(1)
_DISTANCES = 256  # The diagonal form tells this many distances from the diagonal apart.
_LONGEST = 64  # The absolute form tells this many places apart, and scales longer sentences down.


@stored("uniform_positions")
@dataclass
class UniformPositions:
    """IBM 1: every given word, and NULL if there is one, is equally likely."""

    null: bool

    def zero(self) -> NDArray[np.int64]:
        return np.zeros(0, np.int64)

    def infer(
        self, lattice: Lattice, words: NDArray[np.int32], counts: NDArray[np.int64] | None
    ) -> None:
        _infer_uniform(lattice, np.float32(self.null), np.empty(len(lattice.nulls), np.float32))

    def updated(self, counts: NDArray[np.int64]) -> "UniformPositions":
        return self


@stored("table_positions")
@dataclass
class TablePositions:
    """IBM 2: a weight for each bucket of cells, normalised over the given words.

    The absolute form learns a(i | j, I) freely. The diagonal form, as in fast_align, has the
    weights exp(−tension·|i/I − j/J|) and learns the tension.
    """

    weights: NDArray[np.float32]
    tension: float | None
    null_probability: float

    @classmethod
    def absolute(cls, null_probability: float) -> "TablePositions":
        return cls(np.ones(_LONGEST**3, np.float32), None, null_probability)

    @classmethod
    def diagonal(cls, null_probability: float, tension: float = 4.0) -> "TablePositions":
        weights = np.exp(-tension * np.arange(_DISTANCES) / _DISTANCES).astype(np.float32)
        return cls(weights, tension, null_probability)

    def zero(self) -> NDArray[np.int64]:
        """Return room for each bucket's expected links under the posterior and under the prior."""
        return np.zeros((2, len(self.weights)), np.int64)

    def infer(
        self, lattice: Lattice, words: NDArray[np.int32], counts: NDArray[np.int64] | None
    ) -> None:
        buckets = np.empty(np.diff(lattice.given_offsets).max(), np.int64)
        counts = np.zeros((0, 0), np.int64) if counts is None else counts
        is_diagonal = self.tension is not None
        _infer_table(lattice, self.weights, is_diagonal, self.null_probability, buckets, counts)

    def updated(self, counts: NDArray[np.int64]) -> "TablePositions":
        observed, expected = from_fixed(counts)
        if self.tension is None:
            return replace(self, weights=(observed + 1).astype(np.float32))
        # One Newton step toward the tension at which the mean distances agree.
        distance, links = np.arange(_DISTANCES) / _DISTANCES, expected.sum() + 1e-9
        mean = expected @ distance / links
        variance = expected @ (distance - mean) ** 2 / links
        tension = self.tension + (mean - observed @ distance / links) / (variance + 1e-3)
        return self.diagonal(self.null_probability, float(np.clip(tension, 0.1, 14)))


@kernel
def _infer_uniform(lattice: Lattice, null: np.float32, totals: np.ndarray) -> None:
    for pair in range(len(lattice.cell_offsets) - 1):
        given, emitted, _, _ = pair_shape(lattice, pair)
        cells = lattice.cells[lattice.cell_offsets[pair] : lattice.cell_offsets[pair + 1]]
        nulls = lattice.nulls[lattice.emitted_offsets[pair] : lattice.emitted_offsets[pair + 1]]
        # Both directions walk the cells in memory order.
        rows, columns = (emitted, given) if lattice.is_reverse else (given, emitted)
        for word in range(emitted):
            totals[word] = nulls[word] * null
        for row in range(rows):
            line = cells[row * columns : (row + 1) * columns]
            if lattice.is_reverse:
                total = totals[row]
                for column in range(len(line)):
                    total += line[column]
                totals[row] = total
            else:
                for column in range(len(line)):
                    totals[column] += line[column]
        for word in range(emitted):
            lattice.log_likelihood[pair] += np.log(totals[word] / (np.float32(given) + null))
            totals[word] = _ONE / totals[word]
            nulls[word] *= null * totals[word]
        for row in range(rows):
            line = cells[row * columns : (row + 1) * columns]
            for column in range(len(line)):
                line[column] *= totals[row] if lattice.is_reverse else totals[column]


@inlined
def _bucket(is_diagonal: bool, place: int, given: int, word: int, emitted: int) -> int:
    if is_diagonal:
        return int(abs((place + 0.5) / given - (word + 0.5) / emitted) * _DISTANCES)
    longest = max(given, emitted, _LONGEST)
    length = (given - 1) * _LONGEST // longest
    return (length * _LONGEST + word * _LONGEST // longest) * _LONGEST + place * _LONGEST // longest


@kernel
def _infer_table(
    lattice: Lattice,
    weights: np.ndarray,
    is_diagonal: bool,
    null: float,
    buckets: np.ndarray,
    counts: np.ndarray,
) -> None:
    for pair in range(len(lattice.cell_offsets) - 1):
        given, emitted, given_step, emitted_step = pair_shape(lattice, pair)
        for word in range(emitted):
            first = lattice.cell_offsets[pair] + word * emitted_step
            token = lattice.emitted_offsets[pair] + word
            normaliser = linked = 0.0
            for place in range(given):
                buckets[place] = _bucket(is_diagonal, place, given, word, emitted)
                normaliser += weights[buckets[place]]
                linked += weights[buckets[place]] * lattice.cells[first + place * given_step]
            total = null * lattice.nulls[token] + (1 - null) * linked / normaliser
            lattice.log_likelihood[pair] += np.log(total)
            lattice.nulls[token] *= null / total
            for place in range(given):
                prior, cell = weights[buckets[place]] / normaliser, first + place * given_step
                lattice.cells[cell] *= (1 - null) * prior / total
                if len(counts):
                    counts[0, buckets[place]] += np.int64(lattice.cells[cell] * UNIT)
                    counts[1, buckets[place]] += np.int64(prior * (1 - lattice.nulls[token]) * UNIT)
