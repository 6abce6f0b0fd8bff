"""The soft links around a cell. Its own row and column are left out: they would give it away."""

from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from refiner.features import Batch, Candidates, ColumnBlock, feature
from refiner.features.kernels import WIDTH, aligned, inlined, kernel, load, spread, store

_STEPS = (-2, -1, 1, 2)
_QUADRANTS = ("before", "above_right", "below_left", "after")
_NAMES = (
    *(f"at{down:+}{right:+}" for down in _STEPS for right in _STEPS),
    *(f"{reach}_{quadrant}" for reach in ("near", "wide") for quadrant in _QUADRANTS),
    *(f"{side}{step:+}_linked" for side in ("source", "target") for step in (-1, 1)),
    "crossings",
)
_LEAST = np.float32(0.03)
_LONG, _REACH = 400, 64  # In a long pair only nearby words count, or the cost would be quadratic.
_FARTHEST = 65  # Steps. A link that is further away counts as only this far.
_DISTANCES = 2 * _FARTHEST + 1
_DECAYS = (0.6, 0.87)


@feature("context")
def context(batch: Batch, candidates: Candidates) -> ColumnBlock:
    """Likely links at nearby offsets and in each quadrant, and those that this link would cross."""
    values = np.empty((len(_NAMES), len(candidates)), np.float32)
    links = candidates.pair, candidates.source, candidates.target
    offsets = batch.source.offsets, batch.target.offsets
    others = *np.empty((2, len(candidates)), np.int32), np.empty(len(candidates), np.float32)
    bounds = np.zeros(len(batch) + 1, np.int64)
    longest = _list_likely(links, candidates.probability, offsets, others, bounds)
    tables = _Tables(*_shares(), *_places(1 << longest.bit_length()))
    _gather(links, others, bounds, offsets, tables, np.empty(2 * WIDTH, np.float32), values)
    np.log(1 + values[-1], out=values[-1])
    return ColumnBlock(_NAMES, values)


@kernel
def _list_likely(
    links: tuple, belief: np.ndarray, offsets: tuple, likely: tuple, bounds: np.ndarray
) -> int:
    """`bounds` get each pair's rows among the likely links. Return the longest side's length."""
    link = count = longest = 0
    for pair in range(len(bounds) - 1):
        while link < len(belief) and links[0][link] == pair:
            likely[0][count], likely[1][count] = links[1][link], links[2][link]
            likely[2][count] = belief[link]
            count, link = count + (belief[link] > _LEAST), link + 1
        bounds[pair + 1] = count
        for side in offsets:
            longest = max(longest, side[pair + 1] - side[pair])
    return longest


class _Tables(NamedTuple):
    """What a link adds to the first 16 columns and to the rest, by where it stands.

    Its place in `at` and in `around` is a sum of two parts: for its steps down, and to the right.
    """

    at: np.ndarray
    around: np.ndarray
    down: np.ndarray
    right: np.ndarray


@cache
def _shares() -> tuple[np.ndarray, np.ndarray]:
    """Steps are cut off at ±3 in the first table, and at ±2 in the second, beside a distance."""
    at = np.zeros((7, 7, WIDTH), np.float32)
    around = np.zeros((5, 5, WIDTH, _DISTANCES), np.float32)
    decays = [rate ** (np.arange(_DISTANCES).clip(2, _FARTHEST) - 2) for rate in _DECAYS]
    for column, (down, right) in enumerate(product(_STEPS, _STEPS)):
        at[down + 3, right + 3, column] = 1
        added, quadrant = around[down + 2, right + 2], 2 * (down > 0) + (right > 0)
        added[[quadrant, 4 + quadrant]] = decays
        added[8 + (down > 0)], added[10 + (right > 0)] = abs(down) == 1, abs(right) == 1
        added[12] = (down > 0) != (right > 0)
    return aligned(at), aligned(around.swapaxes(2, 3))


@cache
def _places(most: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the two parts for each step from -most to most."""
    steps = np.arange(-most, most + 1)
    at, kind, distance = steps.clip(-3, 3) + 3, steps.clip(-2, 2) + 2, abs(steps).clip(0, _FARTHEST)
    down, right = (
        WIDTH * np.stack([rows * at, kinds * kind * _DISTANCES + distance], axis=1)
        for rows, kinds in ((7, 5), (1, 1))
    )
    return down, right


@inlined
def _place(tables: _Tables, number: int, down: int, right: int) -> int:
    most = len(tables.down) // 2
    rows = np.uint64(down + most), np.uint64(right + most)
    return tables.down[rows[0], number] + tables.right[rows[1], number]


@inlined
def _added(sums: tuple, tables: _Tables, down: int, right: int, weight: np.float32) -> tuple:
    return (
        sums[0] + spread(weight) * load(tables.at, _place(tables, 0, down, right)),
        sums[1] + spread(weight) * load(tables.around, _place(tables, 1, down, right)),
    )


@inlined
def _added_from_afar(sums: tuple, tables: _Tables, others: tuple, rows: tuple, link: tuple) -> Any:
    """The same for links that lie over two rows away, and so add nothing to the first columns."""
    at, around = sums
    for other in range(np.uint64(rows[0]), np.uint64(rows[1])):
        place = _place(tables, 1, others[0][other] - link[0], others[1][other] - link[1])
        around += spread(others[2][other]) * load(tables.around, place)
    return at, around


@kernel
def _gather(
    links: tuple,
    others: tuple,
    bounds: np.ndarray,
    offsets: tuple,
    tables: _Tables,
    row: np.ndarray,
    values: np.ndarray,
) -> None:
    above = below = 0  # The others between these lie within two rows of the link.
    top = bottom = 0  # And those between these within reach, in a long pair.
    for link in range(len(links[0])):
        pair, source, target = links[0][link], links[1][link], links[2][link]
        sums = spread(0), spread(0)
        # The corners of the pair count as links.
        for end in range(2):
            down, right = offsets[0][pair + end] - source, offsets[1][pair + end] - target
            sums = _added(sums, tables, down + end - 1, right + end - 1, np.float32(1))
        first, stop = bounds[pair], bounds[pair + 1]
        if offsets[0][pair + 1] - offsets[0][pair] > _LONG:
            while top < stop and (top < first or others[0][top] < source - _REACH):
                top += 1
            while bottom < stop and (bottom < top or others[0][bottom] <= source + _REACH):
                bottom += 1
            first, stop = top, bottom
        while above < stop and (above < first or others[0][above] < source - 2):
            above += 1
        while below < stop and (below < above or others[0][below] <= source + 2):
            below += 1
        sums = _added_from_afar(sums, tables, others, (first, above), (source, target))
        for other in range(np.uint64(above), np.uint64(below)):
            down, right = others[0][other] - source, others[1][other] - target
            sums = _added(sums, tables, down, right, others[2][other])
        sums = _added_from_afar(sums, tables, others, (below, stop), (source, target))
        store(row, 0, sums[0])
        store(row, WIDTH, sums[1])
        for column in range(len(values)):
            values[column, link] = row[column]
