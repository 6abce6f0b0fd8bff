"""The current beliefs in a link and in its own row and column, for training on gold."""

from typing import Any

import numpy as np

from refiner.features import Batch, Candidates, ColumnBlock, feature
from refiner.features.kernels import inlined, kernel

_STEPS = (-2, -1, 1, 2)
_BELIEFS = "both", "forward", "reverse"
_FORMS = "", "_log", "_source_elsewhere", "_target_elsewhere"
_BESIDE = [f"{side}{step:+}" for step in _STEPS for side in ("source", "target")]
_NAMES = *(name + form for name in _BELIEFS for form in _FORMS), *_BESIDE


@feature("posterior", reads_seed=True)
def posterior(batch: Batch, candidates: Candidates) -> list[ColumnBlock]:
    """The seed's scores for the link, for its rivals, and for the neighbours that it could join."""
    source, target, belief = candidates.source, candidates.target, candidates.probability
    grid, values = batch.grid, np.empty((len(_NAMES), len(candidates)), np.float32)
    forms = values[: -len(_BESIDE)].reshape(len(_BELIEFS), len(_FORMS), len(candidates))
    forms[0, 0], forms[1, 0], forms[2, 0] = belief, candidates.forward, candidates.reverse
    np.log(forms[:, 0] + np.float32(0.003), out=forms[:, 1])
    sums = np.zeros((2, len(_BELIEFS), max(len(batch.source), len(batch.target))))
    _sum_elsewhere((source, target), sums, forms)
    links = candidates.pair, source, target, belief
    _look_around(grid, links, np.zeros(grid.size, np.float32), values[-len(_BESIDE) :])
    blocks = [ColumnBlock(_NAMES, values)]
    if batch.parses is not None:
        rows = candidates.rows_of(batch.parses.heads[source], target)
        governor = np.append(belief, np.float32(0))[rows]
        children = np.bincount(rows, belief, len(belief) + 1)[:-1]
        blocks.append(ColumnBlock(("governor", "children"), [governor, children]))
    return blocks


@kernel
def _sum_elsewhere(ends: tuple, sums: np.ndarray, forms: np.ndarray) -> None:
    for side in range(2):
        for row in range(len(forms)):
            tokens, by_token = ends[side], sums[side, row]
            values, elsewhere = forms[row, 0], forms[row, 2 + side]
            for link in range(len(tokens)):
                by_token[np.uint64(tokens[link])] += values[link]
            for link in range(len(tokens)):
                elsewhere[link] = by_token[np.uint64(tokens[link])] - values[link]


@inlined
def _place(grid: Any, pair: int, source: int, target: int) -> tuple[int, int, int, int, int]:
    """Return a link's cell, its row and column, and how many of each its pair has."""
    top, left = grid.source_offsets[pair], grid.target_offsets[pair]
    rows, width = grid.source_offsets[pair + 1] - top, grid.target_offsets[pair + 1] - left
    i, j = source - top, target - left
    return grid.cell_offsets[pair] + i * width + j, i, j, rows, width


@kernel
def _look_around(grid: Any, links: tuple, by_cell: np.ndarray, beside: np.ndarray) -> None:
    pair, source, target, belief = links
    for link in range(len(pair)):
        by_cell[_place(grid, pair[link], source[link], target[link])[0]] = belief[link]
    for link in range(len(pair)):
        cell, i, j, rows, width = _place(grid, pair[link], source[link], target[link])
        for number in range(len(_STEPS)):
            step = _STEPS[number]
            has_row, has_column = 0 <= i + step < rows, 0 <= j + step < width
            beside[2 * number, link] = by_cell[np.uint64(cell + step * width * has_row)] * has_row
            beside[2 * number + 1, link] = by_cell[np.uint64(cell + step * has_column)] * has_column
