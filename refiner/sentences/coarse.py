"""The band to search, found from coarse to fine in linear time (Thompson and Koehn 2019).

Blocks of sentences are aligned as sentences are, by their words alone. The likely paths of one
level give the band of the next, so it stays wide only where the words say little.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from refiner.execution.runner import ordered_map
from refiner.sentences.band import Band, Tile
from refiner.sentences.evidence import summed
from refiner.sentences.lattice import EDGES, IMPOSSIBLE, SHAPES, Posteriors
from refiner.sentences.lexicon import TwoWay
from refiner.sentences.sides import SidePair

_FACTOR = 4  # Between the sizes of two levels' blocks.
_MOST_NODES = 100**2  # Of a lattice that is searched whole.
_LEAST_POSTERIOR = 1e-3
_MARGIN = 7
_EVIDENCE_WEIGHT = 0.05
# The scores of skipping a block: alone, and at the start, in the middle and at the end of a gap.
_SKIPS = np.repeat([-5.0, -5.0, -1.0, -1.0], 2)
_MERGE = -2.0
_USED = np.flatnonzero(SHAPES.sum(axis=1) <= 3)


def coarse_band(
    pair: SidePair, lexicons: Sequence[TwoWay], drift: int, threads: int, size: int = 1
) -> Band:
    """Return a band for blocks of a size. It strays from its best path by about `drift` at most."""
    m, n = (-(-side.size // size) for side in pair)
    if m * n <= _MOST_NODES:
        return Band.full((m, n))
    size *= _FACTOR
    band = coarse_band(pair, lexicons, drift, threads, size)
    scores = np.full((band.size, len(EDGES)), IMPOSSIBLE, np.float32)
    scores[:, len(SHAPES) :] = _SKIPS
    offsets = [np.append(side.offsets[:-1:size], side.offsets[-1]) for side in pair]
    score = partial(_scores, [side.words for side in pair], offsets, lexicons)
    for tile, found in ordered_map(lambda tile: (tile, score(tile)), band.tiles(2), threads):
        scores[tile.nodes[:, None], _USED] = found
    posteriors = Posteriors.of(band, scores)
    i, j = posteriors.likely_nodes(posteriors.best_path(), _LEAST_POSTERIOR, drift // _FACTOR)
    return Band.around(_FACTOR * i, _FACTOR * j, (m, n), _MARGIN)


def _scores(
    words: list[np.ndarray], offsets: list[np.ndarray], lexicons: Sequence[TwoWay], tile: Tile
) -> np.ndarray:
    shapes = SHAPES[_USED]
    scores = np.zeros((len(tile.nodes), 1)) + _MERGE * (shapes.sum(axis=1) - 2)
    for lexicon in lexicons:
        runs = [side.runs for side in lexicon.evidence(words, offsets, tile, 2)]
        scores += _EVIDENCE_WEIGHT * summed(runs, tile, shapes)
    return scores
