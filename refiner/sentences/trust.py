"""How far a job can trust the encoder, which may not know its languages."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from refiner.sentences.band import TILE_ROWS, Tile
from refiner.sentences.lattice import LONGEST, SHAPES, GroupBounds
from refiner.sentences.scoring import weighted
from refiner.sentences.search import Knowledge, Search

_TILES = 40  # So many, from all over the job, are enough.
_SHIFTS = -3, -2, 2, 3
_FEWEST_MARGINS = 20
# The encoder's separation over that of all the other evidence: for no trust, and for full trust.
_RATIOS = 0.8, 1.2


def encoder_trust(searches: Sequence[Search], known: Knowledge) -> float:
    """Compare how well it and the other evidence tell likely groups from shifted ones."""
    step = sum(search.band.counts[0] for search in searches) // (_TILES * TILE_ROWS) + 1
    tiles = ((search, tile) for search in searches for tile in search.band.tiles(LONGEST))
    found = []
    for search, tile in islice(tiles, 0, None, step):
        assert search.path is not None and search.encoded is not None
        features = search.group_features(search.scorer(known), known.lexicons, tile)
        scores = np.stack([search.encoded[tile.nodes], weighted(features, known.weights)])
        found.append(_margins(tile, scores, search.path.groups(0.5)))
    margins = np.concatenate(found, axis=1)
    if margins.shape[1] < _FEWEST_MARGINS:
        return 1.0
    encoder, others = margins.mean(axis=1) / np.maximum(margins.std(axis=1), 1e-6)
    return float(np.interp(encoder / max(others, 1e-6), _RATIOS, (0, 1)))


def _margins(tile: Tile, scores: np.ndarray, groups: GroupBounds) -> np.ndarray:
    """Return by how much each score falls, for each sentence, when a group's target is shifted."""
    places = {node: n for n, node in enumerate(zip(tile.i.tolist(), tile.j.tolist(), strict=True))}
    is_near = (tile.i[0] <= groups.starts[0]) & (groups.starts[0] <= tile.i[-1])
    margins = [np.zeros((2, 0))]
    for (i, j), size in zip(groups.starts.T[is_near], groups.sizes.T[is_near], strict=True):
        if (i, j) in places:
            own = scores[:, :, SHAPES.tolist().index(size.tolist())]
            shifted = [places[i, j + step] for step in _SHIFTS if (i, j + step) in places]
            margins.append((own[:, [places[i, j]]] - own[:, shifted]) / size.sum())
    return np.concatenate(margins, axis=1)
