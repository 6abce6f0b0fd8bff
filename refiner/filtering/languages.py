"""What the words of one side's language look like, learned from a model's vocabulary.

A tenth of a corpus may be in a third language, whose words are then in the vocabulary too. But only
a word of the main language can be the usual translation of another, so those have a model of their
own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.checks.lengths import romanised_lengths
from refiner.core.letters import Letters
from refiner.corpus.vocabulary import Vocabulary
from refiner.features.strings import Names
from refiner.filtering.characters import CharacterModel, NGrams

_MOST_WORDS = 50_000  # The commonest teach the character models.
_RARE = 2e-5  # Rarer words count alike, so that a large corpus looks like a small one.
_USUAL = 0.2  # The share of another word's occurrences that its usual translation has.


class Language(NamedTuple):
    """`characters` is a model of all its words, and `native` one of the usual translations."""

    vocabulary: Vocabulary
    characters: CharacterModel
    native: CharacterModel
    log_frequency: NDArray[np.float32]  # By word.
    mean_log_frequency: float
    letters: float  # In all its text, when romanised.

    @classmethod
    def of(cls, vocabulary: Vocabulary, shares: NDArray[np.float32]) -> "Language":
        """`shares` has, by word, the most that it takes of another word's occurrences."""
        counts, words = vocabulary.counts, vocabulary.words.values
        log_frequency = np.log(counts / max(counts.sum(), 1) + _RARE).astype(np.float32)
        common = np.argsort(-counts[:-1], kind="stable")[:_MOST_WORDS]
        spelled = Letters.of_json(Names.of([words[word] for word in common.tolist()]).encoded)
        letters = romanised_lengths(spelled) @ counts[common] / max(counts[common].sum(), 1)
        tokens, grams = np.where(spelled.are_words(), counts[common], 0), NGrams.of(spelled)
        weights = np.sqrt(tokens)
        return cls(
            vocabulary,
            CharacterModel.of(grams, weights, tokens),
            CharacterModel.of(grams, np.where(shares[common] > _USUAL, weights, 0), tokens),
            log_frequency,
            float((tokens * log_frequency[common]).sum() / max(tokens.sum(), 1)),
            float(letters * counts.sum()),
        )
