"""From a stream of pairs to batches of arrays."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.folding import FOLDINGS
from refiner.corpus.splitting import number_tokens
from refiner.corpus.vocabulary import Vocabulary, VocabularyBuilder
from refiner.features import Batch, Parses, Side
from refiner.features.strings import Names, Strings
from refiner.formats.text.lines import FaultyPlaces
from refiner.formats.text.tags import TAG
from refiner.messages import log, setting
from refiner.parsing.trees import NO_PARSE
from refiner.records import NO_PAIR, Parse, ParsedPair, Text, offsets_of

# A batch's dense arrays should stay near the processor's cache. Scorers are fitted to a sample of
# whole batches, so these limits are part of what makes a run repeatable.
MOST_PAIRS = 1000
MOST_CELLS = 400_000
_WORTH_A_KERNEL = 200  # Tokens.

WordIndex = Vocabulary | VocabularyBuilder


class Batcher(NamedTuple):
    source: WordIndex
    target: WordIndex
    lowercase: bool
    max_length: int

    def batches(self, pairs: Iterable[ParsedPair]) -> Iterator[Batch]:
        waiting: list[ParsedPair] = []
        first, cells, too_long = 0, 0, FaultyPlaces("pair")
        for number, parsed in enumerate(pairs):
            source, target = parsed[0]
            sources, targets = source.length, target.length
            if sources > self.max_length or targets > self.max_length:
                too_long.add(number + 1)
            waiting.append(parsed)
            cells += sources * targets + sources + targets
            if cells >= MOST_CELLS or len(waiting) == MOST_PAIRS:
                yield self.batch(waiting, first)
                waiting, first, cells = [], number + 1, 0
        if waiting:
            yield self.batch(waiting, first)
        if too_long.count:
            cause = f"A side is over the limit of {self.max_length} tokens in {too_long}"
            remedy = "Raise it with " + setting("max_length", placeholder="N")
            log.warning(f"{cause}, so there are no links. " + remedy + ".")

    def batch(self, parsed: Sequence[ParsedPair], first: int) -> Batch:
        pairs, *parses = map(list, zip(*parsed, strict=True))
        flat_lengths = [side.length for pair in pairs for side in pair]
        lengths = np.array(flat_lengths, np.int64).reshape(-1, 2)
        originals = {
            first + row: pair
            for row, pair in enumerate(pairs)
            if not (pair.source.is_spaced and pair.target.is_spaced)
        }
        if min(flat_lengths) <= 1 or max(flat_lengths) > self.max_length:
            is_odd = ((lengths <= 1) | (lengths > self.max_length)).any(axis=1)
            for row in np.flatnonzero(is_odd).tolist():
                if not all(map(self._has_words, pairs[row])):
                    originals[first + row], pairs[row], lengths[row] = pairs[row], NO_PAIR, 0
                    for trees in parses:
                        trees[row] = trees[row] and NO_PARSE
        sources, targets = zip(*pairs, strict=True)
        source = self._side(sources, offsets_of(lengths[:, 0]), self.source)
        target = self._side(targets, offsets_of(lengths[:, 1]), self.target)
        source_trees = self._parses(parses[0], source)
        target_trees = self._parses(parses[1], target) if len(parses) > 1 else None
        kept: list[Any] = [
            (number, [(side.string, side.spans, side.is_given) for side in pair])
            for number, pair in originals.items()
        ]
        return Batch(
            first, source, target, source_trees, target_trees, Names.of(kept) if kept else None
        )

    def _has_words(self, tokens: Sequence[str]) -> bool:
        """A lone tag, such as `<range>`, stands in for a sentence that is missing."""
        return (
            not TAG.fullmatch(tokens[0]) if len(tokens) == 1 else 0 < len(tokens) <= self.max_length
        )

    def _fold(self, texts: list[str]) -> list[str]:
        return list(map(FOLDINGS[self.source.folding], texts, repeat(self.lowercase)))

    def _side(self, texts: Sequence[Text], offsets: NDArray[np.int64], index: WordIndex) -> Side:
        count = int(offsets[-1])
        if count >= _WORTH_A_KERNEL and all(map(attrgetter("is_spaced"), texts)):
            spaced = " ".join([text.string for text in texts if text.string])
            codes, distinct = number_tokens(spaced, count)
            (folded,) = self._fold([distinct])  # Folding neither crosses nor makes a space.
            tokens = Strings(codes, Names.of_spaced(distinct))
            words, names = folded.split(" "), Names.of_spaced(folded)
        else:
            tokens = _strings(chain.from_iterable(texts))
            names = Names.of(words := self._fold(tokens.names.values))
        return Side(offsets, tokens, names, index.encode(words), index.folding)

    def _parses(self, parses: Sequence[Parse], side: Side) -> Parses | None:
        if parses[0] is None:
            return None
        local_heads, *labels = (chain.from_iterable(part) for part in zip(*parses, strict=True))
        heads = np.fromiter(local_heads, np.int32)
        heads = np.where(heads < 0, -1, heads + side.offsets[side.pair]).astype(np.int32)
        relations, tags, lemmas = map(_strings, labels)
        lemmas.names = Names.of(self._fold(lemmas.names.values))
        return Parses(heads, relations, tags, lemmas)


def _strings(values: Iterable[str]) -> Strings:
    """Give what `Strings.of` would, by the faster kernel where no string holds a space."""
    listed = list(values)
    if len(listed) >= _WORTH_A_KERNEL and listed[0]:
        text = " ".join(listed)
        if text.count(" ") == len(listed) - 1:
            codes, distinct = number_tokens(text, len(listed))
            return Strings(codes, Names.of_spaced(distinct))
    return Strings.of(listed)
