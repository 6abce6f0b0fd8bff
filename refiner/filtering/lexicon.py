"""What a model knows of each word: how usual it is on either side, and how it links."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.checks.lengths import romanised_lengths
from refiner.core.letters import Letters
from refiner.corpus.vocabulary import Vocabulary
from refiner.features import Side
from refiner.features.strings import Names
from refiner.filtering.characters import ORDER, CharacterModel, NGrams
from refiner.filtering.links import Knowledge
from refiner.scorers.link_statistics import LinkTable

Columns = dict[str, np.ndarray]

_MOST_WORDS = 50_000  # The commonest teach the character model.
_RARE = 2e-5  # Rarer words count alike, so that a large corpus looks like a small one.


class Language(NamedTuple):
    """One side of a model.

    Attributes:
        letters: The romanised letters of all its text.
        usual: By order, the log probability of a character, and last, that of a word.
    """

    vocabulary: Vocabulary
    characters: CharacterModel
    log_frequency: NDArray[np.float32]
    letters: float
    usual: list[float]

    @classmethod
    def of(cls, vocabulary: Vocabulary) -> "Language":
        counts, words = vocabulary.counts, vocabulary.words.values
        log_frequency = np.log(counts / max(counts.sum(), 1) + _RARE).astype(np.float32)
        common = np.argsort(-counts[:-1], kind="stable")[:_MOST_WORDS]
        spelled = Letters.of_json(Names.of([words[word] for word in common.tolist()]).encoded)
        letters = romanised_lengths(spelled) @ counts[common] / max(counts[common].sum(), 1)
        tokens, grams = np.where(are_words(spelled), counts[common], 0), NGrams.of(spelled)
        characters = CharacterModel.of(grams, np.sqrt(tokens))
        size = max(tokens @ (spelled.lengths + 1), 1)
        usual = [(tokens * logs).sum() / size for logs in characters.log_probabilities(grams)]
        usual.append((tokens * log_frequency[common]).sum() / max(tokens.sum(), 1))
        return cls(vocabulary, characters, log_frequency, float(letters * counts.sum()), usual)

    def surpluses(self, words: Letters, grams: NGrams) -> list[np.ndarray]:
        """By order: how much likelier each word is than a usual one of its length."""
        logs, sizes = self.characters.log_probabilities(grams), words.lengths + 1
        return [
            log - np.float32(usual) * sizes for log, usual in zip(logs, self.usual, strict=False)
        ]


class Lexicon:
    """Gives columns by token, for the source as side 0 and the target as side 1."""

    def __init__(self, knowledge: Knowledge) -> None:
        self.languages = [Language.of(side) for side in knowledge.vocabularies]
        self._statistics = statistics = knowledge.statistics
        tables = [*statistics.tables.values()] if statistics else []
        self._reliability = {
            name: (table.view, _reliability(table))
            for name, table in zip(("word", "stem"), tables[:1] + tables[-1:], strict=False)
        }
        tokens = min(int(side.counts.sum()) for side in knowledge.vocabularies)
        linked = (
            [side.linked.sum() for side in (statistics.source, statistics.target)]
            if statistics
            else [0]
        )
        self.facts = {
            "has_encoder": float(knowledge.has_encoder),
            "has_corpus": float(statistics is not None),
            "corpus_size": float(np.log(tokens + 100)),
            "link_rate": float(min(linked) / max(tokens, 1)),
        }

    def columns(self, side: Side, number: int) -> Columns:
        language, other = self.languages[number], self.languages[1 - number]
        words, codes = side.words.letters, side.tokens.codes
        ids, other_ids = side._ids, other.vocabulary.encode(side.words.names.values)
        grams, counts = NGrams.of(words), language.vocabulary.counts.take(ids)
        ours, theirs = language.surpluses(words, grams), other.surpluses(words, grams)
        frequency = language.log_frequency.take(ids)
        by_word = {
            "letters": romanised_lengths(words),
            "characters": words.lengths + 1,
            "is_word": are_words(words),
            "is_mark": words.are_marks(),
            "frequency": frequency,
            "rarity": 1 / np.maximum(counts, 1),
            "commonness": frequency - np.float32(language.usual[ORDER]),
            "word_preference": frequency - other.log_frequency.take(other_ids),
            "spelling_preference": ours[-1] - theirs[-1],
            **{f"fit{order}": fit for order, fit in enumerate(ours, 1)},
            "link_rate": np.zeros(len(ids)),
        }
        if self._statistics:
            rate = (self._statistics.source, self._statistics.target)[number].of_tokens(ids)
            by_word["link_rate"] = (rate.link_rate - 0.7) * counts / (counts + 5)
        columns = {name: np.float32(values).take(codes) for name, values in by_word.items()}
        for name in ("word", "stem"):
            columns[f"{name}_reliability"] = np.zeros(len(side), np.float32)
        for name, (view, by_side) in self._reliability.items():
            classes = (view.source, view.target)[number].encode(side)
            columns[f"{name}_reliability"] = by_side[number].take(classes)
        return columns


def are_words(tokens: Letters) -> NDArray[np.bool_]:
    return np.strings.isalpha(tokens.initials()[0])


def _reliability(table: LinkTable) -> list[NDArray[np.float32]]:
    """By side and word: how often its commonest translation goes with it, in the other pairs."""
    slots, *words = table.pairs.entries()
    found, counts = [], (table.view.source.vocabulary.counts, table.view.target_counts)
    for ids, occurrences in zip(words, counts, strict=True):
        np.maximum.at(most := np.ones(len(occurrences), np.float32), ids, table.links[slots])
        found.append(((most - 1) / (occurrences + 1)).astype(np.float32))
    return found
