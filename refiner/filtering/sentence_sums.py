"""Sums and searches within each sentence, which give the same bits in any batch."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import kernel
from refiner.features import Side

Values = NDArray[np.float32]


class Runs(NamedTuple):
    """By pair: the run of words with the highest sum, and its tokens within the sentence."""

    total: Values
    start: NDArray[np.int64]
    stop: NDArray[np.int64]


def sum_by_pair(side: Side, values: np.ndarray) -> Values:
    sums = np.zeros(len(side.lengths), np.float32)
    _add_up(side.offsets, values.astype(np.float32, copy=False), sums)
    return sums


def highest(side: Side, tokens: NDArray[np.int32], values: Values, lowest: float = 0) -> Values:
    """Return each token's highest value. Unlike `np.maximum.at`, this releases the GIL."""
    _raise(tokens, values, found := np.full(len(side), lowest, np.float32))
    return found


def best_runs(side: Side, values: np.ndarray) -> Runs:
    count = len(side.lengths)
    runs = Runs(np.zeros(count, np.float32), *np.zeros((2, count), np.int64))
    _find_runs(side.offsets, values.astype(np.float32, copy=False), runs)
    return runs


def decaying_sums(side: Side, values: Values, decay: float) -> tuple[Values, Values]:
    """Sum the words before each word, and those after it. Each step further counts by `decay`."""
    before, after = np.zeros((2, len(side)), np.float32)
    _decaying_sums(side.offsets, values, np.float32(decay), before, after)
    return before, after


def nearest(side: Side, values: NDArray[np.int32]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Return the nearest value that is not -1 before each word, and after it, or else -1."""
    before, after = np.full((2, len(side)), -1, np.int32)
    _nearest(side.offsets, values, before, after)
    return before, after


@kernel
def _add_up(offsets: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    for pair in range(len(sums)):
        total = np.float32(0)
        for value in values[offsets[pair] : offsets[pair + 1]]:
            total += value
        sums[pair] = total


@kernel
def _raise(tokens: np.ndarray, values: np.ndarray, found: np.ndarray) -> None:
    for row, token in enumerate(tokens):
        found[np.uint64(token)] = max(found[np.uint64(token)], values[row])


@kernel
def _find_runs(offsets: np.ndarray, values: np.ndarray, runs: Runs) -> None:
    """Kadane's algorithm."""
    for pair in range(len(offsets) - 1):
        start, total = 0, np.float32(0)
        for place, value in enumerate(values[offsets[pair] : offsets[pair + 1]]):
            if total <= 0:
                start, total = place, np.float32(0)
            total += value
            if total > runs.total[pair]:
                runs.total[pair], runs.start[pair], runs.stop[pair] = total, start, place + 1


@kernel
def _decaying_sums(
    offsets: np.ndarray,
    values: np.ndarray,
    decay: np.float32,
    before: np.ndarray,
    after: np.ndarray,
) -> None:
    for pair in range(len(offsets) - 1):
        first, last = offsets[pair], offsets[pair + 1] - 1
        for step in range(last - first):
            before[first + step + 1] = values[first + step] + decay * before[first + step]
            after[last - step - 1] = values[last - step] + decay * after[last - step]


@kernel
def _nearest(
    offsets: np.ndarray, values: np.ndarray, before: np.ndarray, after: np.ndarray
) -> None:
    for pair in range(len(offsets) - 1):
        first, last = offsets[pair], offsets[pair + 1] - 1
        for step in range(last - first):
            left, right = first + step, last - step
            before[left + 1] = values[left] if values[left] >= 0 else before[left]
            after[right - 1] = values[right] if values[right] >= 0 else after[right]
