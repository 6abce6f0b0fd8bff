"""Lexicons learned from a job's own groups, each without the groups that it will judge."""

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array

from refiner.corpus.passes import Corpus
from refiner.corpus.vocabulary import Vocabulary
from refiner.execution.progress import Progress
from refiner.features import Batch
from refiner.records import ParsedPair, Text, TextPair
from refiner.seeds.ibm.models import Hmm
from refiner.seeds.ibm.training import IbmParameters
from refiner.seeds.views import Classes
from refiner.sentences.band import TILE_ROWS, Tile
from refiner.sentences.lattice import LONGEST, BestPath
from refiner.sentences.lexicon import TwoWay, linked_lexicons
from refiner.sentences.sides import SidePair

_STEM_LETTERS = 4
_FOLDS = 12
_LEAST_CONFIDENCE = 0.5
_MOST_GROUPS, _MOST_WORDS = 12_000, 150  # More would cost time and teach little.
_LEAST_LINK = 0.2
_LEAST_SHARE = 0.005  # Of either stem's links.
_SURE_LINKS = 1.5  # More than one group gives.


class _QuietHmm(Hmm):
    log_level = logging.DEBUG


_SEED = _QuietHmm(ibm1_rounds=2, rounds=3)


class ModelLinks(NamedTuple):
    """How often a saved model has linked each pair of its words."""

    words: tuple[Vocabulary, Vocabulary]
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    counts: NDArray[np.float32]


class Lexicons(NamedTuple):
    folds: Sequence[TwoWay]
    recurring: TwoWay  # Of links that several groups agree on, for the coarse search.
    first_blocks: Sequence[int]  # By document.

    def without(self, document: int, tile: Tile) -> TwoWay:
        """Return the lexicons that have not seen the groups in and around a tile."""
        block = self.first_blocks[document] + tile.rows.start // TILE_ROWS
        return self.folds[block % len(self.folds)]


class LexiconLearner:
    """The job's source sentences form blocks, which are dealt out to the folds in turn."""

    def __init__(
        self,
        pairs: Sequence[SidePair],
        vocabularies: tuple[Vocabulary, Vocabulary],
        links: ModelLinks | None,
        threads: int,
    ) -> None:
        self._pairs, self._threads = pairs, threads
        self._stems = [Classes.of(side, "stem", _STEM_LETTERS) for side in vocabularies]
        self._shape = tuple(stems.vocabulary.size + 1 for stems in self._stems)
        blocks = [-(-source.size // TILE_ROWS) for source, _ in pairs]
        self._first_blocks = np.cumsum([0, *blocks]).tolist()
        self._model_links = csr_array(self._shape) if links is None else self._by_stem(links)

    def of_model(self) -> Lexicons | None:
        """Return what a saved model says, if anything."""
        if not self._model_links.nnz:
            return None
        lexicons = self._lexicons(self._model_links)
        return Lexicons([lexicons], lexicons, self._first_blocks)

    def learn(self, paths: Sequence[BestPath]) -> Lexicons | None:
        by_pair = [np.concatenate(path.groups(_LEAST_CONFIDENCE)).T for path in paths]
        groups = np.concatenate([np.insert(own, 0, n, axis=1) for n, own in enumerate(by_pair)])
        groups = groups[:: len(groups) // _MOST_GROUPS + 1]
        if not len(groups):
            return self.of_model()
        group, source, target, weight = self._links(groups)
        pair, first, _, stop, _ = groups.T
        start = np.take(self._first_blocks, pair)
        # A tile's groups reach into the next block, and a wrong group lies beside a right one.
        earliest = start + np.maximum(first - LONGEST, 0) // TILE_ROWS
        latest = start + (stop + 2) // TILE_ROWS
        count = min(_FOLDS, self._first_blocks[-1] + 1)

        def table(kept: np.ndarray | slice) -> csr_array:
            return coo_array((weight[kept], (source[kept], target[kept])), self._shape).tocsr()

        is_unseen = [(earliest % count != n) & (latest % count != n) for n in range(count)]
        folds = [self._lexicons(table(kept[group]) + self._model_links) for kept in is_unseen]
        whole = table(slice(None))
        recurring = self._lexicons(whole * (whole >= _SURE_LINKS) + self._model_links)
        return Lexicons(folds, recurring, self._first_blocks)

    def _links(self, groups: np.ndarray) -> list[np.ndarray]:
        """Align the groups' stems. Return each link's group, two stems and probability."""
        with Corpus(self._threads, Progress()) as corpus:
            corpus.read(self._texts(groups), False, 2 * _MOST_WORDS)
            state = _SEED.fit(corpus, corpus.attach(repeat({}, corpus.batch_count)))
            stems = [np.array(s.words.values, np.int32) for s in (corpus.source, corpus.target)]
            parts = corpus.stream(partial(_links_of, state, stems))
            return list(map(np.concatenate, zip(*parts, strict=True)))

    def _texts(self, groups: np.ndarray) -> Iterator[ParsedPair]:
        """Each stem is written as its number."""
        names = [np.array(list(map(str, stems.of_word.tolist())), object) for stems in self._stems]
        for pair, top, left, bottom, right in groups.tolist():
            source, target = self._pairs[pair]
            words = source.words_of(range(top, bottom)), target.words_of(range(left, right))
            limit = _MOST_WORDS / max(*map(len, words), _MOST_WORDS)
            texts = (
                Text(" ".join(name[ids[: int(len(ids) * limit) + 1]].tolist()))
                for name, ids in zip(names, words, strict=True)
            )
            yield TextPair(*texts), None

    def _by_stem(self, links: ModelLinks) -> csr_array:
        """Stems that the job lacks share the last number."""
        source, target = (
            stems.of_words([*words.words.values, ""]).take(ids)
            for stems, words, ids in zip(self._stems, links.words, links[1:3], strict=True)
        )
        return coo_array((links.counts.astype(np.float64), (source, target)), self._shape).tocsr()

    def _lexicons(self, links: csr_array) -> TwoWay:
        found = links.tocoo()
        least = _LEAST_SHARE * np.minimum(
            links.sum(axis=1)[found.row], links.sum(axis=0)[found.col]
        )
        found.data[found.data < least] = 0
        found.eliminate_zeros()
        source, target = self._stems
        counts = [source.vocabulary.counts, target.vocabulary.counts]
        return linked_lexicons((source.of_word, target.of_word), found.tocsr(), counts)


def _links_of(state: IbmParameters, stems: list[np.ndarray], batch: Batch) -> list[np.ndarray]:
    links = _SEED.links(state, batch, {})
    kept = links.probability >= _LEAST_LINK
    source, target = links.source[kept], links.target[kept]
    return [
        batch.first + batch.source.pair[source],
        stems[0][batch.source.ids[source]],
        stems[1][batch.target.ids[target]],
        links.probability[kept].astype(np.float64),
    ]
