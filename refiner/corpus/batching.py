"""From a stream of pairs to batches of arrays."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise, repeat
from operator import itemgetter
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from refiner.core.folding import FOLDINGS
from refiner.corpus.splitting import number_tokens
from refiner.features import Batch, Parses, Side
from refiner.features.strings import Names, Strings
from refiner.formats.text.tags import TAG
from refiner.records import Pair, Parse, SpacedPair, Spans, offsets_of, split_pair

log = logging.getLogger("refiner")

# A batch's dense arrays should stay near the processor's cache. Scorers are fitted to a sample of
# whole batches, so these limits are part of what makes a run repeatable.
MOST_PAIRS = 1000
MOST_CELLS = 400_000
_WORTH_A_KERNEL = 200  # Tokens.

# A pair and its source's parse, and in a run that has them, its target's.
Record = tuple[Pair | SpacedPair, Parse | None] | tuple[Pair, Parse | None, Parse | None]
_NOTHING = Parse((), (), (), ())


class WordIndex(Protocol):
    folding: int

    def encode(self, words: list[str]) -> NDArray[np.int32]: ...


class Batcher(NamedTuple):
    source: WordIndex
    target: WordIndex
    lowercase: bool
    max_length: int

    def batches(self, records: Iterable[Record]) -> Iterator[Batch]:
        waiting: list[Record] = []
        lengths: list[int] = []
        first = cells = too_long = 0
        examples: list[int] = []
        for number, record in enumerate(records):
            sources, targets = sizes = _lengths(record[0])
            if sources > self.max_length or targets > self.max_length:
                too_long += 1
                examples = [*examples, number + 1][:5]
            waiting.append(record)
            lengths += sizes
            cells += sources * targets + sources + targets
            if cells >= MOST_CELLS or len(waiting) == MOST_PAIRS:
                yield self._batch(waiting, lengths, first)
                waiting, lengths, first, cells = [], [], number + 1, 0
        if waiting:
            yield self._batch(waiting, lengths, first)
        if too_long:
            log.warning(
                "%d pair(s) have a side over the limit of %d tokens and get no links (number %s). "
                "Raise the limit with --set max_length=N.",
                too_long,
                self.max_length,
                ", ".join(map(str, examples)) + (", ..." if too_long > len(examples) else ""),
            )

    def batch(self, records: Sequence[Record], first: int) -> Batch:
        return self._batch(
            records, [size for pair, *_ in records for size in _lengths(pair)], first
        )

    def _batch(self, records: Sequence[Record], flat_lengths: list[int], first: int) -> Batch:
        pairs, *parses = map(list, zip(*records, strict=True))
        sources, targets, *known_spans = map(list, zip(*pairs, strict=True))
        has_spans = any(side.count(None) < len(side) for side in known_spans)
        spans, texts = _flat_spans(pairs) if has_spans else ([], [])
        lengths = np.array(flat_lengths, np.int64).reshape(-1, 2)
        skipped: list[Pair] = []
        given = lengths.T.copy()
        if min(flat_lengths) <= 1 or max(flat_lengths) > self.max_length:
            for row in np.flatnonzero(((lengths <= 1) | (lengths > self.max_length)).any(axis=1)):
                pair = split_pair(pairs[row])
                if self._has_words(pair.source) and self._has_words(pair.target):
                    continue
                skipped.append(pair)
                sources[row] = targets[row] = ()
                lengths[row] = 0
                for trees in parses:
                    trees[row] = trees[row] and _NOTHING
        make_side = self._spaced_side if isinstance(pairs[0], SpacedPair) else self._side
        source = make_side(sources, offsets_of(lengths[:, 0]), self.source)
        target = make_side(targets, offsets_of(lengths[:, 1]), self.target)
        source_trees, target_trees, *_ = *map(self._parses, parses, (source, target)), None
        tokens = [
            Names.of([token for pair in skipped for token in side(pair)])
            for side in map(itemgetter, (0, 1))
            if skipped
        ]
        originals = given if skipped else None, tokens, spans, texts
        return Batch(first, source, target, source_trees, target_trees, *originals)

    def _has_words(self, tokens: Sequence[str]) -> bool:
        """A lone tag, such as `<range>`, stands in for a sentence that is missing."""
        return (
            not TAG.fullmatch(tokens[0]) if len(tokens) == 1 else 0 < len(tokens) <= self.max_length
        )

    def _fold(self, texts: list[str]) -> list[str]:
        return list(map(FOLDINGS[self.source.folding], texts, repeat(self.lowercase)))

    def _side(
        self, sentences: list[Sequence[str]], offsets: NDArray[np.int64], index: WordIndex
    ) -> Side:
        tokens = _strings(chain.from_iterable(sentences))
        words = self._fold(tokens.names.values)
        return Side(offsets, tokens, Names.of(words), index.encode(words), index.folding)

    def _spaced_side(
        self, sentences: list[str], offsets: NDArray[np.int64], index: WordIndex
    ) -> Side:
        """Give what `_side` would for the same sentences split."""
        codes, tokens = number_tokens(" ".join(filter(None, sentences)), int(offsets[-1]))
        (words,) = self._fold([tokens])  # Folding neither crosses nor makes a space.
        ids = index.encode(words.split(" ") if words else [])
        written = Strings(codes, Names._of_spaced(tokens))
        return Side(offsets, written, Names._of_spaced(words), ids, index.folding)

    def _parses(self, parses: Sequence[Parse], side: Side) -> Parses | None:
        if parses[0] is None:
            return None
        local_heads, *labels = (chain.from_iterable(part) for part in zip(*parses, strict=True))
        heads = np.fromiter(local_heads, np.int32)
        heads = np.where(heads < 0, -1, heads + side.offsets[side.pair]).astype(np.int32)
        relations, tags, lemmas = map(_strings, labels)
        lemmas.names = Names.of(self._fold(lemmas.names.values))
        return Parses(heads, relations, tags, lemmas)


def pairs_of(batch: Batch) -> list[Pair]:
    """Return the pairs as they came in, those that could not be aligned included."""
    columns: list[list[Sequence]] = []
    for number, side in enumerate((batch.source, batch.target)):
        sentences = _split(side.tokens.tolist(), side.offsets)
        if batch._lengths is not None:
            lengths, tokens = batch._lengths[number], iter(batch._skipped[number].values)
            for row in np.flatnonzero(lengths != side.lengths).tolist():
                sentences[row] = list(islice(tokens, lengths[row]))
        columns.append(sentences)
    for sentences, flat, texts in zip(columns[:2], batch._spans, batch._texts, strict=False):
        bounds = offsets_of(list(map(len, sentences)))
        spans = _split(list(map(tuple, flat.tolist())), bounds)
        columns.append(list(map(Spans, spans, texts.values)))
    return [Pair(*parts) for parts in zip(*columns, strict=True)]


def true_lengths(batch: Batch) -> NDArray[np.int64]:
    """Return the source and target lengths of the pairs as they came in, as two rows."""
    if batch._lengths is not None:
        return batch._lengths
    return np.stack([batch.source.lengths, batch.target.lengths])


def _strings(values: Iterable[str]) -> Strings:
    """Give what `Strings.of` would, by the faster kernel where no string holds a space."""
    listed = list(values)
    if len(listed) >= _WORTH_A_KERNEL and listed[0]:
        text = " ".join(listed)
        if text.count(" ") == len(listed) - 1:
            codes, distinct = number_tokens(text, len(listed))
            return Strings(codes, Names._of_spaced(distinct))
    return Strings.of(listed)


def _lengths(pair: Pair | SpacedPair) -> tuple[int, int]:
    if isinstance(pair, Pair):
        return len(pair.source), len(pair.target)
    source, target = pair
    return source.count(" ") + 1 if source else 0, target.count(" ") + 1 if target else 0


def _flat_spans(pairs: list[Pair]) -> tuple[list[NDArray[np.int32]], list[Names]]:
    """Return each side's character spans, and the texts that they point into."""
    sides = (
        [Spans.of(pair.source, pair.source_spans) for pair in pairs],
        [Spans.of(pair.target, pair.target_spans) for pair in pairs],
    )
    return (
        [np.array(list(chain.from_iterable(side)), np.int32).reshape(-1, 2) for side in sides],
        [Names.of([spans.text for spans in side]) for side in sides],
    )


def _split(flat: list, offsets: NDArray[np.int64]) -> list[Sequence]:
    return [flat[start:stop] for start, stop in pairwise(offsets.tolist())]
