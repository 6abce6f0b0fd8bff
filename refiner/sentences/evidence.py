"""How well runs of one side's sentences account for the words of the other side's sentences.

A word p has an affinity K(p, q) for each word q of the other side, with a mean of 1 over all the
text. Its evidence for a run of sentences is log(1 - t + t r), where r is the mean of K over the
run's words, and t is the chance that a true translation shows it (Moore 2002).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import kernel
from refiner.records import lengths_of
from refiner.sentences.band import Tile

_MOST_RATIO = 300.0
_EDGE_WORDS = 6
_FACTORS_AT_ONCE = 64  # Their product cannot overflow, and spares as many logarithms.


class Affinities(NamedTuple):
    """What some given sentences offer to the words of some other sentences."""

    sums: NDArray[np.float32]  # Of K, by row and given sentence.
    reliability: NDArray[np.float32]  # t, by row.
    rows: NDArray[np.int64]  # By word of the other sentences.
    offsets: NDArray[np.int64]  # Of those sentences' words.
    given_offsets: NDArray[np.int64]


class WordEvidence(NamedTuple):
    """Sums over a sentence's words. Each array goes by that sentence first."""

    runs: NDArray[np.float32]  # Then by the run's length less 1, and its first given sentence.
    heads: NDArray[np.float32]  # Then by given sentence: of the first words, with falling weights.
    tails: NDArray[np.float32]  # The same of the last words.
    sizes: NDArray[np.float32]  # Its number of words.

    @classmethod
    def of(cls, affinities: Affinities, longest: int) -> "WordEvidence":
        """Runs have up to `longest` sentences. One that would pass the last sentence ends there."""
        given, count = affinities.given_offsets, affinities.sums.shape[1]
        stops = np.minimum(np.arange(count) + np.arange(1, longest + 1)[:, None], count)
        scales = (1 / np.maximum(given[stops] - given[:-1], 1)).astype(np.float32)
        sizes = lengths_of(affinities.offsets).astype(np.float32)
        logs = np.zeros((len(sizes), longest + 2, count), np.float32)
        scratch = np.ones((longest + 2, count)), np.empty((2, count + longest), np.float32)
        _add_logs(affinities, scales, *scratch, logs)
        return cls(logs[:, :longest], logs[:, longest], logs[:, longest + 1], sizes)

    def scaled(self, factor: float) -> "WordEvidence":
        return WordEvidence(
            self.runs * factor, self.heads * factor, self.tails * factor, self.sizes
        )

    def plus(self, other: "WordEvidence") -> "WordEvidence":
        runs, heads, tails = map(np.add, self[:3], other[:3])
        return WordEvidence(runs, heads, tails, self.sizes)


def summed(runs: Sequence[np.ndarray], tile: Tile, shapes: np.ndarray) -> NDArray[np.float32]:
    """By node and shape: add up what each sentence of a group gives for the group's other side."""
    starts = tile.i[:, None] - tile.rows.start, tile.j[:, None] - tile.columns.start
    total = np.zeros((len(tile.nodes), len(shapes)), np.float32)
    for k, side in enumerate(runs):
        count, longest, given = side.shape
        sums = np.zeros((count + 1, longest * given), np.float32)
        np.cumsum(side.reshape(count, -1), axis=0, out=sums[1:])
        column = (shapes[:, 1 - k] - 1) * given + starts[1 - k]
        stop = np.minimum(starts[k] + shapes[:, k], count)
        total += sums.take(stop * sums.shape[1] + column) - sums.take(
            starts[k] * sums.shape[1] + column
        )
    return total


@kernel
def _add_logs(
    words: Affinities,
    scales: np.ndarray,
    products: np.ndarray,
    scratch: np.ndarray,
    logs: np.ndarray,
) -> None:
    (longest, count), run_sums, factors = scales.shape, scratch[0], scratch[1]
    for sentence in range(len(logs)):
        first, stop, waiting = words.offsets[sentence], words.offsets[sentence + 1], 0
        for word in range(first, stop):
            sums, t = words.sums[words.rows[word]], words.reliability[words.rows[word]]
            for length in range(longest if t > 0 else 0):
                last_sums, product, scale = sums[length:], products[length], scales[length]
                for start in range(len(last_sums)):
                    run_sums[start] = last_sums[start] + (run_sums[start] if length else 0)
                for start in range(count):
                    ratio = min(run_sums[start] * scale[start], np.float32(_MOST_RATIO))
                    factors[start] = np.float32(1) - t + t * ratio
                    product[start] *= factors[start]
                for edge in range(2 if length == 0 else 0):
                    product = products[longest + edge]
                    for _ in range(_EDGE_WORDS - (stop - 1 - word if edge else word - first)):
                        for start in range(count):
                            product[start] *= factors[start]
            waiting += t > 0
            if waiting == _FACTORS_AT_ONCE or (waiting and word == stop - 1):
                for row in range(longest + 2):
                    weight = 1 if row < longest else 1 / _EDGE_WORDS
                    for start in range(count):
                        logs[sentence, row, start] += weight * math.log(products[row, start])
                        products[row, start] = 1
                waiting = 0
