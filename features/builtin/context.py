"""The soft links around a cell. Its own row and column are left out: they would give it away."""

import numpy as np

from refiner.core.jit import inlined, kernel
from refiner.features import Batch, Candidates, feature

_STEPS = (-2, -1, 1, 2)
_QUADRANTS = ("before", "above_right", "below_left", "after")
_NAMES = (
    *(f"at{down:+}{right:+}" for down in _STEPS for right in _STEPS),
    *(f"{reach}_{quadrant}" for reach in ("near", "wide") for quadrant in _QUADRANTS),
    *(f"{side}{step:+}_linked" for side in ("source", "target") for step in (-1, 1)),
    "crossings",
)
_NEAR, _WIDE, _LINKED, _CROSSINGS = 16, 20, 24, 28
_LEAST = 0.03
_LONG, _REACH = 400, 64  # In a long pair only nearby words count, or the cost would be quadratic.
_NEAR_DECAY, _WIDE_DECAY = ((rate ** np.arange(64)).astype(np.float32) for rate in (0.6, 0.87))


@feature("context")
def context(batch: Batch, candidates: Candidates) -> dict[str, np.ndarray]:
    """Likely links at nearby offsets and in each quadrant, and those that this link would cross."""
    values = np.zeros((len(_NAMES), len(candidates)), np.float32)
    likely = (candidates.probability > _LEAST).nonzero()[0]
    bounds = candidates.pair[likely].searchsorted(np.arange(len(batch) + 1))
    others = candidates.source[likely], candidates.target[likely], candidates.probability[likely]
    links = candidates.pair, candidates.source, candidates.target
    offsets = batch.source.offsets, batch.target.offsets
    _gather(links, others, bounds, offsets, np.empty(len(_NAMES), np.float32), values)
    values[_CROSSINGS] = np.log(1 + values[_CROSSINGS])
    return dict(zip(_NAMES, values, strict=True))


@inlined
def _add(sums: np.ndarray, down: int, right: int, weight: np.float32) -> None:
    if down == 0 or right == 0:
        return
    quadrant = np.uint64(2 * (down > 0) + (right > 0))
    distance = np.uint64(min(abs(down) + abs(right) - 2, 63))
    sums[_NEAR + quadrant] += weight * _NEAR_DECAY[distance]
    sums[_WIDE + quadrant] += weight * _WIDE_DECAY[distance]
    sums[_CROSSINGS] += weight * np.float32((down > 0) != (right > 0))
    if min(abs(down), abs(right)) <= 2:
        sums[_LINKED + (down > 0)] += weight * np.float32(abs(down) == 1)
        sums[_LINKED + 2 + (right > 0)] += weight * np.float32(abs(right) == 1)
        if max(abs(down), abs(right)) <= 2:
            sums[4 * (down + 2 - (down > 0)) + right + 2 - (right > 0)] += weight


@inlined
def _rank(values: np.ndarray, value: int) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < value else (low, middle)
    return low


@kernel
def _gather(
    links: tuple,
    others: tuple,
    bounds: np.ndarray,
    offsets: tuple,
    sums: np.ndarray,
    values: np.ndarray,
) -> None:
    for link in range(len(links[0])):
        pair, source, target = links[0][link], links[1][link], links[2][link]
        sums[:] = 0
        # The corners of the pair count as links.
        _add(sums, offsets[0][pair] - 1 - source, offsets[1][pair] - 1 - target, np.float32(1))
        _add(sums, offsets[0][pair + 1] - source, offsets[1][pair + 1] - target, np.float32(1))
        first, stop = bounds[pair], bounds[pair + 1]
        if offsets[0][pair + 1] - offsets[0][pair] > _LONG:
            near = others[0][first:stop]
            first, stop = (
                first + _rank(near, source - _REACH),
                first + _rank(near, source + _REACH + 1),
            )
        for other in range(np.uint64(first), np.uint64(stop)):
            _add(sums, others[0][other] - source, others[1][other] - target, others[2][other])
        for column in range(len(sums)):
            values[column, link] = sums[column]
