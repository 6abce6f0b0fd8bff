"""An index of word pairs. Values live beside it, in arrays with one entry for each slot."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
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
_LOOKAHEAD = 16
_WORTH_GROUPING = 5000  # Cells.
_SLOTS_FOR_A_PROBE = 2  # Spreading so many costs about as much.

WordPairs = tuple[NDArray[np.int32], NDArray[np.int32]]


@stored("pair_table")
class PairTable(NamedTuple):
    """A small hash table for each source word, so that a frequent word's row stays in the cache."""

    starts: NDArray[np.int64]
    targets: NDArray[np.int32]

    @classmethod
    def of(
        cls,
        parts: Sequence[WordPairs],
        source_count: int,
        mapper: Callable[..., Iterable[Any]],
        crowded: bool = False,
    ) -> tuple["PairTable", list[NDArray[np.int32]]]:
        """Index distinct pairs, and return their slots too. Their order decides the layout.

        The parts share no source word, so `mapper` may run them on threads.
        Source words run from 0 to source_count inclusive: the last is the unknown word.
        A crowded table is smaller, but slow to say that a pair is absent.
        """
        sizes = np.zeros(source_count + 1, np.int64)
        list(mapper(lambda part: count_into(sizes, part[0]), parts))
        starts = 1 + offsets_of(sizes + (sizes // 4 if crowded else sizes) + 1)
        table = cls(starts, np.full(starts[-1], _VACANT, np.int32))
        return table, list(mapper(table._insert, parts))

    def _insert(self, pairs: WordPairs) -> NDArray[np.int32]:
        slots = np.empty(len(pairs[0]), np.int32)
        _fill(self, *pairs, slots)
        return slots

    @property
    def size(self) -> int:
        return len(self.targets)

    @property
    def pair_count(self) -> int:
        return int(np.count_nonzero(self.targets != _VACANT))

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
        if grid.size < _WORTH_GROUPING:
            _probe_cells(self, grid, sources, targets, slots)
            return slots
        _find_cells(self, grid, sources, targets, _Scratch.of(grid, sources, targets), slots)
        return slots

    def cell_counter(
        self, grid: Grid, sources: NDArray[np.int32], targets: NDArray[np.int32], parts: int
    ) -> Callable[[NDArray[np.int64], int], None]:
        """Return a function of counts by slot, and a part. It adds 1 for each cell of that part.

        Source word n is in part n % parts.
        """
        scratch = _Scratch.of(grid, sources, targets)
        return partial(_count_cells, self, grid, sources, targets, scratch, parts)


class _Scratch(NamedTuple):
    """Lists each source word's tokens, which count from 1 here."""

    last_token: NDArray[np.int32]  # By source word.
    by_target: NDArray[np.int32]  # By word, for the row at hand. The last is for all others.
    earlier: NDArray[np.int32]  # By token: the one before it with the same word.
    pair: NDArray[np.int32]  # By token.
    cells: NDArray[np.int32]  # By token: its own and those of the earlier ones.

    @classmethod
    def of(cls, grid: Grid, sources: np.ndarray, targets: np.ndarray) -> "_Scratch":
        scratch = cls(
            np.zeros(sources.max(initial=0) + 1, np.int32),
            np.zeros(targets.max(initial=0) + 2, np.int32),
            *np.empty((3, len(sources) + 1), np.int32),
        )
        _list_tokens(grid, sources, scratch)
        return scratch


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
        ahead = min(row + _LOOKAHEAD, len(sources) - 1)
        start, stop = table.starts[sources[ahead]], table.starts[sources[ahead] + 1]
        prefetch(table.targets, _home(start, stop, targets[ahead]))
        start, stop = table.starts[sources[row]], table.starts[sources[row] + 1]
        slots[row] = _lookup(table.targets, start, stop, targets[row])


@inlined
def _probe_row(
    targets: np.ndarray, start: int, stop: int, words: np.ndarray, slots: np.ndarray
) -> None:
    for word in words:
        prefetch(targets, _home(start, stop, word))
    for at in range(len(words)):
        slots[at] = _lookup(targets, start, stop, words[at])


@kernel
def _probe_cells(
    table: PairTable, grid: Grid, sources: np.ndarray, targets: np.ndarray, slots: np.ndarray
) -> None:
    first = 0
    for pair in range(len(grid.cell_offsets) - 1):
        words = targets[grid.target_offsets[pair] : grid.target_offsets[pair + 1]]
        for word in sources[grid.source_offsets[pair] : grid.source_offsets[pair + 1]]:
            start, stop = table.starts[np.uint64(word)], table.starts[np.uint64(word + 1)]
            _probe_row(table.targets, start, stop, words, slots[first:])
            first += len(words)


@kernel
def _find_cells(
    table: PairTable,
    grid: Grid,
    sources: np.ndarray,
    targets: np.ndarray,
    scratch: _Scratch,
    slots: np.ndarray,
) -> None:
    """Go word by word. Where a word has many cells, spreading out its row is faster than probes."""
    for last in range(len(sources)):
        word, token = sources[last], last + 1
        if scratch.last_token[word] != token:
            continue
        start, stop = table.starts[word], table.starts[word + 1]
        is_spread = stop - start < _SLOTS_FOR_A_PROBE * scratch.cells[token]
        if is_spread:
            _spread_row(table.targets, start, stop, scratch.by_target, 1)
        while token:
            pair = scratch.pair[token]
            words = targets[grid.target_offsets[pair] : grid.target_offsets[pair + 1]]
            first = grid.cell_offsets[pair] + (token - 1 - grid.source_offsets[pair]) * len(words)
            row = slots[first : first + len(words)]
            if is_spread:
                for at in range(len(words)):
                    row[at] = scratch.by_target[np.uint64(words[at])]
            else:
                _probe_row(table.targets, start, stop, words, row)
            token = scratch.earlier[token]
        if is_spread:
            _spread_row(table.targets, start, stop, scratch.by_target, 0)


@kernel
def _count_cells(
    table: PairTable,
    grid: Grid,
    sources: np.ndarray,
    targets: np.ndarray,
    scratch: _Scratch,
    parts: int,
    counts: np.ndarray,
    part: int,
) -> None:
    """Where a word has many cells, counting all that it meets is faster than probes."""
    met, others = scratch.by_target, np.uint32(len(scratch.by_target) - 1)
    for last in range(len(sources)):
        word, token = sources[last], last + 1
        if scratch.last_token[word] != token or np.uint32(word) % np.uint32(parts) != part:
            continue
        start, stop = table.starts[word], table.starts[word + 1]
        is_spread = stop - start < _SLOTS_FOR_A_PROBE * scratch.cells[token]
        if is_spread:
            _spread_row(table.targets, start, stop, met, 0)
        while token:
            pair, token = scratch.pair[token], scratch.earlier[token]
            for other in targets[grid.target_offsets[pair] : grid.target_offsets[pair + 1]]:
                if is_spread:
                    met[np.uint64(other)] += 1
                    continue
                slot = _lookup(table.targets, start, stop, other)
                if slot != ABSENT:
                    counts[slot] += 1
        for slot in range(start, stop if is_spread else start):
            counts[slot] += met[min(np.uint32(table.targets[slot]), others)]


@kernel
def _list_tokens(grid: Grid, sources: np.ndarray, scratch: _Scratch) -> None:
    scratch.cells[0] = 0
    for pair in range(len(grid.cell_offsets) - 1):
        width = grid.target_offsets[pair + 1] - grid.target_offsets[pair]
        for token in range(grid.source_offsets[pair] + 1, grid.source_offsets[pair + 1] + 1):
            scratch.earlier[token] = earlier = scratch.last_token[sources[token - 1]]
            scratch.pair[token], scratch.cells[token] = pair, scratch.cells[earlier] + width
            scratch.last_token[sources[token - 1]] = token


@inlined
def _spread_row(targets: np.ndarray, start: int, stop: int, slot_of: np.ndarray, by: int) -> None:
    """Write each slot, times `by`, under its target word."""
    others = np.uint32(len(slot_of) - 1)
    for slot in range(np.uint64(start), np.uint64(stop)):
        slot_of[min(np.uint32(targets[slot]), others)] = np.int64(slot) * by
