"""The link network's inputs as the features leave them: in blocks of named columns."""

from collections.abc import Sequence
from ctypes import addressof, c_char
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import kernel
from refiner.core.lanes import (
    WIDTH,
    aligned,
    clipped,
    floats_at,
    load,
    load_spread,
    prefetch,
    store,
)
from refiner.features import ColumnBlock
from refiner.scorers.network.layers import ROWS_AT_ONCE, Matrix, multiply_rows

_BYTES = np.dtype(np.float32).itemsize


def by_name(blocks: Sequence[ColumnBlock]) -> dict[str, np.ndarray]:
    return {name: column for block in blocks for name, column in zip(*block, strict=True)}


class _Layout(NamedTuple):
    """The inputs that some blocks have, in the layer's order: where each is, and its weights."""

    block: NDArray[np.intp]
    row: NDArray[np.intp]
    scaling: Matrix
    weights: Matrix


class InputLayer:
    """The names, scaling and weights of some inputs. One that is missing counts as its mean."""

    def __init__(self, names: Sequence[str], scaling: Matrix, weights: Matrix) -> None:
        self._names, self._scaling, self._weights = names, scaling, weights
        self._layouts: dict[tuple, _Layout] = {}

    def standardised(self, blocks: Sequence[ColumnBlock], count: int) -> Matrix:
        """Keep values inside the range that training saw, then centre and scale them."""
        result, columns = np.zeros((len(self._names), count), np.float32), by_name(blocks)
        rows = zip(self._names, self._scaling, result, strict=True)
        for name, (low, high, mean, scale), row in rows:
            if name in columns:
                row[:] = (columns[name].clip(low, high) - mean) * scale
        return result.T

    def layout(self, blocks: Sequence[ColumnBlock]) -> _Layout:
        """Batch after batch has blocks of the same names, so this is worked out once."""
        key = tuple([block.names for block in blocks])
        if key not in self._layouts:
            at = {name: (n, row) for n, names in enumerate(key) for row, name in enumerate(names)}
            used = [number for number, name in enumerate(self._names) if name in at]
            block, row = np.array([at[self._names[n]] for n in used], np.intp).reshape(-1, 2).T
            scaling = self._scaling[used] * np.array([1, 1, -1, 1])  # Lanes only add.
            self._layouts[key] = _Layout(block, row, aligned(scaling), aligned(self._weights[used]))
        return self._layouts[key]


class ColumnProduct:
    """bias + layer.standardised(blocks) @ weights, without the cost of making that matrix."""

    def __init__(
        self, blocks: Sequence[ColumnBlock], count: int, layer: InputLayer, bias: Matrix
    ) -> None:
        # A kernel takes no list of arrays, so it reads them by address while they are kept here.
        self._matrices = [np.ascontiguousarray(block.values, np.float32) for block in blocks]
        for block, values in zip(blocks, self._matrices, strict=True):
            if values.shape != (len(block.names), count):
                raise ValueError("the link network's inputs differ in length")
        self._layout, self._count, self._bias = layer.layout(blocks), count, bias
        starts = np.array(list(map(_address, self._matrices)), np.int64)
        self._addresses = starts[self._layout.block] + self._layout.row * (count * _BYTES)

    def of_rows(self, rows: slice) -> Matrix:
        first, stop, _ = rows.indices(self._count)
        result = np.empty((stop - first, len(self._bias)), np.float32)
        tile = np.empty(len(self._addresses) * WIDTH, np.float32)
        inputs = self._addresses + first * _BYTES, self._layout.scaling
        _product_by_column(inputs, self._layout.weights, (self._bias, 0), tile, result)
        return result


def _address(matrix: np.ndarray) -> int:
    """NumPy's own way takes three times as long, which counts for a single pair."""
    try:
        return addressof(c_char.from_buffer(matrix.data))
    except (TypeError, ValueError):  # It is read-only, or empty.
        return matrix.ctypes.data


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
