"""Two ways to address a link: as a cell of its batch, and as a sortable key."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import kernel
from refiner.records import lengths_of, offsets_of


class Grid(NamedTuple):
    """All cells of a batch: each pair's source words by its target words, row after row."""

    source_offsets: NDArray[np.int64]
    target_offsets: NDArray[np.int64]
    cell_offsets: NDArray[np.int64]

    @classmethod
    def of(cls, source_offsets: NDArray[np.int64], target_offsets: NDArray[np.int64]) -> "Grid":
        cells = lengths_of(source_offsets) * lengths_of(target_offsets)
        return cls(source_offsets, target_offsets, offsets_of(cells))

    @property
    def size(self) -> int:
        return int(self.cell_offsets[-1])

    def words_of(self, cells: NDArray[np.int64]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Return the source and target token of each cell. The cells must be in ascending order."""
        source, target = np.empty((2, len(cells)), np.int32)
        _words_of(self, cells, source, target)
        return source, target

    def cells_of(self, source: NDArray[np.int32], target: NDArray[np.int32]) -> NDArray[np.int64]:
        cells = np.empty(len(source), np.int64)
        _cells_of(self, np.empty(self.source_offsets[-1], np.int64), source, target, cells)
        return cells


def pair_keys(sources: NDArray[np.integer], targets: NDArray[np.integer]) -> NDArray[np.int64]:
    return sources.astype(np.int64) << 32 | targets


def find_rows(keys: NDArray[np.int64], wanted: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the row of each wanted key among sorted keys, or len(keys) if it is not there."""
    rows = np.empty(len(wanted), np.int64)
    _find_rows(keys, wanted, rows)
    return rows


def padded(values: np.ndarray) -> np.ndarray:
    """Append a zero, for the row that `find_rows` gives to a missing key."""
    longer = np.zeros(len(values) + 1, values.dtype)
    longer[:-1] = values
    return longer


def split_keys(keys: NDArray[np.int64]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    return (keys >> 32).astype(np.int32), keys.astype(np.int32)


@kernel
def _words_of(grid: Grid, cells: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    pair = 0
    for row in range(len(cells)):
        while cells[row] >= grid.cell_offsets[pair + 1]:
            pair += 1
        width = grid.target_offsets[pair + 1] - grid.target_offsets[pair]
        cell = cells[row] - grid.cell_offsets[pair]
        source[row] = grid.source_offsets[pair] + cell // width
        target[row] = grid.target_offsets[pair] + cell % width


@kernel
def _cells_of(
    grid: Grid, origins: np.ndarray, source: np.ndarray, target: np.ndarray, cells: np.ndarray
) -> None:
    for pair in range(len(grid.cell_offsets) - 1):
        origin = grid.cell_offsets[pair] - grid.target_offsets[pair]
        width = grid.target_offsets[pair + 1] - grid.target_offsets[pair]
        for token in range(grid.source_offsets[pair], grid.source_offsets[pair + 1]):
            origins[np.uint64(token)], origin = origin, origin + width
    for row in range(len(cells)):
        cells[row] = origins[np.uint64(source[row])] + target[row]


@kernel
def _find_rows(keys: np.ndarray, wanted: np.ndarray, rows: np.ndarray) -> None:
    """Walk from each answer to the next: links are asked for in nearly the order of the keys."""
    at = 0
    for row in range(len(wanted)):
        if wanted[row] < 0:  # The link of a neighbour or governor that does not exist.
            rows[row] = len(keys)
            continue
        while at > 0 and keys[at - 1] >= wanted[row]:
            at -= 1
        while at < len(keys) and keys[at] < wanted[row]:
            at += 1
        rows[row] = at if at < len(keys) and keys[at] == wanted[row] else len(keys)


def children_of(heads: NDArray[np.int32]) -> NDArray[np.int32]:
    """Return each word's first child and its next sibling, or -1, as two rows."""
    found = np.full((2, len(heads)), -1, np.int32)
    _list_children(heads, *found)
    return found


@kernel
def _list_children(heads: np.ndarray, first_child: np.ndarray, next_sibling: np.ndarray) -> None:
    for word in range(len(heads)):
        if heads[word] >= 0:
            next_sibling[word] = first_child[heads[word]]
            first_child[heads[word]] = word
