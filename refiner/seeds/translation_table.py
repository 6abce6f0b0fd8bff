"""The lexical half of the IBM models, t(f|e) and t(e|f), for one view of the text.

Values are kept as ratios to the emitted word's own frequency, t(f|e)/p(f). That changes no
posterior, and lets views with different vocabularies be averaged.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.jit import kernel
from refiner.lanes import prefetch
from refiner.pair_table import Grid, PairTable
from refiner.running.runner import ordered_map
from refiner.seeds.views import View
from refiner.storage import stored
from refiner.tally import UNIT, from_fixed

_FLOOR = 1e-9  # No word is impossible.
# With smoothing, a word without evidence emits any word at this share of that word's frequency.
_BACKOFF = 0.1
_NULL_BACKOFF = 0.2  # NULL does at this share at least.
_LOOKAHEAD = 32


class Estimation(NamedTuple):
    smoothing: float
    discount: float
    fertility: float
    prune: float


@stored("translation_direction")
class Direction(NamedTuple):
    backoff: NDArray[np.float32]  # By given word: the ratio that all its pairs start from.
    null: NDArray[np.float32]  # By emitted word.
    log_frequency: NDArray[np.float32]  # By emitted word.


@stored("translation_table")
@dataclass(eq=False)
class TranslationTable:
    view: View
    pairs: PairTable
    ratios: NDArray[np.float32]  # By slot: forward, reverse.
    forward: Direction
    reverse: Direction

    @classmethod
    def uniform(cls, view: View, pairs: PairTable) -> "TranslationTable":
        sources, targets = len(view.source_counts), len(view.target_counts)
        directions = [
            Direction(
                np.ones(given, np.float32),
                np.ones(emitted, np.float32),
                np.full(emitted, -np.log(max(emitted - 1, 1)), np.float32),
            )
            for given, emitted in ((sources, targets), (targets, sources))
        ]
        return cls(view, pairs, np.zeros((pairs.size, 2), np.float32), *directions)

    def add_emissions(
        self, grid: Grid, words: tuple[np.ndarray, np.ndarray], cells: NDArray[np.float32]
    ) -> NDArray[np.int32]:
        """Add the forward and reverse ratios to the two rows of `cells`. Return the slots."""
        slots = self.pairs.find_cells(grid, *words)
        backoffs = self.forward.backoff[words[0]], self.reverse.backoff[words[1]]
        _add_emissions(grid, slots, self.ratios, *backoffs, cells)
        return slots

    def zero(self, shared: bool) -> list[NDArray[np.int64]]:
        """Return room for Σp and Σp² of each pair, once or for each direction, and for NULL."""
        return [
            np.zeros((1 if shared else 2, self.pairs.size, 2), np.int64),
            np.zeros(len(self.forward.null), np.int64),
            np.zeros(len(self.reverse.null), np.int64),
        ]

    def updated(self, counts: list[NDArray[np.int64]], how: Estimation) -> "TranslationTable":
        links, target_nulls, source_nulls = counts
        source_counts, target_counts = self.view.source_counts, self.view.target_counts
        source_totals, target_totals = np.zeros(len(source_counts)), np.zeros(len(target_counts))
        _sum_rows(self.pairs, links, source_totals, target_totals)
        survivors = np.empty((3, self.pairs.size // 2), np.int32)
        kept = _survivors(self.pairs, links, source_totals, target_totals, how.prune, survivors)
        old_slots, source, target = survivors[:, :kept]
        pairs, slots = PairTable.of(source, target, len(source_counts) - 1)
        forward, by_source = _direction(
            source_totals, source_counts, target_nulls, target_counts, how
        )
        reverse, by_target = _direction(
            target_totals, target_counts, source_nulls, source_counts, how
        )
        ratios = np.zeros((pairs.size, 2), np.float32)
        scales = by_source, 1 / _frequency(target_counts), by_target, 1 / _frequency(source_counts)
        _fill_ratios(links, old_slots, source, target, slots, scales, how.discount, ratios)
        return TranslationTable(self.view, pairs, ratios, forward, reverse)

    def updated_through(
        self, views: list[View], counts: list[NDArray[np.int64]], how: Estimation, threads: int
    ) -> tuple["TranslationTable", list["TranslationTable"]]:
        """Estimate coarser views from this table's counts. Return their sum, and each of them.

        The sum has one entry for each pair of words, so training looks a cell up only once.
        """

        def estimate(view: View) -> TranslationTable:
            return (
                self.updated(counts, how) if view is self.view else self._coarser(view, counts, how)
            )

        own, *others = ordered_map(
            estimate, [self.view, *(v for v in views if v is not self.view)], threads
        )
        by_view = {table.view: table for table in (own, *others)}
        tables = [by_view[view] for view in views]
        return own if tables == [own] else own._sum_of(tables, threads), tables

    def _coarser(
        self, view: View, counts: list[NDArray[np.int64]], how: Estimation
    ) -> "TranslationTable":
        sources, targets = view.source.of_word, view.target.of_word
        slots, source, target = self.pairs.entries()
        pairs, new_slots = PairTable.of(
            sources[source], targets[target], len(view.source_counts) - 1
        )
        table = TranslationTable.uniform(view, pairs)
        links, target_nulls, source_nulls = merged = table.zero(shared=len(counts[0]) == 1)
        _add_rows(counts[0], slots, new_slots, links)
        np.add.at(target_nulls, targets, counts[1])
        np.add.at(source_nulls, sources, counts[2])
        return table.updated(merged, how)

    def _sum_of(self, tables: list["TranslationTable"], threads: int) -> "TranslationTable":
        slots, source, target = self.pairs.entries()

        def by_word(table: TranslationTable) -> list[np.ndarray]:
            sources, targets = table.view.source.of_word, table.view.target.of_word
            ratios = table.ratios.take(table.pairs.find(sources[source], targets[target]), axis=0)
            forward = table.forward.backoff[sources], table.forward.null[targets]
            return [ratios, *forward, table.reverse.backoff[targets], table.reverse.null[sources]]

        sums = [
            np.sum(parts, axis=0)
            for parts in zip(*ordered_map(by_word, tables, threads), strict=True)
        ]
        ratios = np.zeros_like(self.ratios)
        ratios[slots] = sums[0]
        forward = Direction(
            sums[1], sums[2], self.forward.log_frequency - np.float32(np.log(len(tables)))
        )
        reverse = Direction(
            sums[3], sums[4], self.reverse.log_frequency - np.float32(np.log(len(tables)))
        )
        return TranslationTable(self.view, self.pairs, ratios, forward, reverse)


def _frequency(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    return np.maximum(counts, 1) / max(counts.sum(), 1)


def _direction(
    totals: NDArray[np.float64],
    given_counts: NDArray[np.int64],
    nulls: NDArray[np.int64],
    emitted_counts: NDArray[np.int64],
    how: Estimation,
) -> tuple[Direction, NDArray[np.float64]]:
    """Return a direction's per-word values, and the factor that turns counts into t."""
    frequency = _frequency(emitted_counts)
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


@kernel
def _add_emissions(
    grid: Grid,
    slots: np.ndarray,
    ratios: np.ndarray,
    source_backoff: np.ndarray,
    target_backoff: np.ndarray,
    cells: np.ndarray,
) -> None:
    forward, reverse = cells[0], cells[1]
    for pair in range(len(grid.cell_offsets) - 1):
        backoffs = target_backoff[grid.target_offsets[pair] : grid.target_offsets[pair + 1]]
        cell = grid.cell_offsets[pair]
        for source in range(grid.source_offsets[pair], grid.source_offsets[pair + 1]):
            for backoff in backoffs:
                prefetch(ratios, 2 * slots[np.uint64(min(cell + _LOOKAHEAD, len(slots) - 1))])
                slot = np.uint64(slots[np.uint64(cell)])
                forward[np.uint64(cell)] += ratios[slot, 0] + source_backoff[source]
                reverse[np.uint64(cell)] += ratios[slot, 1] + backoff
                cell += 1


@kernel
def count_links(slots: np.ndarray, posteriors: np.ndarray, counts: np.ndarray) -> None:
    for cell in range(len(slots)):
        prefetch(counts, 2 * slots[np.uint64(min(cell + _LOOKAHEAD, len(slots) - 1))])
        amount, slot = posteriors[cell] * np.float32(UNIT), np.uint64(slots[cell])
        counts[slot, 0] += np.int64(amount)
        counts[slot, 1] += np.int64(amount * posteriors[cell])


@kernel
def _add_rows(
    links: np.ndarray, slots: np.ndarray, new_slots: np.ndarray, sums: np.ndarray
) -> None:
    for direction in range(len(links)):
        for row in range(len(slots)):
            sums[direction, new_slots[row], 0] += links[direction, slots[row], 0]
            sums[direction, new_slots[row], 1] += links[direction, slots[row], 1]


@kernel
def _sum_rows(
    pairs: PairTable, links: np.ndarray, source_totals: np.ndarray, target_totals: np.ndarray
) -> None:
    for source in range(len(source_totals)):
        for slot in range(pairs.starts[source], pairs.starts[source + 1]):
            # A vacant slot has no counts, so it does no harm.
            source_totals[source] += links[0, slot, 0] / UNIT
            target_totals[pairs.targets[slot]] += links[-1, slot, 0] / UNIT


@kernel
def _survivors(
    pairs: PairTable,
    links: np.ndarray,
    source_totals: np.ndarray,
    target_totals: np.ndarray,
    prune: float,
    survivors: np.ndarray,
) -> int:
    """List the pairs that hold more than the share `prune` of either word's links."""
    kept = 0
    for source in range(len(source_totals)):
        for slot in range(pairs.starts[source], pairs.starts[source + 1]):
            target = pairs.targets[slot]
            if (links[0, slot, 0] > prune * UNIT * source_totals[source]) | (
                links[-1, slot, 0] > prune * UNIT * target_totals[target]
            ):
                survivors[0, kept], survivors[1, kept], survivors[2, kept] = slot, source, target
                kept += 1
    return kept


@kernel
def _fill_ratios(
    links: np.ndarray,
    old_slots: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    slots: np.ndarray,
    scales: tuple,
    discount: float,
    ratios: np.ndarray,
) -> None:
    for row in range(len(slots)):
        for direction in range(2):
            count, squares = links[-direction, old_slots[row]]
            # Σp²/Σp is what one sentence typically gave to this count. Taking it away stops a
            # rare word from explaining its own sentence, as leaving each sentence out would.
            evidence = count / UNIT - discount * squares / max(count, 1)
            given, emitted = (target[row], source[row]) if direction else (source[row], target[row])
            scale = scales[2 * direction][given] * scales[2 * direction + 1][emitted]
            ratios[slots[row], direction] = max(evidence, 0) * scale
