"""Sparse counts under 64-bit keys, and the fixed-point form in which all counts are summed.

Integer sums do not depend on their order, so neither threads nor clusters can change a result.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from refiner.core.jit import inlined, kernel
from refiner.core.lanes import prefetch
from refiner.core.storage import stored

UNIT = 1 << 24  # Leaves room for counts of 5e11.
_VACANT = -1  # Keys are never negative.
_LOOKAHEAD = 16
_CHUNK = 1 << 16


def to_fixed(values: ArrayLike) -> NDArray[np.int64]:
    return np.rint(np.multiply(values, UNIT, dtype=np.float64)).astype(np.int64)


def from_fixed(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    return counts / UNIT


def add_at(totals: NDArray[np.int64], places: NDArray[np.int32], values: ArrayLike) -> None:
    """Add real values to fixed-point totals."""
    _add_at(totals, places, np.ascontiguousarray(values, np.float32))


def combine_keys(first: ArrayLike, second: ArrayLike) -> NDArray[np.int64]:
    """Hash an array of integers, and another array or one integer, into keys."""
    keys = np.array(first, np.int64)
    _combine_keys(keys, np.full(len(keys), second, np.int64))
    return keys


@stored("tally")
@dataclass
class Tally:
    """A growing hash table. Each row holds a key and its counts."""

    rows: NDArray[np.int64]
    size: int = 0

    @classmethod
    def empty(cls, columns: int) -> "Tally":
        return cls(_vacant_rows(16, columns + 1))

    def add(self, keys: NDArray[np.int64], *counts: NDArray[np.int64]) -> None:
        for start in range(0, len(keys), _CHUNK):
            rows = np.column_stack([column[start : start + _CHUNK] for column in (keys, *counts)])
            self._add_rows(rows, len(rows))

    def __iadd__(self, other: "Tally") -> "Tally":
        self._add_rows(other.rows, other.size)
        return self

    def items(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the keys and their rows of counts, in no particular order."""
        rows = self.rows.compress(self.rows[:, 0] != _VACANT, axis=0)
        return rows[:, 0], rows[:, 1:]

    def _add_rows(self, rows: NDArray[np.int64], most_new: int) -> None:
        needed = (self.size + most_new) * 3 // 2 + 1
        if needed > len(self.rows):
            old, self.rows = self.rows, _vacant_rows(1 << needed.bit_length(), self.rows.shape[1])
            _insert(self.rows, old)
        self.size += _insert(self.rows, rows)


@stored("key_table")
class KeyTable(NamedTuple):
    """A fixed map from keys to rows of numbers. An absent key has a row of zeros."""

    keys: NDArray[np.int64]
    values: NDArray[np.float32]

    @classmethod
    def of(cls, keys: NDArray[np.int64], rows: NDArray[np.floating]) -> "KeyTable":
        size = 1 << (len(keys) * 3 // 2 + 1).bit_length()
        table = cls(np.full(size, _VACANT, np.int64), np.zeros((size, rows.shape[1]), np.float32))
        if len(keys):  # Most runs have none, and need not compile these.
            _claim(table.keys, np.sort(keys))  # The layout must not depend on the keys' order.
            _fill(table, np.ascontiguousarray(keys), np.ascontiguousarray(rows, np.float32))
        return table

    def get(self, keys: NDArray[np.int64]) -> NDArray[np.float32]:
        """Return the values as one row for each column."""
        values = np.empty((self.values.shape[1], len(keys)), np.float32)
        _get(self, np.ascontiguousarray(keys), values)
        return values


def _vacant_rows(count: int, width: int) -> NDArray[np.int64]:
    rows = np.zeros((count, width), np.int64)
    rows[:, 0] = _VACANT
    return rows


@inlined
def mix(first: int, second: int) -> int:
    """Hash two integers to a key."""
    state = np.uint64(first) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ state >> np.uint64(29)) + np.uint64(second)
    state = (state ^ state >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    state = (state ^ state >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return np.int64((state ^ state >> np.uint64(32)) >> np.uint64(1))  # type: ignore[return-value]


@inlined
def _home(key: int, size: int) -> int:
    return mix(0, key) & (size - 1)


@kernel
def count_into(totals: np.ndarray, places: np.ndarray) -> None:
    for place in places:
        totals[np.uint64(place)] += 1


@kernel
def _add_at(totals: np.ndarray, places: np.ndarray, values: np.ndarray) -> None:
    for row in range(len(places)):
        totals[places[row]] += np.int64(values[row] * np.float32(UNIT))


@kernel
def _combine_keys(keys: np.ndarray, others: np.ndarray) -> None:
    for row in range(len(keys)):
        keys[row] = mix(keys[row], others[row])


@kernel
def _insert(table: np.ndarray, rows: np.ndarray) -> int:
    size, width = table.shape
    added = 0
    for row in range(len(rows)):
        prefetch(table, _home(rows[min(row + _LOOKAHEAD, len(rows) - 1), 0], size) * width)
        key = rows[row, 0]
        if key == _VACANT:
            continue
        slot = _home(key, size)
        while table[slot, 0] != key and table[slot, 0] != _VACANT:
            slot = (slot + 1) & (size - 1)
        added += table[slot, 0] == _VACANT
        table[slot, 0] = key
        for column in range(1, width):
            table[slot, column] += rows[row, column]
    return added


@inlined
def _slot(keys: np.ndarray, key: int) -> int:
    slot = _home(key, len(keys))
    while keys[slot] != key and keys[slot] != _VACANT:
        slot = (slot + 1) & (len(keys) - 1)
    return slot


@kernel
def _claim(slots: np.ndarray, keys: np.ndarray) -> None:
    for row in range(len(keys)):
        prefetch(slots, _home(keys[min(row + _LOOKAHEAD, len(keys) - 1)], len(slots)))
        slots[_slot(slots, keys[row])] = keys[row]


@kernel
def _fill(table: KeyTable, keys: np.ndarray, values: np.ndarray) -> None:
    for row in range(len(keys)):
        slot = _slot(table.keys, keys[row])
        for column in range(values.shape[1]):
            table.values[slot, column] = values[row, column]


@kernel
def _get(table: KeyTable, keys: np.ndarray, values: np.ndarray) -> None:
    for row in range(len(keys)):
        ahead = _home(keys[min(row + _LOOKAHEAD, len(keys) - 1)], len(table.keys))
        prefetch(table.keys, ahead)
        prefetch(table.values, ahead * len(values))
        slot = _slot(table.keys, keys[row])
        for column in range(len(values)):
            values[column, row] = table.values[slot, column]
