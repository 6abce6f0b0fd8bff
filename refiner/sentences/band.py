"""The part of two documents' lattice that is searched, and its tiles.

Node (i, j) stands for the first i source sentences aligned with the first j target sentences.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.records import offsets_of

TILE_ROWS, _TILE_COLUMNS = 32, 160


class Tile(NamedTuple):
    """The nodes of a band that lie in a small rectangle. They are scored together."""

    nodes: NDArray[np.int64]
    i: NDArray[np.int64]
    j: NDArray[np.int64]
    rows: range  # All the sentences of the groups that start at these nodes.
    columns: range


class Band(NamedTuple):
    """Row i has the nodes from column starts[i] up to stops[i], numbered from offsets[i]."""

    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    offsets: NDArray[np.int64]

    @classmethod
    def around(cls, i: np.ndarray, j: np.ndarray, counts: tuple[int, int], radius: int) -> "Band":
        """Return a band with every path through these nodes and the two corners, and a margin."""
        m, n = counts
        i, j = np.append(np.minimum(i, m), [0, m]), np.append(np.minimum(j, n), [0, n])
        least, most = np.full(m + 1, n), np.zeros(m + 1, np.int64)
        np.minimum.at(least, i, j)
        np.maximum.at(most, i, j)
        ahead, behind = np.minimum.accumulate(least[::-1])[::-1], np.maximum.accumulate(most)
        least, most, rows = np.minimum(ahead, behind), np.maximum(ahead, behind), np.arange(m + 1)
        above, below = np.maximum(rows - radius - 1, 0), np.minimum(rows + radius + 1, m)
        starts = np.maximum(np.minimum(least[above], least - radius), 0)
        stops = np.minimum(np.maximum(most[below], most + radius), n) + 1
        return cls(starts, stops, offsets_of(stops - starts))

    @classmethod
    def full(cls, counts: tuple[int, int]) -> "Band":
        return cls.around(np.array([0, counts[0]]), np.array([counts[1], 0]), counts, 0)

    @property
    def counts(self) -> tuple[int, int]:
        """The numbers of source and of target sentences."""
        return len(self.starts) - 1, int(self.stops[-1]) - 1

    @property
    def size(self) -> int:
        return int(self.offsets[-1])

    def places(self, nodes: np.ndarray) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the nodes' rows and columns."""
        i = self.offsets.searchsorted(nodes, "right") - 1
        return i, nodes - self.offsets[i] + self.starts[i]

    def tiles(self, longest: int) -> Iterator[Tile]:
        """Cover the nodes at which a group can start. A side has up to `longest` sentences."""
        m, n = self.counts
        for top in range(0, m, TILE_ROWS):
            nodes = np.arange(self.offsets[top], self.offsets[min(top + TILE_ROWS, m)])
            i, j = self.places(nodes)
            left, width = int(j.min()), min(int(j.max()) + 1, n) - int(j.min())
            parts = -(-width // _TILE_COLUMNS)
            for part in range(parts):
                inside = (j - left) * parts // width == part
                rows, columns = (
                    range(int(at.min()), min(int(at.max()) + longest, count))
                    for at, count in ((i[inside], m), (j[inside], n))
                )
                yield Tile(nodes[inside], i[inside], j[inside], rows, columns)
