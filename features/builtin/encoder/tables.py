"""Arithmetic on the tables of some pairs, each with its source's rows and its target's columns.

No result depends on the other pairs, as a sum by BLAS would.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.features.kernels import WIDTH, inlined, kernel, load, spread, total

Offsets = NDArray[np.int64]
Floats = NDArray[np.float32]


class Tables(NamedTuple):
    """Where each pair's rows, columns and cells start. Cells are stored row after row."""

    rows: Offsets
    columns: Offsets
    cells: Offsets

    @classmethod
    def of(cls, rows: Offsets, columns: Offsets) -> "Tables":
        return cls(rows, columns, offsets_of((rows[1:] - rows[:-1]) * (columns[1:] - columns[:-1])))

    def products(self, left: Floats, right: Floats) -> Floats:
        """Multiply each row's vector by each column's. Their length is a multiple of WIDTH."""
        result = np.empty(self.cells[-1], np.float32)
        _multiply(self, np.ascontiguousarray(left), np.ascontiguousarray(right), result)
        return result

    def gaps(self, axis: int, values: Floats) -> tuple[Floats, Floats]:
        """Subtract the best value of each column (axis 0) or row (axis 1). Return those too."""
        gaps, best = np.empty_like(values), np.empty(self[1 - axis][-1], np.float32)
        _subtract_best(self, axis, values, gaps, best)
        return gaps, best

    def softmax(self, axis: int, gaps: Floats, sharpness: float, weights: Floats) -> Floats:
        """With `weights` below 1, the tokens that overlap one piece count once, as no rivals."""
        _normalise(self, axis, weights, shares := np.exp(gaps * np.float32(sharpness)))
        return shares

    def smoothed(self, axis: int, values: Floats, weights: Floats) -> Floats:
        """Sum the cells above and below each cell (axis 0), or beside it (axis 1).

        `weights` has a row for each word of that side, and its middle is for the word itself.
        """
        _smooth(self, axis, values, weights, result := np.empty_like(values))
        return result


def offsets_of(lengths: NDArray[np.int64] | list[int]) -> Offsets:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(lengths, out=offsets[1:])
    return offsets


@inlined
def dot(left: np.ndarray, row: int, right: np.ndarray, other: int) -> np.float32:
    width, sums = left.shape[1], spread(0)
    for at in range(0, width, WIDTH):
        sums += load(left, row * width + at) * load(right, other * width + at)
    return total(sums)


@inlined
def _lines(tables: Tables, pair: int, axis: int) -> tuple[int, int, int, int, int, int]:
    """Return the first line, their count and the step between them; then the same along one."""
    top, left = tables.rows[pair], tables.columns[pair]
    height, width = tables.rows[pair + 1] - top, tables.columns[pair + 1] - left
    if axis == 0:
        return left, width, 1, top, height, width
    return top, height, width, left, width, 1


@kernel
def _multiply(tables: Tables, left: np.ndarray, right: np.ndarray, result: np.ndarray) -> None:
    cell = 0
    for pair in range(len(tables.cells) - 1):
        for row in range(tables.rows[pair], tables.rows[pair + 1]):
            for column in range(tables.columns[pair], tables.columns[pair + 1]):
                result[cell] = dot(left, row, right, column)
                cell += 1


@kernel
def _subtract_best(
    tables: Tables, axis: int, values: np.ndarray, gaps: np.ndarray, best: np.ndarray
) -> None:
    for pair in range(len(tables.cells) - 1):
        first_line, lines, between, _, length, step = _lines(tables, pair, axis)
        for line in range(lines):
            start = tables.cells[pair] + line * between
            cells, highest = range(start, start + length * step, step), values[start]
            for cell in cells:
                highest = max(highest, values[cell])
            for cell in cells:
                gaps[cell] = values[cell] - highest
            best[first_line + line] = highest


@kernel
def _normalise(tables: Tables, axis: int, weights: np.ndarray, shares: np.ndarray) -> None:
    for pair in range(len(tables.cells) - 1):
        _, lines, between, first, length, step = _lines(tables, pair, axis)
        for line in range(lines):
            start, mass = tables.cells[pair] + line * between, np.float32(0)
            for at in range(length):
                mass += shares[start + at * step] * weights[first + at]
            for cell in range(start, start + length * step, step):
                shares[cell] = min(shares[cell] / mass, np.float32(1))


@kernel
def _smooth(
    tables: Tables, axis: int, values: np.ndarray, weights: np.ndarray, result: np.ndarray
) -> None:
    reach = weights.shape[1] // 2
    for pair in range(len(tables.cells) - 1):
        _, lines, between, first, length, step = _lines(tables, pair, axis)
        for line in range(lines):
            start = tables.cells[pair] + line * between
            for at in range(length):
                mean, row = np.float32(0), weights[first + at]
                for near in range(max(at - reach, 0), min(at + reach + 1, length)):
                    mean += (
                        row[np.uint64(near - at + reach)] * values[np.uint64(start + near * step)]
                    )
                result[start + at * step] = mean
