"""One direction's view of a batch: given words, which generate, and emitted words."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import Grid
from refiner.core.jit import inlined


class Lattice(NamedTuple):
    """`cells` and `nulls` hold emission probabilities, which inference replaces with posteriors.

    Cells are in the grid's order in both directions.
    """

    given_offsets: NDArray[np.int64]
    emitted_offsets: NDArray[np.int64]
    cell_offsets: NDArray[np.int64]
    is_reverse: bool
    cells: NDArray[np.float32]
    nulls: NDArray[np.float32]
    log_likelihood: NDArray[np.float64]

    @classmethod
    def of(cls, grid: Grid, is_reverse: bool, cells: np.ndarray, nulls: np.ndarray) -> "Lattice":
        given, emitted = grid[1::-1] if is_reverse else grid[:2]
        likelihood = np.zeros(len(given) - 1)
        return cls(given, emitted, grid.cell_offsets, is_reverse, cells, nulls, likelihood)


@inlined
def pair_shape(lattice: Lattice, pair: int) -> tuple[int, int, int, int]:
    """Return the numbers of given and emitted words, and the distance in cells between them."""
    given = lattice.given_offsets[pair + 1] - lattice.given_offsets[pair]
    emitted = lattice.emitted_offsets[pair + 1] - lattice.emitted_offsets[pair]
    if lattice.is_reverse:
        return given, emitted, 1, given
    return given, emitted, emitted, 1
