"""From a stream of pairs to batches of arrays."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, pairwise, repeat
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
from refiner.records import NO_PAIR, Link, Parse, ParsedPair, Text, TextPair, offsets_of

# A batch's dense arrays should stay near the processor's cache. Scorers are fitted to a sample of
# whole batches, so these limits are part of what makes a run repeatable.
MOST_PAIRS = 1000  # Each piece counts as one.
MOST_CELLS = 400_000
_WORTH_A_KERNEL = 200  # Tokens.

WordIndex = Vocabulary | VocabularyBuilder


class Cutter(NamedTuple):
    """Gives the places at which a pair is cut, if a side has more than `length` tokens."""

    length: int
    cuts_of: Callable[[TextPair], list[Link]]


class Batcher(NamedTuple):
    source: WordIndex
    target: WordIndex
    lowercase: bool
    max_length: int
    cutter: Cutter | None = None

    def batches(self, pairs: Iterable[ParsedPair]) -> Iterator[Batch]:
        waiting: list[ParsedPair] = []
        cuts: list[tuple[int, int, int]] = []
        first, cells, too_long = 0, 0, FaultyPlaces("pair")
        ordinary = min(self.max_length, self.cutter.length if self.cutter else self.max_length)
        for number, parsed in enumerate(pairs):
            source, target = parsed[0]
            sources, targets = source.length, target.length
            size = sources * targets
            if sources > ordinary or targets > ordinary:
                if max(sources, targets) > self.max_length:
                    too_long.add(number + 1)
                elif found := self._cuts(parsed[0]):
                    if len(waiting) + len(cuts) + len(found) >= MOST_PAIRS:
                        yield self.batch(waiting, first, cuts)
                        waiting, cuts, first, cells = [], [], number, 0
                    cuts += [(len(waiting), *cut) for cut in found]
                    corners = pairwise([(0, 0), *found, (sources, targets)])
                    size = sum((i - top) * (j - left) for (top, left), (i, j) in corners)
            waiting.append(parsed)
            cells += size + sources + targets
            if cells >= MOST_CELLS or len(waiting) + len(cuts) == MOST_PAIRS:
                yield self.batch(waiting, first, cuts)
                waiting, cuts, first, cells = [], [], number + 1, 0
        if waiting:
            yield self.batch(waiting, first, cuts)
        if too_long.count:
            cause = f"A side is over the limit of {self.max_length} tokens in {too_long}"
            remedy = "Raise it with " + setting("max_length", placeholder="N")
            log.warning(f"{cause}, so there are no links. " + remedy + ".")

    def batch(
        self, parsed: Sequence[ParsedPair], first: int, cuts: Sequence[tuple[int, int, int]] = ()
    ) -> Batch:
        """A cut is a pair's place in `parsed`, and a position on each of its sides."""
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
            if pair is not NO_PAIR  # A skipped pair has no text to keep.
        ]
        batch = Batch(
            first, source, target, source_trees, target_trees, Names.of(kept) if kept else None
        )
        if cuts:
            _record_cuts(batch, *np.array(cuts).T)
        return batch

    def _cuts(self, pair: TextPair) -> list[Link]:
        """A pair's pieces must fit in one batch."""
        cuts = self.cutter.cuts_of(pair) if self.cutter and min(map(len, pair)) > 1 else []
        step = len(cuts) // MOST_PAIRS + 1
        return cuts[step - 1 :: step]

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


def _record_cuts(batch: Batch, pair: np.ndarray, source: np.ndarray, target: np.ndarray) -> None:
    """A word whose head lies in another piece becomes a root."""
    batch._cuts = np.array(
        [batch.source.offsets[pair] + source, batch.target.offsets[pair] + target]
    )
    pieces = batch.pieces
    for parses, side in ((batch.parses, pieces.source), (batch.target_parses, pieces.target)):
        if parses is not None:
            parses.heads[side.pair[parses.heads] != side.pair] = -1


def _strings(values: Iterable[str]) -> Strings:
    """Give what `Strings.of` would, by the faster kernel where no string holds a space."""
    listed = list(values)
    if len(listed) >= _WORTH_A_KERNEL and listed[0]:
        text = " ".join(listed)
        if text.count(" ") == len(listed) - 1:
            codes, distinct = number_tokens(text, len(listed))
            return Strings(codes, Names.of_spaced(distinct))
    return Strings.of(listed)
