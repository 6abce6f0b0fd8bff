"""What a model knows of each word: how usual it is on either side, and how it links."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.checks.lengths import romanised_lengths
from refiner.core.letters import Letters
from refiner.features import Side, Strings
from refiner.features.strings import Names
from refiner.filtering.characters import NGrams
from refiner.filtering.languages import Language
from refiner.filtering.links import Knowledge
from refiner.scorers.link_statistics import LinkStatistics, LinkTable
from refiner.seeds.views import Classes

Columns = dict[str, np.ndarray]

_WORDS_AHEAD = 50_000


class Translations(NamedTuple):
    """By class of one side's words, with one link left out, as it may be the one at hand.

    Attributes:
        reliability: How often its commonest translation goes with it.
        share: The most that it takes of the occurrences of any class on the other side.
    """

    classes: Classes
    reliability: NDArray[np.float32]
    share: NDArray[np.float32]

    @classmethod
    def by_side(cls, table: LinkTable) -> Iterator["Translations"]:
        slots, *ids = table.pairs.entries()
        sides, links = (table.view.source, table.view.target), table.links[slots] - 1
        counts = [side.vocabulary.counts for side in sides]
        for ours, theirs in ((0, 1), (1, 0)):
            found = cls(sides[ours], *np.zeros((2, len(counts[ours])), np.float32))
            for highest, side, prior in ((found.reliability, ours, 1), (found.share, theirs, 3)):
                shares = links / (counts[side][ids[side]] + prior).astype(np.float32)
                np.maximum.at(highest, ids[ours], shares)
            yield found


class Lexicon:
    """Gives columns by token, for the source as side 0 and the target as side 1.

    Attributes:
        facts: What the classifiers are told of the model as a whole.
    """

    def __init__(self, knowledge: Knowledge) -> None:
        vocabularies, self._statistics, has_encoder = knowledge
        self.vocabularies = vocabularies
        tables = [*self._statistics.tables.values()] if self._statistics else []
        # The first view is that of whole words, and the last that of their beginnings.
        views = [[*Translations.by_side(table)] for table in tables[:1] + tables[-1:]]
        self._translations = [[view[side] for view in views] for side in (0, 1)]
        self.languages = []
        for vocabulary, translations in zip(vocabularies, self._translations, strict=True):
            shares = [np.zeros(len(vocabulary.counts), np.float32)]
            shares += [view.share[view.classes.of_word] for view in translations]
            self.languages.append(Language.of(vocabulary, np.max(shares, axis=0)))
        # Most words are worked out once. The last entry stands in for those that are not.
        self._known = [
            self._of_words(Names.of([*side.words.values[:_WORDS_AHEAD], "?"]), number)
            for number, side in enumerate(vocabularies)
        ]
        tokens = min(int(side.counts.sum()) for side in vocabularies)
        self.facts = {
            "has_encoder": float(has_encoder),
            "has_corpus": float(self._statistics is not None),
            "corpus_size": float(np.log(tokens + 100)),
            "linked_in_corpus": _linked(self._statistics) / max(tokens, 1),
        }

    def columns(self, side: Side, number: int) -> Columns:
        known, ids = self._known[number], side.ids.astype(np.intp)
        columns = {name: values.take(ids, mode="clip") for name, values in known.items()}
        if len(others := np.flatnonzero(ids >= len(known["letters"]) - 1)):
            words = Strings.of(side.words[others])
            for name, values in self._of_words(words.names, number).items():
                columns[name][others] = values.take(words.codes)
        is_capital = np.strings.isupper(side.tokens.letters.initials()[0]).astype(np.float32)
        columns["is_capital"] = is_capital.take(side.tokens.codes)
        return columns | self._of_links(side, number)

    def _of_words(self, names: Names, number: int) -> Columns:
        language, other = self.languages[number], self.languages[1 - number]
        ids, other_ids = (side.vocabulary.encode(names.values) for side in (language, other))
        grams = NGrams.of(words := Letters.of_json(names.encoded))
        fits, native = language.characters.surpluses(grams), language.native.surpluses(grams)
        frequency = language.log_frequency.take(ids)
        columns = {
            "letters": romanised_lengths(words),
            "characters": words.lengths + 1,
            "is_word": words.are_words(),
            "is_mark": words.are_marks(),
            "frequency": frequency,
            "rarity": 1 / np.maximum(language.vocabulary.counts.take(ids), 1),
            "commonness": frequency - np.float32(language.mean_log_frequency),
            "word_preference": frequency - other.log_frequency.take(other_ids),
            "spelling_preference": (fits - other.characters.surpluses(grams))[-1],
            "fit1": fits[0],
            "fit3": fits[2],
            "native2": (native[1] - fits[1]).clip(-6, 6),
            "native3": (native[2] - fits[2]).clip(-6, 6),
        }
        return {name: values.astype(np.float32) for name, values in columns.items()}

    def _of_links(self, side: Side, number: int) -> Columns:
        names = "word_reliability", "stem_reliability", "word_share", "stem_share", "link_rate"
        if self._statistics is None:
            return dict.fromkeys(names, np.zeros(len(side), np.float32))
        views = [(view, view.classes.encode(side)) for view in self._translations[number]]
        counts, rate = (self._statistics.source, self._statistics.target)[number].of_tokens(
            side.ids
        )
        values = [view.reliability.take(classes) for view, classes in views]
        values += [view.share.take(classes) for view, classes in views]
        return dict(zip(names, [*values, (rate - 0.7) * counts / (counts + 5)], strict=True))


def _linked(statistics: LinkStatistics | None) -> float:
    sides = (statistics.source, statistics.target) if statistics else ()
    return float(min((side.linked.sum() for side in sides), default=0))
