"""A character n-gram model of words."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import kernel
from refiner.core.letters import Letters
from refiner.records import lengths_of, offsets_of

ORDER = 3
_BITS = 18  # N-grams are hashed into tables of this size.
_MULTIPLIER = np.uint32(0x9E3779B1)
_UNSEEN = 1 / 2000  # The probability of a character, before any counts.
_TINY = 1e-200  # A product of probabilities stays above this.


class NGrams(NamedTuple):
    """Each character of some words, and each word's end, hashed with those before it."""

    offsets: NDArray[np.int64]  # Of the words.
    contexts: NDArray[np.integer]  # By order and character.
    grams: NDArray[np.integer]

    @classmethod
    def of(cls, words: Letters) -> "NGrams":
        points = np.insert(words.points, words.offsets[1:], 0).astype(np.uint32)
        contexts, grams = np.zeros((2, ORDER, len(points)), np.uint32)
        for order, context in enumerate(contexts):
            if order:
                context[:] = np.roll(np.where(points == 0, _MULTIPLIER, grams[order - 1]), 1)
            grams[order] = (context ^ context >> 15 ^ points + 1) * _MULTIPLIER
        return cls(offsets_of(words.lengths + 1), contexts >> 32 - _BITS, grams >> 32 - _BITS)


class CharacterModel(NamedTuple):
    """Interpolated, with an absolute discount of 1, so that a rare word cannot vouch for itself."""

    direct: NDArray[np.float32]  # By order and n-gram.
    backoff: NDArray[np.float32]  # By order and context.
    entropy: NDArray[np.float32]  # By order: of a character of running text.

    @classmethod
    def of(cls, words: NGrams, weights: np.ndarray, occurrences: np.ndarray) -> "CharacterModel":
        """Learn from the words by their `weights`. Their `occurrences` tell what is usual."""
        size, lengths = 1 << _BITS, lengths_of(words.offsets)
        tables = np.zeros((2, ORDER, size), np.float32)
        model = cls(tables[0], tables[1], np.zeros(ORDER, np.float32))
        by_character = weights.repeat(lengths)
        for order, (contexts, grams) in enumerate(zip(words.contexts, words.grams, strict=True)):
            first = np.full(size, len(grams))  # `np.unique` would find these by a slow sort.
            np.minimum.at(first, grams, np.arange(len(grams)))
            counts = np.bincount(grams, by_character, size)
            seen = np.flatnonzero(counts)
            counts, context = counts[seen], contexts[first[seen]]
            totals = np.maximum(np.bincount(context, counts, size), 1)
            model.direct[order, seen] = direct = np.maximum(counts - 1, 0) / totals[context]
            model.backoff[order] = 1 - np.bincount(context, direct, size)
        logs = (model.surpluses(words) * occurrences).sum(axis=1)
        model.entropy[:] = -logs / max(occurrences @ lengths, 1)
        return model

    def surpluses(self, words: NGrams) -> NDArray[np.float32]:
        """By order and word: its log probability, less that of a usual word of its length."""
        probabilities = np.ones((ORDER, len(words.offsets) - 1))
        _multiply(self, words, probabilities)
        usual = -self.entropy[:, None] * lengths_of(words.offsets)
        return (np.log(probabilities) - usual).astype(np.float32)


@kernel
def _multiply(model: CharacterModel, words: NGrams, products: np.ndarray) -> None:
    for word in range(len(words.offsets) - 1):
        for at in range(np.uint64(words.offsets[word]), np.uint64(words.offsets[word + 1])):
            probability = _UNSEEN
            for order in range(ORDER):
                probability *= model.backoff[order, words.contexts[order, at]]
                probability += model.direct[order, words.grams[order, at]]
                products[order, word] = max(products[order, word] * probability, _TINY)
