"""Translations tend to keep their place in the sentence."""

import numpy as np

from refiner.features import Batch, Candidates, ColumnBlock, feature
from refiner.features.kernels import kernel

_NAMES = "distance", "distance_in_words", "length"


@feature("position")
def position(batch: Batch, candidates: Candidates) -> ColumnBlock:
    """Distance from the diagonal, and the length of the pair."""
    values = np.empty((len(_NAMES), len(candidates)), np.float32)
    source, target = batch.source, batch.target
    links = candidates.pair, candidates.source, candidates.target
    _measure(links, source.progress, target.progress, source.lengths + target.lengths, values)
    np.log(values[1:], out=values[1:])
    return ColumnBlock(_NAMES, values)


@kernel
def _measure(
    links: tuple, source: np.ndarray, target: np.ndarray, lengths: np.ndarray, values: np.ndarray
) -> None:
    for link in range(values.shape[1]):
        distance = abs(source[np.uint64(links[1][link])] - target[np.uint64(links[2][link])])
        length = np.float32(lengths[np.uint64(links[0][link])])
        values[0, link], values[2, link] = distance, length
        values[1, link] = np.float32(1) + distance * length
