"""The current beliefs in a link and in its own row and column, for training on gold."""

from typing import Any

import numpy as np

from refiner.features import Batch, Candidates, feature
from refiner.features.kernels import inlined, kernel

_STEPS = (-2, -1, 1, 2)
_BESIDE = [f"{side}{step:+}" for step in _STEPS for side in ("source", "target")]


@feature("posterior", reads_seed=True)
def posterior(batch: Batch, candidates: Candidates) -> dict[str, np.ndarray]:
    """The seed's scores for the link, for its rivals, and for the neighbours that it could join."""
    source, target, belief = candidates.source, candidates.target, candidates.probability
    columns: dict[str, np.ndarray] = {}
    beliefs = {"both": belief, "forward": candidates.forward, "reverse": candidates.reverse}
    for name, values in beliefs.items():
        columns[name] = values
        columns[f"{name}_log"] = np.log(values + 0.003)
        for side, tokens in (("source", source), ("target", target)):
            columns[f"{name}_{side}_elsewhere"] = elsewhere = np.empty_like(values)
            _sum_elsewhere(tokens, values, np.zeros(len(getattr(batch, side))), elsewhere)
    grid, beside = batch.grid, np.empty((len(_BESIDE), len(candidates)), np.float32)
    _look_around(
        grid, (candidates.pair, source, target, belief), np.zeros(grid.size, np.float32), beside
    )
    columns |= zip(_BESIDE, beside, strict=True)
    if batch.parses is not None:
        rows = candidates.rows_of(batch.parses.heads[source], target)
        columns["governor"] = np.append(belief, np.float32(0))[rows]
        columns["children"] = np.bincount(rows, belief, len(belief) + 1)[:-1]
    return columns


@kernel
def _sum_elsewhere(
    tokens: np.ndarray, values: np.ndarray, sums: np.ndarray, elsewhere: np.ndarray
) -> None:
    for link in range(len(tokens)):
        sums[np.uint64(tokens[link])] += values[link]
    for link in range(len(tokens)):
        elsewhere[link] = sums[np.uint64(tokens[link])] - values[link]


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
