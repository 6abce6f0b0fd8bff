"""The M-step of the IBM models: from one table's counts to the next table, through several views.

A view's classes group the table's words, so its counts are sums of the table's. All work goes row
by row, in runs of rows that threads share, with a dense array of target classes for scratch.
"""

from collections.abc import Iterator
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.allocator import release_freed_memory
from refiner.core.jit import helper, inlined, kernel
from refiner.core.pair_table import PairTable, WordPairs
from refiner.core.tally import UNIT, from_fixed
from refiner.execution.runner import ordered_map
from refiner.records import lengths_of, offsets_of, runs_of
from refiner.seeds.ibm.translation_table import Direction, TranslationTable
from refiner.seeds.views import View

_FLOOR = 1e-9  # No word is impossible.
# With smoothing, a word without evidence emits any word at this share of that word's frequency.
_BACKOFF = 0.1
_NULL_BACKOFF = 0.2  # NULL does at this share at least.
_SLOTS_IN_RUN = 200_000
_LARGE = 2_000_000  # Word pairs.


class Estimation(NamedTuple):
    smoothing: float
    discount: float
    fertility: float
    prune: float


class _Side(NamedTuple):
    """One side of a view, as the kernels need it."""

    class_of: NDArray[np.int32]  # By word of the counted table.
    least: NDArray[np.floating]  # By class: a pair survives with more links than this.
    as_given: NDArray[np.float64]  # By class: factors that turn a count into a ratio.
    as_emitted: NDArray[np.float64]


class _Grouping(NamedTuple):
    source: _Side
    target: _Side
    members: NDArray[np.int64]  # The source words, class after class.
    member_offsets: NDArray[np.int64]
    discount: float


class _Entries(NamedTuple):
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    ratios: NDArray[np.float32]


class _Scratch(NamedTuple):
    """By target class. `met` lists those of the source class at hand."""

    sums: NDArray[np.int64]
    ratios: NDArray[np.float32]
    last_met_by: NDArray[np.int32]
    met: NDArray[np.int32]


class Estimator:
    """What can be estimated from one pass's counts."""

    def __init__(
        self,
        table: TranslationTable,
        counts: list[NDArray[np.int64]],
        how: Estimation,
        threads: int,
    ) -> None:
        self._pairs, self._view = table.pairs, table.view
        self._how, self._map = how, partial(ordered_map, threads=threads)
        self._links, self._target_nulls, self._source_nulls = counts
        self._runs = runs_of(table.pairs.starts, _SLOTS_IN_RUN)
        self._source_totals = np.zeros(len(self._source_nulls), np.int64)
        self._target_totals = reduce(np.add, self._map(self._add_up, self._runs))

    def summed(self, views: list[View]) -> TranslationTable:
        """Return the sum of the views over the surviving word pairs: one lookup serves them all."""
        pairs = self._surviving_pairs()
        if pairs.size > _LARGE:
            release_freed_memory()
        ratios = np.zeros((pairs.size, 2), np.float32)
        forward, reverse = [], []
        for grouping, ahead, back in self._map(self._grouping, views):
            for _ in self._estimates(grouping, pairs, ratios):
                pass
            sources, targets = grouping.source.class_of, grouping.target.class_of
            forward.append((ahead.backoff.take(sources), ahead.null.take(targets)))
            reverse.append((back.backoff.take(targets), back.null.take(sources)))
        finest = self._view
        directions = [
            Direction(
                np.sum([backoff for backoff, _ in parts], axis=0),
                np.sum([null for _, null in parts], axis=0),
                np.log(_frequency(emitted) / len(views)).astype(np.float32),
            )
            for parts, emitted in ((forward, finest.target_counts), (reverse, finest.source_counts))
        ]
        return TranslationTable(finest, pairs, ratios, *directions)

    def apart(self, views: list[View]) -> list[TranslationTable]:
        """Return a table for each view, which also serves words that training never met."""
        return list(map(self._table_of, views))

    def _table_of(self, view: View) -> TranslationTable:
        grouping, forward, reverse = self._grouping(view)
        parts = list(self._estimates(grouping, self._pairs, np.zeros((0, 2), np.float32)))
        words = [(part.source, part.target) for part in parts]
        pairs, slots = PairTable.of(words, len(view.source_counts) - 1, self._map)
        ratios = np.zeros((pairs.size, 2), np.float32)
        for part_slots, part in zip(slots, parts, strict=True):
            # Both ratios move as one number.
            ratios.view(np.int64)[part_slots, 0] = part.ratios.view(np.int64)[:, 0]
        return TranslationTable(view, pairs, ratios, forward, reverse)

    def _add_up(self, words: range) -> NDArray[np.int64]:
        target_totals = np.zeros(len(self._target_nulls), np.int64)
        totals = self._source_totals, target_totals
        _sum_rows(self._pairs, self._links, words.start, words.stop, totals)
        return target_totals

    def _surviving_pairs(self) -> PairTable:
        old = self._pairs
        least = self._how.prune * self._source_totals, self._how.prune * self._target_totals

        def survivors(words: range) -> WordPairs:
            found = np.empty((2, old.starts[words.stop] - old.starts[words.start]), np.int32)
            count = _survivors(old, self._links, words.start, words.stop, least, found)
            return found[0, :count].copy(), found[1, :count].copy()

        parts = list(self._map(survivors, self._runs))
        is_little_pruned = 2 * sum(len(sources) for sources, _ in parts) > old.pair_count > _LARGE
        return PairTable.of(parts, len(old.starts) - 2, self._map, is_little_pruned)[0]

    def _grouping(self, view: View) -> tuple[_Grouping, Direction, Direction]:
        how, counts = self._how, (view.source_counts, view.target_counts)
        if view is self._view:
            classes = [np.arange(len(side), dtype=np.int32) for side in counts]
        else:
            classes = [view.source.of_word, view.target.of_word]
        totals = list(map(_by_class, classes, (self._source_totals, self._target_totals)))
        nulls = list(map(_by_class, classes, (self._source_nulls, self._target_nulls)))
        forward, by_source = _direction(totals[0], counts[0], nulls[1], counts[1], how)
        reverse, by_target = _direction(totals[1], counts[1], nulls[0], counts[0], how)
        grouping = _Grouping(
            _Side(classes[0], how.prune * totals[0], by_source, 1 / _frequency(counts[0])),
            _Side(classes[1], how.prune * totals[1], by_target, 1 / _frequency(counts[1])),
            np.argsort(classes[0], kind="stable"),
            offsets_of(np.bincount(classes[0])),
            how.discount,
        )
        return grouping, forward, reverse

    def _estimates(
        self, grouping: _Grouping, pairs: PairTable, ratios: np.ndarray
    ) -> Iterator[_Entries]:
        """Run the kernel on runs of source classes that have about equally many slots."""
        slots = offsets_of(lengths_of(self._pairs.starts)[grouping.members])
        starts, size = slots[grouping.member_offsets], len(grouping.target.least)
        counted, summed = (self._pairs, self._links), (pairs, ratios)

        def of_run(run: range) -> _Entries:
            scratch = _Scratch(
                np.zeros((size, len(self._links), 2), np.int64),
                np.empty((size, 2), np.float32),
                np.full(size, -1, np.int32),
                np.empty(size + 1, np.int32),
            )
            room = starts[run.stop] - starts[run.start]
            found = _Entries(
                np.empty(room, np.int32), np.empty(room, np.int32), np.empty((room, 2), np.float32)
            )
            count = _estimate(counted, grouping, run.start, run.stop, scratch, found, summed)
            return _Entries(found.source[:count], found.target[:count], found.ratios[:count])

        return self._map(of_run, runs_of(starts, _SLOTS_IN_RUN))


def _by_class(class_of: NDArray[np.int32], counts: NDArray[np.int64]) -> NDArray[np.int64]:
    sums = np.zeros(class_of[-1] + 1, np.int64)  # The unknown word is last, and so is its class.
    np.add.at(sums, class_of, counts)
    return sums


def _frequency(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    return np.maximum(counts, 1) / max(counts.sum(), 1)


def _direction(
    links: NDArray[np.int64],
    given_counts: NDArray[np.int64],
    nulls: NDArray[np.int64],
    emitted_counts: NDArray[np.int64],
    how: Estimation,
) -> tuple[Direction, NDArray[np.float64]]:
    """Return a direction's per-word values, and the factor that turns counts into t."""
    totals, frequency = from_fixed(links), _frequency(emitted_counts)
    # Dividing by a word's links alone would let a seldom linked word look as willing as any.
    evenly = given_counts * totals.sum() / max(given_counts.sum(), 1)
    left = totals ** (1 - how.fertility) * evenly**how.fertility
    left *= 1 - how.discount / np.maximum(given_counts, 1)
    scale = 1 / np.maximum(left + how.smoothing, _FLOOR)
    null_counts = from_fixed(nulls) * (1 - how.discount / np.maximum(emitted_counts, 1))
    null = null_counts / max(null_counts.sum(), _FLOOR) / frequency
    if how.smoothing:
        null = (1 - _NULL_BACKOFF) * null + _NULL_BACKOFF
    values = _BACKOFF * how.smoothing * scale + _FLOOR, null + _FLOOR, np.log(frequency)
    return Direction(*(part.astype(np.float32) for part in values)), scale


# The kernels take a vacant slot for a pair with the last word, the unknown one. It has no counts,
# so that does no harm, and it spares a branch that could not be predicted.


@kernel
def _sum_rows(pairs: PairTable, links: np.ndarray, first: int, stop: int, totals: tuple) -> None:
    for source in range(first, stop):
        total = 0
        for slot in range(np.uint64(pairs.starts[source]), np.uint64(pairs.starts[source + 1])):
            total += links[0, slot, 0]
            totals[1][pairs.targets[slot]] += links[-1, slot, 0]
        totals[0][source] = total


@kernel
def _survivors(
    pairs: PairTable, links: np.ndarray, first: int, stop: int, least: tuple, found: np.ndarray
) -> int:
    """List the pairs that hold more than a least share of either word's links."""
    kept = 0
    for source in range(first, stop):
        for slot in range(np.uint64(pairs.starts[source]), np.uint64(pairs.starts[source + 1])):
            target = pairs.targets[slot]
            found[0, np.uint64(kept)], found[1, np.uint64(kept)] = source, target
            kept += (links[0, slot, 0] > least[0][source]) | (links[-1, slot, 0] > least[1][target])
    return kept


@kernel
def _estimate(
    counted: tuple,
    grouping: _Grouping,
    first: int,
    stop: int,
    scratch: _Scratch,
    found: _Entries,
    summed: tuple,
) -> int:
    """List the surviving pairs of some classes, and add their ratios to `summed` if it has any."""
    (pairs, ratios), sources, targets = summed, grouping.source, grouping.target
    count = 0
    for source in range(first, stop):
        words = grouping.members[
            grouping.member_offsets[source] : grouping.member_offsets[source + 1]
        ]
        for place in range(_sum_class(counted, words, source, targets.class_of, scratch)):
            target = np.uint64(scratch.met[place])
            sums = scratch.sums[target]
            survives = (sums[0, 0] > sources.least[source]) | (sums[-1, 0] > targets.least[target])
            scales = (
                sources.as_given[source] * targets.as_emitted[target],
                targets.as_given[target] * sources.as_emitted[source],
            )
            for direction in range(2):
                evidence = _evidence(sums[-direction, 0], sums[-direction, 1], grouping.discount)
                ratio = evidence * scales[direction] * survives
                scratch.ratios[target, direction] = found.ratios[count, direction] = ratio
            found.source[count], found.target[count] = source, target
            count += survives
            sums[0, 0] = sums[0, 1] = sums[-1, 0] = sums[-1, 1] = 0
        for word in words[: len(words) if len(ratios) else 0]:
            for slot in range(np.uint64(pairs.starts[word]), np.uint64(pairs.starts[word + 1])):
                target = np.uint64(targets.class_of[pairs.targets[slot]])
                ratios[slot, 0] += scratch.ratios[target, 0]
                ratios[slot, 1] += scratch.ratios[target, 1]
    return count


@helper
def _sum_class(
    counted: tuple, words: np.ndarray, source: int, class_of: np.ndarray, scratch: _Scratch
) -> int:
    """Sum the rows of a source class's words by target class. Return how many classes it met."""
    pairs, links = counted
    met = 0
    for word in words:
        for slot in range(np.uint64(pairs.starts[word]), np.uint64(pairs.starts[word + 1])):
            target = np.uint64(class_of[pairs.targets[slot]])
            scratch.met[np.uint64(met)] = target
            met += scratch.last_met_by[target] != source
            scratch.last_met_by[target] = source
            scratch.sums[target, 0, 0] += links[0, slot, 0]
            scratch.sums[target, 0, 1] += links[0, slot, 1]
            if len(links) > 1:
                scratch.sums[target, 1, 0] += links[1, slot, 0]
                scratch.sums[target, 1, 1] += links[1, slot, 1]
    return met


@inlined
def _evidence(count: int, squares: int, discount: float) -> float:
    # Σp²/Σp is what one sentence typically gave to this count. Taking it away stops a rare word
    # from explaining its own sentence, as leaving each sentence out would.
    return max(count / UNIT - discount * squares / max(count, 1), 0.0)
