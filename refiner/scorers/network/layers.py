"""The link network's arithmetic. Every width is a multiple of 16 lanes.

Unlike a BLAS product, these kernels give a row the same bits wherever it stands in its batch.
"""

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import inlined, kernel
from refiner.core.lanes import (
    WIDTH,
    load,
    load_spread,
    lowest_bit,
    multiply_add,
    nonzero,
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
ROWS_AT_ONCE = 4


def product(rows: Matrix, weights: Matrix, start: Matrix) -> Matrix:
    """Return start + rows @ weights. `start` is one row for all, or one for each."""
    result = np.empty((len(rows), weights.shape[1]), np.float32)
    starts = start.ravel(), result.shape[1] * (start.ndim - 1)
    _product(np.ascontiguousarray(rows), weights, starts, result)
    return result


@kernel
def _product(rows: np.ndarray, weights: np.ndarray, starts: tuple, result: np.ndarray) -> None:
    for row in range(0, len(rows), ROWS_AT_ONCE):
        multiply_rows((rows, 0, len(weights), 1), weights, starts, row, result)


@inlined
def multiply_rows(
    values: tuple, weights: np.ndarray, starts: tuple, a: int, result: np.ndarray
) -> None:
    """Fill four rows of the result. An input stands at origin + row · down + column · across."""
    (rows, origin, down, across), (start, step), (count, width) = values, starts, result.shape
    b, c, d = min(a + 1, count - 1), min(a + 2, count - 1), min(a + 3, count - 1)
    for at in range(0, width, WIDTH):
        first, second = load(start, a * step + at), load(start, b * step + at)
        third, fourth = load(start, c * step + at), load(start, d * step + at)
        for column in range(len(weights)):
            lanes, shift = load(weights, column * width + at), origin + column * across
            first = multiply_add(lanes, load_spread(rows, a * down + shift), first)
            second = multiply_add(lanes, load_spread(rows, b * down + shift), second)
            third = multiply_add(lanes, load_spread(rows, c * down + shift), third)
            fourth = multiply_add(lanes, load_spread(rows, d * down + shift), fourth)
        store(result, a * width + at, first)
        store(result, b * width + at, second)
        store(result, c * width + at, third)
        store(result, d * width + at, fourth)


@kernel
def add_sparse_product(rows: np.ndarray, weights: np.ndarray, result: np.ndarray) -> None:
    """Add rows @ weights to the result, for rows that are mostly zero."""
    size, width = weights.shape
    for a in range(0, width, 3 * WIDTH):
        b, c = min(a + WIDTH, width - WIDTH), min(a + 2 * WIDTH, width - WIDTH)
        for row in range(len(rows)):
            top = row * width
            one, two, three = load(result, top + a), load(result, top + b), load(result, top + c)
            for first in range(0, size, 3 * WIDTH):
                bits = 0
                for at in range(first, min(first + 3 * WIDTH, size), WIDTH):
                    bits |= nonzero(load(rows, row * size + at)) << at - first
                while bits:
                    column, bits = first + lowest_bit(bits), bits & bits - 1
                    value = load_spread(rows, row * size + column)
                    one = multiply_add(value, load(weights, column * width + a), one)
                    two = multiply_add(value, load(weights, column * width + b), two)
                    three = multiply_add(value, load(weights, column * width + c), three)
            store(result, top + a, one)
            store(result, top + b, two)
            store(result, top + c, three)


def aggregate(
    edges: Edges, messages: np.ndarray, first: int, weights: np.ndarray, aggregated: np.ndarray
) -> None:
    """Add messages[other, first:first + size] @ weights[slot] to a node for each of its edges."""
    is_narrow = weights.shape[2] == 2 * WIDTH
    (_aggregate_narrow if is_narrow else _aggregate)(edges, messages, first, weights, aggregated)


@kernel
def _aggregate_narrow(
    edges: Edges, messages: np.ndarray, first: int, weights: np.ndarray, aggregated: np.ndarray
) -> None:
    """Two sums would each wait for the step before, so even and odd inputs are summed apart."""
    size, width = weights.shape[1], 2 * WIDTH
    for node in range(len(aggregated)):
        one, two = load(aggregated, node * width), load(aggregated, node * width + WIDTH)
        three = four = spread(0)
        for edge in range(np.uint64(edges.offsets[node]), np.uint64(edges.offsets[node + 1])):
            message = edges.other[edge] * messages.shape[1] + first
            for half in range(0, size, HALF):
                for lane in range(0, HALF, 2):
                    even = load_spread(messages, message + half + lane)
                    odd = load_spread(messages, message + half + lane + 1)
                    row = (edges.slot[edge] * size + half + lane) * width
                    one = multiply_add(even, load(weights, row), one)
                    two = multiply_add(even, load(weights, row + WIDTH), two)
                    three = multiply_add(odd, load(weights, row + 2 * WIDTH), three)
                    four = multiply_add(odd, load(weights, row + 3 * WIDTH), four)
        store(aggregated, node * width, one + three)
        store(aggregated, node * width + WIDTH, two + four)


@kernel
def _aggregate(
    edges: Edges, messages: np.ndarray, first: int, weights: np.ndarray, aggregated: np.ndarray
) -> None:
    _, size, width = weights.shape
    for a in range(0, width, 3 * WIDTH):  # So many sums stay in registers.
        b, c = min(a + WIDTH, width - WIDTH), min(a + 2 * WIDTH, width - WIDTH)
        for node in range(len(aggregated)):
            top = node * width
            one, two = load(aggregated, top + a), load(aggregated, top + b)
            three = load(aggregated, top + c)
            for edge in range(np.uint64(edges.offsets[node]), np.uint64(edges.offsets[node + 1])):
                message = edges.other[edge] * messages.shape[1] + first
                for half in range(0, size, HALF):
                    for lane in range(HALF):  # A fixed count, which the compiler unrolls.
                        value = load_spread(messages, message + half + lane)
                        row = (edges.slot[edge] * size + half + lane) * width
                        one = multiply_add(value, load(weights, row + a), one)
                        two = multiply_add(value, load(weights, row + b), two)
                        three = multiply_add(value, load(weights, row + c), three)
            store(aggregated, top + a, one)
            store(aggregated, top + b, two)
            store(aggregated, top + c, three)


@kernel
def aggregate_backward(
    edges: Edges, messages: np.ndarray, first: int, weights: np.ndarray, gradients: tuple
) -> None:
    """From the loss's gradient by `aggregated`, add up those by `messages` and `weights`."""
    d_aggregated, d_messages, d_weights = gradients
    _, size, width = weights.shape
    for node in range(len(d_aggregated)):
        for edge in range(np.uint64(edges.offsets[node]), np.uint64(edges.offsets[node + 1])):
            other = np.uint64(edges.other[edge])
            for lane in range(size):
                k, row = np.uint64(first + lane), (edges.slot[edge] * size + lane) * width
                value, dot = spread(messages[other, k]), spread(0)
                for at in range(0, width, WIDTH):
                    gradient = load(d_aggregated, node * width + at)
                    dot += gradient * load(weights, row + at)
                    store(d_weights, row + at, load(d_weights, row + at) + gradient * value)
                d_messages[other, k] += total(dot)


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
def make_messages(outputs: np.ndarray, log_odds: np.ndarray, messages: np.ndarray) -> None:
    for cell in range(len(outputs)):
        probability = np.float32(1) / (np.float32(1) + np.exp(-log_odds[cell]))
        store(messages, cell * WIDTH, load(outputs, cell * WIDTH) * spread(probability))
        messages[cell, 0] = messages[cell, HALF] = probability
