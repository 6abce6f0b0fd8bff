"""Stretches in which the two sides are out of step.

A long sentence has a long translation, with much the same numbers and punctuation. That needs no
model, so it holds even where the whole corpus is shifted and training learns nothing.
"""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from refiner.features import Side
from refiner.records import offsets_of

_MOST_LINES = 10
# How many lines later than its source a translation stands. None: nowhere near.
_STATES = (0, *range(1, _MOST_LINES + 1), *range(-_MOST_LINES, 0), None)

_SHORT = 8  # Characters added to each length, because short sentences vary the most.
_LOOSE = 0.1  # The share of true pairs whose lengths say nothing.
_SPREADS = (0.05, 0.25)  # Bounds on the standard deviation of true pairs' log length ratios.
_SWITCH = 12.0  # The log odds that a change of state must earn.
_BLOCK = 8
_WINDOW = 64


def outline(side: Side) -> NDArray[np.int64]:
    """Return two rows: each sentence's length in characters, and bits for its numbers and marks."""
    letters, codes = side.words.letters, side.tokens.codes
    lengths = np.diff(offsets_of(letters.lengths.take(codes))[side.offsets])
    hashes = np.diff(offsets_of(letters.points**2 % 1009)[letters.offsets])
    bits = np.where(letters.are_words(), 0, 1 << hashes % 61)
    marks = np.bitwise_or.reduceat(np.append(bits.take(codes), 0), side.offsets[:-1])
    return np.stack([lengths, marks])


def find_shifts(outlines: NDArray[np.int64]) -> Iterator[tuple[range, int | None]]:
    """Yield each stretch that is out of step, and its shift, from the outlines of both sides."""
    lengths, marks = outlines[:, 0], outlines[:, 1]
    if lengths.all(axis=0).sum() < 2 * _BLOCK:
        return
    odds = _length_odds(lengths)
    odds[:, :-1] += _mark_odds(marks, lengths > 0, odds[:, :-1])
    blocks = np.add.reduceat(odds, np.arange(0, len(odds), _BLOCK))
    runs = [(state, len(list(run)) * _BLOCK) for state, run in groupby(_best_path(blocks))]
    start = edge = 0
    for (state, size), (following, later) in zip(runs, [*runs[1:], (None, 0)], strict=True):
        edge, stop = edge + size, len(odds)
        if following is not None:  # Move the change from the block's edge to its likely line.
            low = max(edge - 3 * _BLOCK, start + 1)
            near = odds[low : edge + min(3 * _BLOCK, later)]
            gains = np.append(0, np.cumsum(near[:, state] - near[:, following]))
            beliefs = np.cumsum(np.exp(gains - gains.max()))
            stop = low + int(np.searchsorted(beliefs, beliefs[-1] / 2))
        if state and start < stop:
            yield range(start, stop), _STATES[state]
        start = stop


def _length_odds(lengths: NDArray[np.int64]) -> NDArray[np.float32]:
    """For each source and state: how much better its length fits that target than any other."""
    logs = np.where(lengths > 0, np.log(lengths + _SHORT), np.nan).astype(np.float32)
    source, target = logs - np.nanmean(logs, axis=1, keepdims=True)
    spreads = np.maximum([np.nanstd(source), np.nanstd(target)], 1e-3)
    source *= (spreads[1] / spreads[0]) ** 0.5
    target *= (spreads[0] / spreads[1]) ** 0.5
    others = _by_shift(target, np.nan)
    gaps = others - source[:, None]
    any_spread = np.float32(spreads.prod() ** 0.5)
    spread = np.float32(np.clip(_true_spread(gaps), *_SPREADS))
    if any_spread < 1.2 * spread:  # All sentences are about as long as each other.
        return np.zeros((len(source), len(_STATES)), np.float32)
    fit = np.log(any_spread / spread) + ((others / any_spread) ** 2 - (gaps / spread) ** 2) / 2
    odds = np.log(_LOOSE + (1 - _LOOSE) * np.exp(np.minimum(fit, 3)))
    # Unrelated sides must be the worse reading of pairs that are merely loose.
    return np.pad(np.nan_to_num(odds), ((0, 0), (0, 1)), constant_values=-0.3)


def _mark_odds(marks: NDArray, is_known: NDArray, odds: NDArray[np.float32]) -> NDArray:
    """The same for shared and unshared marks, counted where the lengths say that pairs are true."""
    source, others = marks[0][:, None], _by_shift(marks[1], 0)
    shared, unshared = (
        np.minimum(np.bitwise_count(x), 3) for x in (source & others, source ^ others)
    )
    kinds = np.where(
        is_known[0][:, None] & _by_shift(is_known[1], False), 4 * shared + unshared, 16
    )
    rows = np.arange(len(odds))
    best = np.add.reduceat(odds, rows[::_WINDOW]).argmax(axis=1)
    true = np.bincount(kinds[rows, best[rows // _WINDOW]], minlength=17)
    anywhere = (np.bincount(kinds.ravel(), minlength=17) + 1) / kinds.size
    by_kind = np.log((true + _WINDOW * anywhere) / (len(odds) + _WINDOW) / anywhere).clip(-2, 3)
    by_kind[16] = 0
    return by_kind.astype(np.float32)[kinds]


def _by_shift(values: NDArray, outside: float) -> NDArray:
    padded = np.pad(values, _MOST_LINES, constant_values=outside)
    shifts = [_MOST_LINES + shift for shift in _STATES if shift is not None]
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * _MOST_LINES + 1)[:, shifts]


def _true_spread(gaps: NDArray[np.float32]) -> float:
    """Take each window's best shift for true, whichever that is."""
    starts, is_known = np.arange(0, len(gaps), _WINDOW), ~np.isnan(gaps)
    sums = np.add.reduceat(np.where(is_known, np.abs(gaps), 0), starts)
    counts = np.add.reduceat(is_known, starts, dtype=np.int32)
    means = np.where(counts >= _BLOCK, sums / np.maximum(counts, 1), np.inf)
    return 1.25 * float(np.median(means.min(axis=1)))


def _best_path(blocks: NDArray[np.float32]) -> list[int]:
    """Viterbi's algorithm. The text is taken to be in step before its start."""
    scores = np.where(np.arange(len(_STATES)) == 0, 0.0, -_SWITCH)
    history = np.empty(blocks.shape)
    for number, block in enumerate(blocks):
        history[number] = scores = np.maximum(scores, scores.max() - _SWITCH) + block
    best, bars = history.argmax(axis=1).tolist(), history.max(axis=1) - _SWITCH
    path = [best[-1]]
    for number in range(len(blocks) - 2, -1, -1):
        path.append(path[-1] if history[number, path[-1]] >= bars[number] else best[number])
    return path[::-1]
