"""Affinities between words: by their spelling, and by how often they have been linked."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from anyascii import anyascii
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array

from refiner.core.jit import kernel
from refiner.corpus.vocabulary import Vocabulary, VocabularyBuilder
from refiner.sentences.band import Tile
from refiner.sentences.evidence import Affinities, WordEvidence

_SPELLED_LETTERS = 4
_SPELLING_RELIABILITY, _LINK_RELIABILITY = 0.85, 0.9


class Lexicon(NamedTuple):
    """K(p, q) in one direction. Words are grouped in classes, and row q lists the classes p."""

    class_of: NDArray[np.int32]  # By word.
    given_class_of: NDArray[np.int32]
    starts: NDArray[np.int32]
    classes: NDArray[np.int32]
    values: NDArray[np.float32]
    reliability: NDArray[np.float32]  # By class.

    def affinities(
        self, words: np.ndarray, offsets: np.ndarray, given: np.ndarray, given_offsets: np.ndarray
    ) -> Affinities:
        """Take two sides' words, each with the offsets of some of their sentences."""
        classes = self.class_of.take(words[offsets[0] : offsets[-1]])
        present = np.unique(classes)
        row_of = np.full(len(self.reliability), len(present), np.int32)  # The last row is unread.
        row_of[present] = np.arange(len(present))
        sums = np.zeros((len(present) + 1, len(given_offsets) - 1), np.float32)
        _add_affinities(self, row_of, given, given_offsets, sums)
        rows, reliability = row_of.take(classes).astype(np.int64), self.reliability.take(present)
        return Affinities(sums, reliability, rows, offsets - offsets[0], given_offsets)


class TwoWay(NamedTuple):
    source: Lexicon  # For the source's words, given the target's.
    target: Lexicon

    def evidence(
        self, words: Sequence[np.ndarray], offsets: Sequence[np.ndarray], tile: Tile, longest: int
    ) -> list[WordEvidence]:
        """Take each side's words and the offsets of its sentences, and return its evidence."""
        runs = zip(words, offsets, (tile.rows, tile.columns), strict=True)
        source, target = ((own, at[run.start : run.stop + 1]) for own, at, run in runs)
        both = self.source.affinities(*source, *target), self.target.affinities(*target, *source)
        return [WordEvidence.of(side, longest) for side in both]


WordClasses = tuple[NDArray[np.int32], NDArray[np.int32]]  # By source word, and by target word.


def spelling_classes(vocabularies: tuple[Vocabulary, Vocabulary]) -> WordClasses:
    """Number the words of both sides alike, by their first letters when romanised."""
    number = VocabularyBuilder().encode
    source, target = (
        number([(anyascii(word).lower() or word)[:_SPELLED_LETTERS] for word in side.words.values])
        for side in vocabularies
    )
    return source, target


def spelling_lexicons(classes: WordClasses, source: np.ndarray, target: np.ndarray) -> TwoWay:
    """Take two documents' words. A spelling is reliable if both have it about equally often."""
    size = max(int(side.max()) for side in classes) + 1
    counts = [
        np.bincount(c.take(w), minlength=size)
        for c, w in zip(classes, (source, target), strict=True)
    ]
    agreement = np.minimum(*counts) / np.maximum(np.maximum(*counts), 1)
    reliability = (_SPELLING_RELIABILITY * agreement).astype(np.float32)
    identity = np.arange(size + 1, dtype=np.int32)

    def direction(own: int) -> Lexicon:
        given = counts[1 - own]
        values = (given.sum() / np.maximum(given, 1)).astype(np.float32)
        return Lexicon(classes[own], classes[1 - own], identity, identity, values, reliability)

    return TwoWay(direction(0), direction(1))


def linked_lexicons(classes: WordClasses, links: csr_array, counts: list[np.ndarray]) -> TwoWay:
    """Take the links between each two classes, and how often each class stands in the text."""

    def direction(own: int, by_given: csr_array) -> Lexicon:
        totals, given_totals = by_given.sum(axis=0), by_given.sum(axis=1)
        shares = diags_array(1 / (given_totals + 1)) @ by_given
        means = (counts[1 - own] / counts[1 - own].sum()) @ shares
        return Lexicon(
            classes[own],
            classes[1 - own],
            shares.indptr.astype(np.int32),
            shares.indices.astype(np.int32),
            (shares.data / np.maximum(means, 1e-12)[shares.indices]).astype(np.float32),
            (_LINK_RELIABILITY * totals / (totals + 1)).astype(np.float32),
        )

    return TwoWay(direction(0, links.T.tocsr()), direction(1, links))


@kernel
def _add_affinities(
    lexicon: Lexicon, row_of: np.ndarray, given: np.ndarray, offsets: np.ndarray, sums: np.ndarray
) -> None:
    for sentence in range(len(offsets) - 1):
        for word in given[offsets[sentence] : offsets[sentence + 1]]:
            row = lexicon.given_class_of[word]
            for entry in range(lexicon.starts[row], lexicon.starts[row + 1]):
                sums[row_of[lexicon.classes[entry]], sentence] += lexicon.values[entry]
