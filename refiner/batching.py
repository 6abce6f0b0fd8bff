"""From a stream of pairs to batches of arrays."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from refiner.features.batch import Batch, Parses, Side
from refiner.features.strings import Names, Strings
from refiner.records import Pair, Parse, offsets_of
from refiner.vocabulary import fold

log = logging.getLogger("refiner")

# A batch's dense arrays should stay near the processor's cache. No result depends on these.
MOST_PAIRS = 1000
MOST_CELLS = 400_000

Record = tuple[Pair, Parse | None]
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
        first = cells = too_long = 0
        examples: list[int] = []
        for number, record in enumerate(records):
            sources, targets = len(record[0].source), len(record[0].target)
            if sources > self.max_length or targets > self.max_length:
                too_long += 1
                examples = [*examples, number + 1][:5]
            waiting.append(record)
            cells += sources * targets + sources + targets
            if cells >= MOST_CELLS or len(waiting) == MOST_PAIRS:
                yield self.batch(waiting, first)
                waiting, first, cells = [], number + 1, 0
        if waiting:
            yield self.batch(waiting, first)
        if too_long:
            log.warning(
                "%d pair(s) have a side over the limit of %d tokens and get no links (number %s). "
                "Raise the limit with --set max_length=N.",
                too_long,
                self.max_length,
                ", ".join(map(str, examples)) + (", ..." if too_long > len(examples) else ""),
            )

    def batch(self, records: Sequence[Record], first: int) -> Batch:
        pairs, parses = [pair for pair, _ in records], [parse for _, parse in records]
        sources, targets = [pair.source for pair in pairs], [pair.target for pair in pairs]
        notes: dict[str, object] = {}
        skipped = {}
        for row, pair in enumerate(pairs):
            if not (0 < len(pair[0]) <= self.max_length and 0 < len(pair[1]) <= self.max_length):
                skipped[str(row)] = [Names.of(list(pair.source)), Names.of(list(pair.target))]
                sources[row] = targets[row] = ()
                parses[row] = parses[row] and _NOTHING
        if skipped:
            notes["skipped"] = skipped
        if pairs[0].source_spans is not None:
            notes["spans"] = [_flat_spans(pair[side] for pair in pairs) for side in (2, 3)]
        source, target = self._side(sources, self.source), self._side(targets, self.target)
        trees = [parse for parse in parses if parse is not None]
        return Batch(first, source, target, self._parses(trees, source) if trees else None, notes)

    def _side(self, sentences: Sequence[Sequence[str]], encoder: Encoder) -> Side:
        tokens = Strings.of(chain.from_iterable(sentences))
        words = fold(tokens.names.values, self.lowercase)
        offsets = offsets_of(list(map(len, sentences)))
        return Side(offsets, tokens, Names.of(words), encoder.encode(words))

    def _parses(self, parses: Sequence[Parse], source: Side) -> Parses:
        local_heads, *labels = (chain.from_iterable(part) for part in zip(*parses, strict=True))
        heads = np.fromiter(local_heads, np.int32)
        heads = np.where(heads < 0, -1, heads + source.offsets[source.pair]).astype(np.int32)
        relations, tags, lemmas = map(Strings.of, labels)
        lemmas.names = Names.of(fold(lemmas.names.values, self.lowercase))
        return Parses(heads, relations, tags, lemmas)


def pairs_of(batch: Batch) -> list[Pair]:
    """Return the pairs as they came in, those that could not be aligned included."""
    skipped, spans = batch._notes.get("skipped", {}), batch._notes.get("spans")
    columns: list[list[Sequence]] = []
    for number, side in enumerate((batch.source, batch.target)):
        sentences = _split(side.tokens.tolist(), side.offsets)
        for row, both in skipped.items():
            sentences[int(row)] = both[number].values
        columns.append(sentences)
    for sentences, flat in zip(columns[:2], spans or (), strict=False):
        bounds = offsets_of(list(map(len, sentences)))
        columns.append(_split(list(map(tuple, flat.tolist())), bounds))
    return [Pair(*parts) for parts in zip(*columns, strict=True)]


def true_lengths(batch: Batch) -> NDArray[np.int64]:
    """Return the source and target lengths of the pairs as they came in, as two rows."""
    lengths = np.stack([batch.source.lengths, batch.target.lengths])
    for row, both in batch._notes.get("skipped", {}).items():
        lengths[:, int(row)] = [len(names.values) for names in both]
    return lengths


def _flat_spans(spans: Iterable[Sequence | None]) -> NDArray[np.int32]:
    return np.array([span for part in spans for span in part or ()], np.int32).reshape(-1, 2)


def _split(flat: list, offsets: NDArray[np.int64]) -> list[Sequence]:
    return [flat[start:stop] for start, stop in pairwise(offsets.tolist())]
