"""The link network's graph: along which edges messages pass.

Words are numbered through the batch's source side and then its target side. Each kind of
neighbour has a slot, and each slot has its own weights.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import Grid, children_of
from refiner.core.jit import inlined, kernel

# A cell's neighbours are itself, the cells within two steps but for the far corners, and in its row
# and column the cells of its words' governors and children.
STEPS = np.array(
    [(down, right) for down in range(-2, 3) for right in range(-2, 3) if abs(down * right) < 4]
)
CELL_SLOTS = len(STEPS) + 4
# A word's neighbours are itself, two words to each side, its governor and its children.
_REACH = 2
_SLOTS_OF_A_SIDE = 2 * _REACH + 3
WORD_SLOTS = 2 * _SLOTS_OF_A_SIDE


class Edges(NamedTuple):
    """Node n has the neighbour other[k] in slot[k], for k from offsets[n] to offsets[n + 1]."""

    offsets: NDArray[np.int64]
    other: NDArray[np.int32]
    slot: NDArray[np.int32]

    @classmethod
    def empty(cls, nodes: int, room: int) -> "Edges":
        other, slot = np.empty((2, room + 1), np.int32)
        return cls(np.zeros(nodes + 1, np.int64), other, slot)


class Trees(NamedTuple):
    """The sentences and their parses. -1 stands for no such word."""

    grid: Grid
    heads: NDArray[np.int32]
    first_child: NDArray[np.int32]
    next_sibling: NDArray[np.int32]

    @classmethod
    def of(cls, grid: Grid, heads: NDArray[np.int32]) -> "Trees":
        return cls(grid, heads, *children_of(heads))

    def edges(self) -> Edges:
        edges = Edges.empty(len(self.heads), len(self.heads) * _SLOTS_OF_A_SIDE)
        _join_words(self, edges)
        return edges

    def cell_edges(self, source: NDArray[np.int32], target: NDArray[np.int32]) -> Edges:
        """Join the given cells, which must be sorted, to one another."""
        edges = Edges.empty(len(source), len(source) * CELL_SLOTS)
        _join_cells(self, source, target, np.full(self.grid.size, -1, np.int32), edges)
        return edges


@inlined
def _add(edges: Edges, count: int, other: int, slot: int) -> int:
    edges.other[np.uint64(count)], edges.slot[np.uint64(count)] = other, slot
    return count + (other >= 0)


@kernel
def _join_words(words: Trees, edges: Edges) -> None:
    count = 0
    for side in range(2):
        offsets = words.grid.target_offsets if side else words.grid.source_offsets
        shift, slot = side * words.grid.source_offsets[-1], side * _SLOTS_OF_A_SIDE
        for pair in range(len(offsets) - 1):
            start, stop = shift + offsets[pair], shift + offsets[pair + 1]
            for word in range(start, stop):
                for other in range(max(word - _REACH, start), min(word + _REACH + 1, stop)):
                    count = _add(edges, count, other, slot + _REACH + other - word)
                count = _add(edges, count, words.heads[word], slot + _SLOTS_OF_A_SIDE - 2)
                child = words.first_child[word]
                while child >= 0:
                    count = _add(edges, count, child, slot + _SLOTS_OF_A_SIDE - 1)
                    child = words.next_sibling[child]
                edges.offsets[word + 1] = count


@kernel
def _join_cells(
    words: Trees, source: np.ndarray, target: np.ndarray, node_at: np.ndarray, edges: Edges
) -> None:
    grid, count, stop = words.grid, 0, 0
    for pair in range(len(grid.cell_offsets) - 1):
        top, left = grid.source_offsets[pair], grid.source_offsets[-1] + grid.target_offsets[pair]
        rows = grid.source_offsets[pair + 1] - top
        width = grid.target_offsets[pair + 1] - grid.target_offsets[pair]
        origin, start = grid.cell_offsets[pair] - top * width - left, stop
        while stop < len(source) and source[stop] < top + rows:
            node_at[origin + source[stop] * width + target[stop]] = stop
            stop += 1
        for node in range(start, stop):
            i, j = source[node], target[node]
            here = origin + i * width + j
            for slot in range(len(STEPS)):
                down, right = STEPS[slot, 0], STEPS[slot, 1]
                if (0 <= i + down - top < rows) & (0 <= j + right - left < width):
                    other = node_at[np.uint64(here + down * width + right)]
                    count = _add(edges, count, other, slot)
            for word, stride, slot in ((i, width, len(STEPS)), (j, 1, len(STEPS) + 2)):
                if words.heads[word] >= 0:
                    other = node_at[here + (words.heads[word] - word) * stride]
                    count = _add(edges, count, other, slot)
                child = words.first_child[word]
                while child >= 0:
                    count = _add(edges, count, node_at[here + (child - word) * stride], slot + 1)
                    child = words.next_sibling[child]
            edges.offsets[node + 1] = count
