"""A character n-gram model of one side's language, learned from a model's vocabulary."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.letters import Letters
from refiner.records import offsets_of

ORDER = 3
_BITS = 18  # N-grams are hashed into tables of this size.
_MULTIPLIER = np.uint32(0x9E3779B1)
_UNSEEN = np.float32(1 / 2000)  # The probability of a character, before any counts.


class NGrams(NamedTuple):
    """Each character of some words, and each word's end, hashed with those before it."""

    offsets: NDArray[np.int64]  # Of the words.
    contexts: list[NDArray[np.intp]]  # By order.
    grams: list[NDArray[np.intp]]

    @classmethod
    def of(cls, words: Letters) -> "NGrams":
        points = np.insert(words.points, words.offsets[1:], 0).astype(np.uint32)
        contexts, grams, context = [], [], np.zeros(len(points), np.uint32)
        for _ in range(ORDER):
            gram = (context ^ context >> 15 ^ points + 1) * _MULTIPLIER
            contexts.append((context >> 32 - _BITS).astype(np.intp))
            grams.append((gram >> 32 - _BITS).astype(np.intp))
            context = np.roll(np.where(points == 0, _MULTIPLIER, gram), 1)
        return cls(offsets_of(words.lengths + 1), contexts, grams)


class CharacterModel(NamedTuple):
    """Interpolated, with an absolute discount of 1, so that a rare word cannot vouch for itself."""

    direct: list[NDArray[np.float32]]  # By order and n-gram.
    backoff: list[NDArray[np.float32]]  # By order and context.

    @classmethod
    def of(cls, words: NGrams, weights: np.ndarray) -> "CharacterModel":
        model, by_character = cls([], []), weights.repeat(np.diff(words.offsets))
        for contexts, grams in zip(words.contexts, words.grams, strict=True):
            counts = np.bincount(grams, by_character, 1 << _BITS)
            totals = np.maximum(np.bincount(contexts, by_character, 1 << _BITS), 1)
            context_of = np.zeros(1 << _BITS, np.intp)
            context_of[grams] = contexts
            direct = np.maximum(counts - 1, 0) / totals[context_of]
            backoff = np.maximum(1 - np.bincount(context_of, direct, 1 << _BITS), 1e-4)
            model.direct.append(direct.clip(max=1).astype(np.float32))
            model.backoff.append(backoff.astype(np.float32))
        return model

    def log_probabilities(self, words: NGrams) -> Iterator[NDArray[np.float32]]:
        """Yield each word's, under the model of each order."""
        probability: np.ndarray | np.float32 = _UNSEEN
        for direct, backoff, contexts, grams in zip(*self, *words[1:], strict=True):
            probability = direct.take(grams) + backoff.take(contexts) * probability
            yield np.add.reduceat(np.log(probability), words.offsets[:-1])
