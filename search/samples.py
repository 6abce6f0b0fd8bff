"""The best distinct completions that a search met, kept for retraining."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import helper, inlined, kernel
from refiner.search.completion import IN_COMPLETION

MOST_SAMPLES = 64  # One bit of a machine word each.
_TIE = 1e-9  # Sums of the same gains in another order differ by less.


class Samples(NamedTuple):
    """Bit s of members[k] says that link k is in sample s of its pair.

    `scores` has a row for each pair, with -inf where there is no sample, and `best` is the
    column of the winner.
    """

    members: NDArray[np.uint64]
    scores: NDArray[np.float64]
    best: NDArray[np.int64]

    def weights(self, uniform: bool) -> NDArray[np.float32]:
        """Return weights that sum to 1 for each pair: equal, or in proportion to exp(score)."""
        if uniform:
            mass = np.isfinite(self.scores).astype(np.float64)
        else:
            mass = np.exp(self.scores - self.scores.max(axis=1, keepdims=True))
        return (mass / mass.sum(axis=1, keepdims=True)).astype(np.float32)


def total_weights(
    members: NDArray[np.uint64], pair: NDArray[np.int32], weights: NDArray[np.float32]
) -> NDArray[np.float32]:
    """Return the weight of each set of samples."""
    totals = np.empty(len(members), np.float32)
    _total_weights(members, pair, weights, totals)
    return totals


@kernel
def _total_weights(
    members: np.ndarray, pair: np.ndarray, weights: np.ndarray, totals: np.ndarray
) -> None:
    for row in range(len(members)):
        bits, sample, total = members[row], 0, 0.0
        while bits:
            total += weights[pair[row], sample] * np.float32(bits & np.uint64(1))
            bits >>= np.uint64(1)
            sample += 1
        totals[row] = min(total, 1.0)


@helper
def record(samples: Samples, pair: int, links: range, state: np.ndarray, score: float) -> None:
    """Keep a completion if it is new, in place of the worst. The earlier of two ties wins."""
    scores, best = samples.scores[pair], samples.best[pair]
    members = samples.members[links.start : links.stop]
    worst, least = best, np.inf
    for sample in range(len(scores)):
        if scores[sample] == score and _same(members, sample, state):
            return
        if (scores[sample] < least) & (sample != best):
            worst, least = sample, scores[sample]
    if score <= scores[worst] + _TIE:
        return
    if score > scores[best] + _TIE:
        samples.best[pair] = worst
    scores[worst] = score
    bit = np.uint64(1) << np.uint64(worst)
    for link in range(len(members)):
        members[link] = members[link] & ~bit | bit * np.uint64(state[link] >= IN_COMPLETION)


@inlined
def _same(members: np.ndarray, sample: int, state: np.ndarray) -> bool:
    for link in range(len(members)):
        held = members[link] >> np.uint64(sample) & np.uint64(1) != 0
        if held != (state[link] >= IN_COMPLETION):
            return False
    return True
