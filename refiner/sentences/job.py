"""The passes that align the sentences of a job's documents. Each learns from the one before."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from refiner.core.grid import pair_keys
from refiner.corpus.vocabulary import Vocabulary
from refiner.features.builtin.encoder.small import SmallModel
from refiner.sentences import weights
from refiner.sentences.band import Band
from refiner.sentences.coarse import coarse_band
from refiner.sentences.lattice import SHAPES, BestPath
from refiner.sentences.learning import LexiconLearner, ModelLinks
from refiner.sentences.lexicon import spelling_classes
from refiner.sentences.scoring import FIXED_WEIGHTS, Weights, encoder_features
from refiner.sentences.search import Knowledge, Search, Workers
from refiner.sentences.sides import SidePair
from refiner.sentences.statistics import Statistics
from refiner.sentences.trust import encoder_trust
from refiner.sentences.vectors import PieceVectors

# A band strays from the best path by at most so many sentences, and by fewer in a large job.
_MOST_DRIFT, _LEAST_DRIFT, _NODES = 128, 4, 1_000_000
_MARGIN, _MOST_ENCODED_MARGIN = 4, 32
_CONVERGED = 0.96  # If a pass keeps this share of the boundaries, it is the last.
_ENCODING_COST = 30  # In passes.


class Job:
    """Documents of the same two languages, which share what is learned. No side may be empty."""

    def __init__(
        self,
        pairs: Sequence[SidePair],
        vocabularies: tuple[Vocabulary, Vocabulary],
        workers: Workers,
        model_links: ModelLinks | None = None,
    ) -> None:
        self._pairs, self._workers = pairs, workers
        self._learner = LexiconLearner(pairs, vocabularies, model_links, workers.threads)
        self._rows = sum(source.size for source, _ in pairs)
        self._drift = int(np.clip(_NODES // (2 * self._rows), _LEAST_DRIFT, _MOST_DRIFT))
        self.known = Knowledge(
            spelling_classes(vocabularies),
            Statistics.guesses(pairs)[0],
            self._learner.of_model(),
            _weights(0),
        )
        self.searches = [Search(n, pair, Band.full((0, 0))) for n, pair in enumerate(pairs)]

    @property
    def paths(self) -> list[BestPath]:
        return [search.path for search in self.searches if search.path is not None]

    def align(self, encoder: SmallModel | None) -> None:
        passes = 2 + len(Statistics.guesses(self._pairs)) + (1 + _ENCODING_COST) * bool(encoder)
        self._workers.progress.plan(passes, self._rows)
        self.start()
        first = self.paths
        self.learn()
        self.find_bands()
        self.run()
        if encoder is None or not self.add_encoder(encoder):
            if _kept_share(first, self.paths) >= _CONVERGED:
                return
            self.searches = [search.narrowed(_MARGIN) for search in self.searches]
        self.learn()
        self.run()

    def align_without_lexicon(self, encoder: SmallModel | None) -> None:
        """For a job that is too small to learn one from."""
        self.start()
        if encoder is not None and self.add_encoder(encoder) and self.known.trust < 1:
            self.run()

    def start(self) -> None:
        """Run a first pass for each guess at the ratio of lengths, and keep the likeliest."""
        self.find_bands()
        unaligned, tries = self.searches, []
        for guess in Statistics.guesses(self._pairs):
            self.known, self.searches = self.known._replace(statistics=guess), unaligned
            self.run()
            tries.append((sum(s.log_total for s in self.searches), self.known, self.searches))
        _, self.known, self.searches = max(tries, key=lambda tried: tried[0])

    def find_bands(self) -> None:
        self._workers.progress.start("finding a rough path")
        learned = [self.known.lexicons.recurring] if self.known.lexicons else []

        def band_of(search: Search) -> Band:
            lexicons = [search.spelling(self.known), *learned]
            return coarse_band(search.pair, lexicons, self._drift, self._workers.threads)

        self.searches = [replace(search, band=band_of(search)) for search in self.searches]

    def run(self) -> None:
        self._workers.progress.start("aligning sentences")
        self.searches = [s.run(self.known, self._workers, self._drift) for s in self.searches]

    def learn(self) -> None:
        self._workers.progress.start("learning words")
        statistics = self.known.statistics.updated(self._pairs, self.paths)
        lexicons = self._learner.learn(self.paths)
        self.known = self.known._replace(statistics=statistics, lexicons=lexicons)

    def add_encoder(self, encoder: SmallModel) -> bool:
        """Run a pass with it. If it deserves no trust, undo that and return False."""
        known, searches = self.known, self.searches
        self._workers.progress.start("encoding")
        margin = min(self._drift, _MOST_ENCODED_MARGIN)
        self.searches = [self._encoded(search.narrowed(margin), encoder) for search in searches]
        self.known = known._replace(weights=_weights(1), trust=1.0)
        self.run()
        trust = encoder_trust(self.searches, known)
        self.known = known._replace(weights=_weights(trust), trust=trust)
        if not trust:
            self.searches = searches
        return trust > 0

    def gain_over_control(self, search: Search, encoder: SmallModel | None) -> float:
        """A log ratio. The control has the target's sentences in reverse order."""
        control = replace(search, pair=(search.pair[0], search.pair[1].reversed()))
        if encoder is not None and search.encoded is not None:
            control = self._encoded(control, encoder)
        return search.log_total - control.run(self.known, self._workers, self._drift).log_total

    def _encoded(self, search: Search, encoder: SmallModel) -> Search:
        features = partial(encoder_features, PieceVectors(encoder, search.pair))
        encoded = np.zeros((search.band.size, len(SHAPES)), np.float32)
        for nodes, scores in self._workers.scores(
            search.band, features, _weights(1), _ENCODING_COST
        ):
            encoded[nodes] = scores
        return replace(search, encoded=encoded)


def _kept_share(before: Sequence[BestPath], after: Sequence[BestPath]) -> float:
    old, new = ([pair_keys(path.i, path.j) for path in paths] for paths in (before, after))
    return sum(np.isin(*nodes).sum() for nodes in zip(old, new, strict=True)) / sum(map(len, old))


def _weights(trust: float) -> Weights:
    without, with_encoder = weights.WITHOUT_ENCODER, weights.WITH_ENCODER
    return FIXED_WEIGHTS | {
        name: trust * weight + (1 - trust) * without.get(name, 0)
        for name, weight in with_encoder.items()
    }
