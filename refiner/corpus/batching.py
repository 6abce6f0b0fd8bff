"""From a stream of pairs to batches of arrays."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from refiner.corpus.splitting import number_tokens
from refiner.corpus.vocabulary import fold
from refiner.features import Batch, Parses, Side
from refiner.features.strings import Names, Strings
from refiner.records import Pair, Parse, SpacedPair, offsets_of, split_pair

log = logging.getLogger("refiner")

# A batch's dense arrays should stay near the processor's cache. Scorers are fitted to a sample of
# whole batches, so these limits are part of what makes a run repeatable.
MOST_PAIRS = 1000
MOST_CELLS = 400_000
_WORTH_A_KERNEL = 200  # Tokens.

Record = tuple[Pair | SpacedPair, Parse | None]
_NOTHING = Parse((), (), (), ())


class Encoder(Protocol):
    def encode(self, words: list[str]) -> NDArray[np.int32]: ...


class Batcher(NamedTuple):
    source: Encoder
    target: Encoder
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
        return self._batch(records, [size for pair, _ in records for size in _lengths(pair)], first)

    def _batch(self, records: Sequence[Record], flat_lengths: list[int], first: int) -> Batch:
        pairs, parses = map(list, zip(*records, strict=True))
        sources, targets, *spans = map(list, zip(*pairs, strict=True))
        lengths = np.array(flat_lengths, np.int64).reshape(-1, 2)
        skipped = {}
        if min(flat_lengths) == 0 or max(flat_lengths) > self.max_length:
            for row in np.flatnonzero(((lengths == 0) | (lengths > self.max_length)).any(axis=1)):
                pair = split_pair(pairs[row])
                skipped[str(row)] = [Names.of(list(side)) for side in pair[:2]]
                sources[row] = targets[row] = ()
                lengths[row], parses[row] = 0, parses[row] and _NOTHING
        flat_spans = list(map(_flat_spans, spans)) if spans and spans[0][0] is not None else []
        make_side = self._spaced_side if isinstance(pairs[0], SpacedPair) else self._side
        source = make_side(sources, offsets_of(lengths[:, 0]), self.source)
        target = make_side(targets, offsets_of(lengths[:, 1]), self.target)
        trees = [parse for parse in parses if parse is not None]
        parsed = self._parses(trees, source) if trees else None
        return Batch(first, source, target, parsed, skipped, flat_spans)

    def _side(
        self, sentences: list[Sequence[str]], offsets: NDArray[np.int64], encoder: Encoder
    ) -> Side:
        tokens = _strings(chain.from_iterable(sentences))
        words = fold(tokens.names.values, self.lowercase)
        return Side(offsets, tokens, Names.of(words), encoder.encode(words))

    def _spaced_side(
        self, sentences: list[str], offsets: NDArray[np.int64], encoder: Encoder
    ) -> Side:
        """Give what `_side` would for the same sentences split."""
        codes, tokens = number_tokens(" ".join(filter(None, sentences)), int(offsets[-1]))
        (words,) = fold([tokens], self.lowercase)  # Folding neither crosses nor makes a space.
        ids = encoder.encode(words.split(" ") if words else [])
        return Side(offsets, Strings(codes, Names._of_spaced(tokens)), Names._of_spaced(words), ids)

    def _parses(self, parses: Sequence[Parse], source: Side) -> Parses:
        local_heads, *labels = (chain.from_iterable(part) for part in zip(*parses, strict=True))
        heads = np.fromiter(local_heads, np.int32)
        heads = np.where(heads < 0, -1, heads + source.offsets[source.pair]).astype(np.int32)
        relations, tags, lemmas = map(_strings, labels)
        lemmas.names = Names.of(fold(lemmas.names.values, self.lowercase))
        return Parses(heads, relations, tags, lemmas)


def pairs_of(batch: Batch) -> list[Pair]:
    """Return the pairs as they came in, those that could not be aligned included."""
    columns: list[list[Sequence]] = []
    for number, side in enumerate((batch.source, batch.target)):
        sentences = _split(side.tokens.tolist(), side.offsets)
        for row, both in batch._skipped.items():
            sentences[int(row)] = both[number].values
        columns.append(sentences)
    for sentences, flat in zip(columns[:2], batch._spans, strict=False):
        bounds = offsets_of(list(map(len, sentences)))
        columns.append(_split(list(map(tuple, flat.tolist())), bounds))
    return [Pair(*parts) for parts in zip(*columns, strict=True)]


def true_lengths(batch: Batch) -> NDArray[np.int64]:
    """Return the source and target lengths of the pairs as they came in, as two rows."""
    lengths = np.stack([batch.source.lengths, batch.target.lengths])
    for row, both in batch._skipped.items():
        lengths[:, int(row)] = [len(names.values) for names in both]
    return lengths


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


def _flat_spans(spans: Iterable[Sequence | None]) -> NDArray[np.int32]:
    return np.array([span for part in spans for span in part or ()], np.int32).reshape(-1, 2)


def _split(flat: list, offsets: NDArray[np.int64]) -> list[Sequence]:
    return [flat[start:stop] for start, stop in pairwise(offsets.tolist())]
