"""The features of the sentence aligner's passes over gold documents, and their gold paths."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from document_sets import GoldPair

from refiner.features.builtin.encoder.small import SmallModel
from refiner.records import offsets_of
from refiner.sentences.band import Band
from refiner.sentences.job import Job
from refiner.sentences.lattice import EDGES, LONGEST, SHAPES, SKIPS
from refiner.sentences.scoring import FIXED_WEIGHTS, encoder_features
from refiner.sentences.search import Knowledge, Search
from refiner.sentences.vectors import PieceVectors

# For each sentence outside its gold group. Where the gold crosses itself, every path must pay it.
WRONG = -10.0


class Example(NamedTuple):
    """One pass over one pair of documents."""

    band: Band
    names: list[str]  # Of the groups' features, and then of the skips'.
    groups: np.ndarray  # By feature, node and shape.
    skips: np.ndarray  # By feature, node and skip.
    penalties: np.ndarray  # By node and edge.


def examples_of(
    job: Job, pairs: Sequence[GoldPair], encoder: SmallModel | None
) -> Iterator[Example]:
    """Take the pass that has just run, near its likely paths and near the gold."""
    for search, pair in zip(job.searches, pairs, strict=True):
        gold = np.array([(min(s), min(t)) for s, t in filter(all, pair.gold)]).reshape(-1, 2)
        near = Band.around(*np.hstack([search.likely, gold.T]), search.band.counts, 2)
        starts = np.maximum(near.starts, search.band.starts)
        stops = np.minimum(near.stops, search.band.stops)
        band = Band(starts, stops, offsets_of(stops - starts))
        groups = _group_features(search, job.known, encoder, band)
        skips = _skip_features(search, job.known, band)
        arrays = (np.stack(list(features.values())) for features in (groups, skips))
        yield Example(band, [*groups, *skips], *arrays, _penalties(pair, band))


def _group_features(
    search: Search, known: Knowledge, encoder: SmallModel | None, band: Band
) -> dict[str, np.ndarray]:
    sources = [partial(search.group_features, search.scorer(known), known.lexicons)]
    if encoder is not None:
        sources.append(partial(encoder_features, PieceVectors(encoder, search.pair)))
    found: dict[str, np.ndarray] = {}
    for tile in search.band.tiles(LONGEST):
        is_kept = (band.starts[tile.i] <= tile.j) & (tile.j < band.stops[tile.i])
        nodes = (band.offsets[tile.i] + tile.j - band.starts[tile.i])[is_kept]
        features = {name: values for source in sources for name, values in source(tile).items()}
        for name in [name for name in features if name not in FIXED_WEIGHTS]:
            if name not in found:
                found[name] = np.zeros((band.size, len(SHAPES)), np.float32)
            values = np.broadcast_to(features[name], (len(is_kept), len(SHAPES)))
            found[name][nodes] = values[is_kept]
    return found


def _skip_features(search: Search, known: Knowledge, band: Band) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    for side, at in enumerate(band.places(np.arange(band.size))):
        for name, values in search.scorer(known).skip_features(side).items():
            column = found.setdefault(name, np.zeros((band.size, 2 * len(SKIPS)), np.float32))
            column[:, side::2] = np.broadcast_to(values, (band.counts[side] + 1, len(SKIPS)))[at]
    return found


def _penalties(pair: GoldPair, band: Band) -> np.ndarray:
    i, j = band.places(np.arange(band.size))
    found = np.tile(WRONG * EDGES[:, :2].sum(axis=1), (band.size, 1)).astype(np.float32)
    partnered, shapes = list(filter(all, pair.gold)), SHAPES.tolist()
    for side, at in enumerate((i, j)):
        is_alone = ~np.isin(at, [number for group in partnered for number in group[side]])
        found[is_alone, len(SHAPES) + side :: 2] = 0
    for group in partnered:
        (top, left), shape = map(min, group), [max(side) - min(side) + 1 for side in group]
        if shape == list(map(len, group)) and shape in shapes:
            found[(i == top) & (j == left), shapes.index(shape)] = 0
    return found
