"""The link network's inputs as the features leave them: an array for each."""

from collections.abc import Sequence
from ctypes import addressof, c_char

import numpy as np

from refiner.core.jit import kernel
from refiner.core.lanes import (
    WIDTH,
    aligned,
    aligned_rows,
    clipped,
    floats_at,
    load,
    load_spread,
    prefetch,
    store,
)
from refiner.scorers.network.layers import ROWS_AT_ONCE, Matrix, multiply_rows


def standardised(columns: Sequence[np.ndarray | None], count: int, scaling: Matrix) -> Matrix:
    """Keep values inside the range that training saw, then centre and scale them.

    A missing column counts as its mean.
    """
    result = np.zeros((len(columns), count), np.float32)
    for column, (low, high, mean, scale), row in zip(columns, scaling, result, strict=True):
        if column is not None:
            row[:] = (column.clip(low, high) - mean) * scale
    return result.T


class InputLayer:
    """The scaling and the weights of some inputs. Batch after batch has the same ones of them."""

    def __init__(self, scaling: Matrix, weights: Matrix) -> None:
        self._scaling, self._weights = scaling * np.array([1, 1, -1, 1]), weights  # Lanes only add.
        self._rows: dict[tuple[int, ...], tuple[Matrix, Matrix]] = {}

    def rows(self, used: tuple[int, ...]) -> tuple[Matrix, Matrix]:
        if used not in self._rows:
            self._rows[used] = aligned(self._scaling[[*used]]), aligned(self._weights[[*used]])
        return self._rows[used]


class ColumnProduct:
    """bias + standardised(columns) @ weights, without the cost of making that matrix."""

    def __init__(
        self, columns: Sequence[np.ndarray | None], count: int, layer: InputLayer, bias: Matrix
    ) -> None:
        used = tuple(number for number, column in enumerate(columns) if column is not None)
        # A kernel takes no list of arrays, so it reads them by address while they are kept here.
        self._columns = [np.ascontiguousarray(columns[number], np.float32) for number in used]
        if any(column.shape != (count,) for column in self._columns):
            raise ValueError("the link network's inputs differ in length")
        self._addresses = np.array(list(map(_address, self._columns)), np.int64)
        (self._scaling, self._weights), self._count, self._bias = layer.rows(used), count, bias

    def of_rows(self, rows: slice) -> Matrix:
        first, stop, _ = rows.indices(self._count)
        result = np.empty((stop - first, len(self._bias)), np.float32)
        (tile,) = aligned_rows(1, len(self._columns) * WIDTH)
        inputs = self._addresses + first * result.itemsize, self._scaling
        _product_by_column(inputs, self._weights, (self._bias, 0), tile, result)
        return result


def _address(column: np.ndarray) -> int:
    """NumPy's own way takes three times as long, and a single pair has over a hundred columns."""
    try:
        return addressof(c_char.from_buffer(column.data))
    except (TypeError, ValueError):  # It is read-only, or empty.
        return column.ctypes.data


@kernel
def _product_by_column(
    inputs: tuple, weights: np.ndarray, starts: tuple, tile: np.ndarray, result: np.ndarray
) -> None:
    (addresses, scaling), count = inputs, len(result)
    for top in range(0, count, WIDTH):
        for number in range(len(addresses)):
            column, at = floats_at(addresses[np.uint64(number)]), number * WIDTH
            if top + WIDTH <= count:
                values = load(column, top)
            else:
                for lane in range(WIDTH):
                    tile[np.uint64(at + lane)] = column[min(top + lane, count - 1)]
                values = load(tile, at)
            low, high = load_spread(scaling, 4 * number), load_spread(scaling, 4 * number + 1)
            centred = clipped(values, low, high) + load_spread(scaling, 4 * number + 2)
            store(tile, at, centred * load_spread(scaling, 4 * number + 3))
        for row in range(top, min(top + WIDTH, count), ROWS_AT_ONCE):
            # The processor follows too few streams to fetch every column ahead by itself.
            for number in range((row - top) // ROWS_AT_ONCE, len(addresses), WIDTH // ROWS_AT_ONCE):
                prefetch(floats_at(addresses[np.uint64(number)]), top + 2 * WIDTH - 1)
            multiply_rows((tile, -top, 1, WIDTH), weights, starts, row, result)
