"""IBM 5's probability of an alignment, and the climb to the best alignment nearby.

An alignment holds, for each emitted word, the place of its given word. NULL is at place 0.
"""

from math import exp, lgamma, log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import Grid
from refiner.core.jit import helper, inlined, kernel

LONGEST = 200  # Sentence, and so jump.
FERTILITIES = 10  # The last stands for all higher ones too.
# A change that costs the words this much is not worth working out its placement.
_PRUNING_THRESHOLD = -9.0
_NEGLIGIBLE = 1e-4
_IMPOSSIBLE = -1e3  # Finite, so that a climb can leave an impossible start.


class Pairs(NamedTuple):
    """The grid's rows are emitted words, and its columns are NULL and then the given words."""

    grid: Grid
    translation: NDArray[np.float64]  # Log t(f|e) for each cell.
    fertility: NDArray[np.float64]  # Log n(φ|e) for each column.
    classes: NDArray[np.int32]  # For each row.
    # Running sums of the jumps' weights, by [is a later word of its cept, class, LONGEST + jump].
    jump_sums: NDArray[np.float64]
    null_rate: float


class Counts(NamedTuple):
    """Expected counts, in the shapes of the tables in `Pairs`."""

    links: NDArray[np.float64]
    fertility: NDArray[np.float64]
    jumps: NDArray[np.float64]


class _Scratch(NamedTuple):
    fertility: NDArray[np.int32]
    first: NDArray[np.int32]  # Each given word's first emitted word.
    following: NDArray[np.int32]  # The next emitted word of the same given word.
    vacancies: NDArray[np.int32]  # Up to and including each position.
    jumps: NDArray[np.int32]  # For each emitted word, from the last call of `_placement`.
    scores: NDArray[np.float64]  # Of each emitted word's changes; see `_change`.


class _Pair(NamedTuple):
    alignment: NDArray[np.int32]
    columns: int
    first_row: int
    first_column: int
    first_cell: int


def expected_counts(
    pairs: Pairs, alignments: NDArray[np.int32], climbs: bool
) -> tuple[Counts, NDArray[np.float64]]:
    """Count the alignments as they are, or climb in place and count the summits' neighbourhoods.

    Also return each alignment's log probability. A pair that starts without a link is left out.
    """
    counts = Counts(*map(np.zeros_like, (pairs.translation, pairs.fertility, pairs.jump_sums)))
    rows = np.zeros((5, LONGEST + 1), np.int32)
    scratch = _Scratch(*rows, np.zeros((LONGEST, 2 * LONGEST + 1)))  # type: ignore[call-arg]
    scores = np.zeros(len(pairs.grid.cell_offsets) - 1)
    _expected_counts(pairs, alignments, climbs, scratch, counts, scores)
    return counts, scores


@kernel
def _expected_counts(
    pairs: Pairs,
    alignments: np.ndarray,
    climbs: bool,
    scratch: _Scratch,
    counts: Counts,
    scores: np.ndarray,
) -> None:
    rows, columns, cells = pairs.grid
    for number in range(len(scores)):
        alignment = alignments[rows[number] : rows[number + 1]]
        width = columns[number + 1] - columns[number]
        if max(len(alignment), width - 1) > LONGEST or alignment.sum() == 0:
            continue
        pair = _Pair(alignment, width, rows[number], columns[number], cells[number])
        if climbs:
            scores[number] = _climb(pairs, pair, scratch)
            _count_neighbourhood(pairs, pair, scratch, counts, scores[number])
        else:
            scores[number] = _words(pairs, pair, scratch) + _placement(pairs, pair, scratch)
            _count(pairs, pair, scratch, counts, 1.0)


@helper
def _words(pairs: Pairs, pair: _Pair, scratch: _Scratch) -> float:
    """Return the log probability that each given word emits these words, wherever they go."""
    fertility, length, score = scratch.fertility, len(pair.alignment), 0.0
    fertility[: pair.columns] = 0
    for word, given in enumerate(pair.alignment):
        fertility[given] += 1
        score += pairs.translation[pair.first_cell + word * pair.columns + given]
    for given in range(1, pair.columns):
        score += pairs.fertility[pair.first_column + given, min(fertility[given], FERTILITIES - 1)]
    # Each word that a real word emits may bring one from NULL with it.
    nulls, real = fertility[0], length - fertility[0]
    if nulls > real:
        return score + _IMPOSSIBLE * (nulls - real)
    ways = lgamma(real + 1.0) - lgamma(nulls + 1.0) - lgamma(real - nulls + 1.0)
    return score + ways + nulls * log(pairs.null_rate) + (real - nulls) * log(1 - pairs.null_rate)


@helper
def _placement(pairs: Pairs, pair: _Pair, scratch: _Scratch) -> float:
    """Return the log probability of the words' positions. It reads what `_words` has counted.

    Jumps count vacant positions only, and a word leaves room for the rest of its cept, so no
    probability goes to an impossible placement. NULL's words fill the positions that remain.
    """
    first, vacancies, length = scratch.first, scratch.vacancies, len(pair.alignment)
    first[: pair.columns] = -1
    for word in range(length - 1, -1, -1):
        scratch.following[word], first[pair.alignment[word]] = first[pair.alignment[word]], word
        vacancies[word] = word + 1
    score, origin = 0.0, 0
    for given in range(1, pair.columns):
        fertility, word, positions = scratch.fertility[given], first[given], 0
        for placed in range(fertility):
            lowest = origin + 1 if placed else 1
            highest = vacancies[length - 1] - (fertility - placed - 1)
            sums = pairs.jump_sums[min(placed, 1), pairs.classes[pair.first_row + word]]
            jump = scratch.jumps[word] = LONGEST + vacancies[word] - origin
            possible = sums[LONGEST + highest - origin] - sums[LONGEST + lowest - origin - 1]
            score += log((sums[jump] - sums[jump - 1]) / possible)
            for later in range(word, length):
                vacancies[np.uint64(later)] -= 1
            origin, positions, word = vacancies[word], positions + word, scratch.following[word]
        if fertility:  # The next cept jumps from this one's centre.
            origin = vacancies[(positions + fertility - 1) // fertility]
    return score


@inlined
def _change(pair: _Pair, word: int, change: int) -> int:
    """Move a word to a column or, past the columns, swap it with a word. Return the undoing."""
    alignment, old = pair.alignment, pair.alignment[word]
    if change < pair.columns:
        alignment[word] = change
        return old
    alignment[word], alignment[change - pair.columns] = alignment[change - pair.columns], old
    return change


@inlined
def _translation_gain(pairs: Pairs, pair: _Pair, word: int, change: int) -> float:
    """Return what a change adds to the log of t(f|e), or minus infinity if it changes nothing."""
    table, row, old = pairs.translation, pair.first_cell + word * pair.columns, pair.alignment[word]
    new = change if change < pair.columns else pair.alignment[change - pair.columns]
    gain = table[row + new] - table[row + old]
    if change >= pair.columns:
        other_row = pair.first_cell + (change - pair.columns) * pair.columns
        gain += table[other_row + old] - table[other_row + new]
    return -np.inf if new == old else gain


@helper
def _climb(pairs: Pairs, pair: _Pair, scratch: _Scratch) -> float:
    """Make each word's best change until none gains. The last sweep leaves the changes' scores."""
    best = _words(pairs, pair, scratch) + _placement(pairs, pair, scratch)
    has_gained = True
    while has_gained:
        has_gained = False
        for word in range(len(pair.alignment)):
            scores, chosen = scratch.scores[word], -1
            for change in range(pair.columns + word):
                scores[change] = -np.inf
                if _translation_gain(pairs, pair, word, change) > _PRUNING_THRESHOLD:
                    undoing = _change(pair, word, change)
                    scores[change] = _words(pairs, pair, scratch) + _placement(pairs, pair, scratch)
                    _change(pair, word, undoing)
                    if scores[change] > best + 1e-9:
                        best, chosen = scores[change], change
            if chosen >= 0:
                _change(pair, word, chosen)
                has_gained = True
    return best


@helper
def _count_neighbourhood(
    pairs: Pairs, pair: _Pair, scratch: _Scratch, counts: Counts, best: float
) -> None:
    shares, total = scratch.scores, 1.0
    for word in range(len(pair.alignment)):
        for change in range(pair.columns + word):
            share = exp(shares[word, change] - best)
            shares[word, change] = share if share > _NEGLIGIBLE else 0.0
            total += shares[word, change]
    _count(pairs, pair, scratch, counts, 1 / total)
    for word in range(len(pair.alignment)):
        for change in range(pair.columns + word):
            if shares[word, change]:
                undoing = _change(pair, word, change)
                _count(pairs, pair, scratch, counts, shares[word, change] / total)
                _change(pair, word, undoing)


@helper
def _count(pairs: Pairs, pair: _Pair, scratch: _Scratch, counts: Counts, weight: float) -> None:
    _words(pairs, pair, scratch)
    _placement(pairs, pair, scratch)
    for word, given in enumerate(pair.alignment):
        counts.links[pair.first_cell + word * pair.columns + given] += weight
        if given:
            is_later = int(scratch.first[given] != word)
            group = pairs.classes[pair.first_row + word]
            counts.jumps[is_later, group, scratch.jumps[word]] += weight
    for given in range(1, pair.columns):
        fertility = min(scratch.fertility[given], FERTILITIES - 1)
        counts.fertility[pair.first_column + given, fertility] += weight
