"""The search for one pair of documents' groups, and what each pass leaves for the next."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.execution.progress import Progress
from refiner.execution.runner import ordered_map
from refiner.sentences.band import TILE_ROWS, Band, Tile
from refiner.sentences.lattice import EDGES, IMPOSSIBLE, LONGEST, SHAPES, BestPath, Posteriors
from refiner.sentences.learning import Lexicons
from refiner.sentences.lexicon import TwoWay, WordClasses, spelling_lexicons
from refiner.sentences.scoring import Features, PairScorer, Weights, weighted
from refiner.sentences.sides import SidePair
from refiner.sentences.statistics import Statistics
from refiner.sentences.timing import Timing

_LEAST_POSTERIOR = 1e-4  # Of a node that the next pass still searches.


class Knowledge(NamedTuple):
    """What a pass knows of the whole job."""

    spellings: WordClasses
    statistics: Statistics
    lexicons: Lexicons | None
    weights: Weights
    trust: float = 0.0  # In the encoder, from 0 to 1.


class Workers(NamedTuple):
    threads: int
    progress: Progress

    def scores(
        self, band: Band, features: Callable[[Tile], Features], weights: Weights, cost: int = 1
    ) -> Iterator[tuple[NDArray[np.int64], np.ndarray]]:
        """Yield some nodes at a time, and the scores of their groups."""

        def score(tile: Tile) -> tuple[Tile, np.ndarray]:
            return tile, weighted(features(tile), weights)

        threads, done = self.threads if band.counts[0] > TILE_ROWS else 1, 0
        for tile, scores in ordered_map(score, band.tiles(LONGEST), threads):
            self.progress.advance(cost * max(tile.rows.stop - done, 0))
            done = max(tile.rows.stop, done)
            yield tile.nodes, scores


@dataclass(frozen=True)
class Search:
    """One pair of documents, as the last pass left it.

    Attributes:
        number: The pair's place in the job.
        encoded: The encoder's part of the scores, by node of the band and shape.
        path: The best one, whose close rivals all go through the `likely` nodes.
        log_total: Of the exponentiated scores of all paths.
    """

    number: int
    pair: SidePair
    band: Band
    encoded: NDArray[np.float32] | None = None
    path: BestPath | None = None
    likely: tuple[np.ndarray, np.ndarray] | None = None
    log_total: float = 0.0

    def run(self, known: Knowledge, workers: Workers, drift: int) -> "Search":
        band, scorer = self.band, self.scorer(known)
        scores = np.full((band.size, len(EDGES)), IMPOSSIBLE, np.float32)
        features = partial(self.group_features, scorer, known.lexicons)
        for nodes, found in workers.scores(band, features, known.weights):
            if self.encoded is not None:
                found += np.float32(known.trust) * self.encoded[nodes]
            scores[nodes, : len(SHAPES)] = found
        for side, at in enumerate(band.places(np.arange(band.size))):
            skips = weighted(scorer.skip_features(side), known.weights).astype(np.float32)
            scores[:, len(SHAPES) + side :: 2] = skips[at]
        posteriors = Posteriors.of(band, scores)
        path = posteriors.best_path()
        likely = posteriors.likely_nodes(path, _LEAST_POSTERIOR, drift)
        return replace(self, path=path, likely=likely, log_total=posteriors.log_total)

    def narrowed(self, margin: int) -> "Search":
        """Search only around the last pass's likely nodes."""
        assert self.likely is not None
        return replace(self, band=Band.around(*self.likely, self.band.counts, margin))

    def scorer(self, known: Knowledge) -> PairScorer:
        timing = Timing.of(*self.pair, self.path)
        return PairScorer(self.pair, known.statistics, timing, self.spelling(known))

    def spelling(self, known: Knowledge) -> TwoWay:
        return spelling_lexicons(known.spellings, *(side.words for side in self.pair))

    def group_features(self, scorer: PairScorer, lexicons: Lexicons | None, tile: Tile) -> Features:
        return scorer.group_features(tile, lexicons and lexicons.without(self.number, tile))
