"""The link network's arithmetic. Every width is a multiple of 16 lanes.

Unlike a BLAS product, these kernels give a row the same bits wherever it stands in its batch.
"""

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import helper, kernel
from refiner.core.lanes import (
    WIDTH,
    load,
    load_spread,
    multiply_add,
    rectified,
    spread,
    store,
    total,
)
from refiner.scorers.network.graph import Edges

Matrix = NDArray[np.float32]

# A message is 16 lanes: the first half goes to nearby cells, and the second to whole rows and
# columns. Each half starts with the sender's probability, and the rest is scaled by it.
HALF = WIDTH // 2


def product(rows: Matrix, weights: Matrix, start: Matrix) -> Matrix:
    """Return start + rows @ weights. `start` is one row for all, or one for each."""
    result = np.empty((len(rows), weights.shape[1]), np.float32)
    steps = (rows.shape[1], 1) if rows.flags.c_contiguous else (1, len(rows))
    values, used = rows.ravel("K"), np.empty(len(weights), np.int64)
    _product(
        values, steps, used, weights, start.ravel(), result.shape[1] * (start.ndim - 1), result
    )
    return result


@kernel
def _product(
    rows: np.ndarray,
    steps: tuple,
    used: np.ndarray,
    weights: np.ndarray,
    start: np.ndarray,
    start_step: int,
    result: np.ndarray,
) -> None:
    (count, width), (down, across) = result.shape, steps
    columns = used[: _list_used(rows, steps, count, used)]
    for a in range(0, count, 4):
        b, c, d = min(a + 1, count - 1), min(a + 2, count - 1), min(a + 3, count - 1)
        for at in range(0, width, WIDTH):
            first, second = load(start, a * start_step + at), load(start, b * start_step + at)
            third, fourth = load(start, c * start_step + at), load(start, d * start_step + at)
            for column in columns:
                lanes, shift = load(weights, column * width + at), column * across
                first = multiply_add(lanes, load_spread(rows, a * down + shift), first)
                second = multiply_add(lanes, load_spread(rows, b * down + shift), second)
                third = multiply_add(lanes, load_spread(rows, c * down + shift), third)
                fourth = multiply_add(lanes, load_spread(rows, d * down + shift), fourth)
            store(result, a * width + at, first)
            store(result, b * width + at, second)
            store(result, c * width + at, third)
            store(result, d * width + at, fourth)


@helper
def _list_used(rows: np.ndarray, steps: tuple, count: int, used: np.ndarray) -> int:
    """List the columns that are not all zero, as a fifth of the inputs are without parses."""
    found = 0
    for column in range(len(used)):
        row = 0
        while row < count and rows[np.uint64(row * steps[0] + column * steps[1])] == 0:
            row += 1
        used[found] = column
        found += row < count
    return found


@kernel
def hear(
    edges: Edges, said: np.ndarray, first: int, weights: np.ndarray, heard: np.ndarray
) -> None:
    """Add said[other, first:first + size] @ weights[slot] to each node, for each of its edges."""
    _, size, width = weights.shape
    for a in range(0, width, 3 * WIDTH):  # So many sums stay in registers.
        b, c = min(a + WIDTH, width - WIDTH), min(a + 2 * WIDTH, width - WIDTH)
        for node in range(len(heard)):
            own = node * width
            one, two, three = load(heard, own + a), load(heard, own + b), load(heard, own + c)
            for edge in range(np.uint64(edges.offsets[node]), np.uint64(edges.offsets[node + 1])):
                message = edges.other[edge] * said.shape[1] + first
                for half in range(0, size, HALF):
                    for lane in range(HALF):  # A fixed count, which the compiler unrolls.
                        value = load_spread(said, message + half + lane)
                        row = (edges.slot[edge] * size + half + lane) * width
                        one = multiply_add(value, load(weights, row + a), one)
                        two = multiply_add(value, load(weights, row + b), two)
                        three = multiply_add(value, load(weights, row + c), three)
            store(heard, own + a, one)
            store(heard, own + b, two)
            store(heard, own + c, three)


@kernel
def hear_backward(
    edges: Edges, said: np.ndarray, first: int, weights: np.ndarray, slopes: tuple
) -> None:
    """From the loss's slope by `heard`, add up its slopes by `said` and by `weights`."""
    by_heard, by_said, by_weights = slopes
    _, size, width = weights.shape
    for node in range(len(by_heard)):
        for edge in range(np.uint64(edges.offsets[node]), np.uint64(edges.offsets[node + 1])):
            other = np.uint64(edges.other[edge])
            for lane in range(size):
                k, row = np.uint64(first + lane), (edges.slot[edge] * size + lane) * width
                value, dot = spread(said[other, k]), spread(0)
                for at in range(0, width, WIDTH):
                    slope = load(by_heard, node * width + at)
                    dot += slope * load(weights, row + at)
                    store(by_weights, row + at, load(by_weights, row + at) + slope * value)
                by_said[other, k] += total(dot)


@kernel
def join(words: np.ndarray, source: np.ndarray, target: np.ndarray, cells: np.ndarray) -> None:
    """Add its two words' rows to each cell, and cut negative numbers to zero."""
    width = cells.shape[1]
    for cell in range(len(cells)):
        for at in range(0, width, WIDTH):
            both = load(words, source[cell] * width + at) + load(words, target[cell] * width + at)
            store(cells, cell * width + at, rectified(load(cells, cell * width + at) + both))


@kernel
def add_to_words(
    cells: np.ndarray, source: np.ndarray, target: np.ndarray, words: np.ndarray
) -> None:
    width = cells.shape[1]
    for cell in range(len(cells)):
        for at in range(0, width, WIDTH):
            for place in (source[cell] * width + at, target[cell] * width + at):
                store(words, place, load(words, place) + load(cells, cell * width + at))


@kernel
def send(outputs: np.ndarray, log_odds: np.ndarray, messages: np.ndarray) -> None:
    for cell in range(len(outputs)):
        probability = np.float32(1) / (np.float32(1) + np.exp(-log_odds[cell]))
        store(messages, cell * WIDTH, load(outputs, cell * WIDTH) * spread(probability))
        messages[cell, 0] = messages[cell, HALF] = probability


@kernel
def standardise(column: np.ndarray, scaling: np.ndarray, result: np.ndarray) -> None:
    """Keep values inside the range that training saw, then centre and scale them."""
    low, high, mean, scale = scaling[0], scaling[1], scaling[2], scaling[3]
    for row in range(len(column)):
        result[row] = (min(max(column[row], low), high) - mean) * scale
