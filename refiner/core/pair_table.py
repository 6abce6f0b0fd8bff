"""An index of word pairs. Values live beside it, in arrays with one entry for each slot."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import Grid
from refiner.core.jit import inlined, kernel
from refiner.core.lanes import WINDOW, lowest_bit, matches, prefetch
from refiner.core.storage import stored
from refiner.core.tally import count_into
from refiner.records import offsets_of, owners

ABSENT = 0  # The slot of every pair that is not in the table.
_VACANT = -1

WordPairs = tuple[NDArray[np.int32], NDArray[np.int32]]


@stored("pair_table")
class PairTable(NamedTuple):
    """A small hash table for each source word, so that a frequent word's row stays in the cache."""

    starts: NDArray[np.int64]
    targets: NDArray[np.int32]

    @classmethod
    def of(
        cls, sources: NDArray[np.int32], targets: NDArray[np.int32], source_count: int
    ) -> tuple["PairTable", NDArray[np.int32]]:
        """Index distinct pairs, and return their slots too. Their order decides the layout.

        Source words run from 0 to source_count inclusive: the last is the unknown word.
        """
        table, (slots,) = cls.of_parts([(sources, targets)], source_count, map)
        return table, slots

    @classmethod
    def of_parts(
        cls, parts: Sequence[WordPairs], source_count: int, mapper: Callable[..., Iterable[Any]]
    ) -> tuple["PairTable", list[NDArray[np.int32]]]:
        """The same for parts that share no source word, which `mapper` may run on threads."""
        sizes = np.zeros(source_count + 1, np.int64)
        list(mapper(lambda part: count_into(sizes, part[0]), parts))
        starts = 1 + offsets_of(sizes * 2 + 1)
        table = cls(starts, np.full(starts[-1], _VACANT, np.int32))
        return table, list(mapper(table._insert, parts))

    def _insert(self, pairs: WordPairs) -> NDArray[np.int32]:
        slots = np.empty(len(pairs[0]), np.int32)
        _fill(self, *pairs, slots)
        return slots

    @property
    def size(self) -> int:
        return len(self.targets)

    def entries(self) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.int32]]:
        """Return the slot, source word and target word of every pair."""
        slots = np.flatnonzero(self.targets != _VACANT)
        return slots, owners(self.starts)[slots - 1], self.targets[slots]

    def find(self, sources: NDArray[np.int32], targets: NDArray[np.int32]) -> NDArray[np.int32]:
        slots = np.empty(len(sources), np.int32)
        _find(self, sources, targets, slots)
        return slots

    def find_cells(
        self, grid: Grid, sources: NDArray[np.int32], targets: NDArray[np.int32]
    ) -> NDArray[np.int32]:
        """Return the slot of every cell, given each token's word."""
        slots = np.empty(grid.size, np.int32)
        _find_cells(self, grid, sources, targets, slots)
        return slots


@inlined
def _home(start: int, stop: int, target: int) -> int:
    return start + ((target * 0x9E3779B1 & 0xFFFFFFFF) * (stop - start) >> 32)


@inlined
def _probe(targets: np.ndarray, start: int, stop: int, target: int) -> int:
    """Return the target's slot in a row, or the vacant slot at which it would go."""
    slot = _home(start, stop, target)
    # Unsigned indexes spare the test for negative ones.
    while (targets[np.uint64(slot)] != target) & (targets[np.uint64(slot)] != _VACANT):
        slot = slot + 1 if slot + 1 < stop else start
    return slot


@inlined
def _lookup(targets: np.ndarray, start: int, stop: int, target: int) -> int:
    """Probe a window of slots at once: a loop would end at a step that cannot be predicted."""
    if stop + WINDOW <= len(targets):
        if stop - start <= WINDOW:
            slot = start + lowest_bit(matches(targets, start, target))
            return slot * (slot < stop)
        home = _home(start, stop, target)
        found = matches(targets, home, target)
        step = lowest_bit(found | matches(targets, home, _VACANT))
        if step < min(stop - home, WINDOW):
            return (home + step) * (found >> step & 1)
    slot = _probe(targets, start, stop, target)
    return slot * (targets[np.uint64(slot)] == target)


@kernel
def _fill(table: PairTable, sources: np.ndarray, targets: np.ndarray, slots: np.ndarray) -> None:
    for row in range(len(sources)):
        start, stop = table.starts[sources[row]], table.starts[sources[row] + 1]
        slots[row] = _probe(table.targets, start, stop, targets[row])
        table.targets[slots[row]] = targets[row]


@kernel
def _find(table: PairTable, sources: np.ndarray, targets: np.ndarray, slots: np.ndarray) -> None:
    for row in range(len(sources)):
        start, stop = table.starts[sources[row]], table.starts[sources[row] + 1]
        slots[row] = _lookup(table.targets, start, stop, targets[row])


@kernel
def _find_cells(
    table: PairTable, grid: Grid, sources: np.ndarray, targets: np.ndarray, slots: np.ndarray
) -> None:
    for pair in range(len(grid.cell_offsets) - 1):
        words = targets[grid.target_offsets[pair] : grid.target_offsets[pair + 1]]
        cell, last = grid.cell_offsets[pair], grid.source_offsets[pair + 1] - 1
        for token in range(grid.source_offsets[pair], last + 1):
            start, stop = table.starts[sources[token]], table.starts[sources[token] + 1]
            ahead = sources[min(token + 1, last)]
            next_start, next_stop = table.starts[ahead], table.starts[ahead + 1]
            for word in words:
                prefetch(table.targets, _home(next_start, next_stop, word))
                slots[np.uint64(cell)] = _lookup(table.targets, start, stop, word)
                cell += 1
