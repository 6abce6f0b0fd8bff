"""Which words meet, and how often. Words that occur x and y times in a pair meet x·y times.

Text is gathered, then counted one source word at a time into a dense array of target words. That
array stays in the cache, which a hash table of all pairs would not.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import split_keys
from refiner.core.jit import helper, kernel
from refiner.core.lanes import lowest_bit, prefetch
from refiner.core.storage import stored
from refiner.corpus.diagonal_parts import diagonal_parts
from refiner.corpus.passes import Corpus
from refiner.execution.runner import ordered_map
from refiner.features import Batch
from refiner.messages import log
from refiner.records import offsets_of, runs_of
from refiner.seeds.views import View

# A large corpus is counted in slices of the source vocabulary, each pruned before the next.
_CELLS_PER_SLICE = 200_000_000
_MOST_SLICES = 128
_BYTES_FOR_A_WORD_PAIR = 70  # While it is counted, or in two rounds' tables at once.
_CELLS_FOR_A_WORD_PAIR = 10
_MOST_TOKENS_GATHERED = 16_000_000  # By one worker, before it counts them.
_MOST_KEPT_APART = 4  # Counts of different workers. Adding them run by run takes less memory.
_CELLS_IN_RUN = 1_000_000
_CELLS_ALWAYS_COUNTED = 2_000_000
_NEARBY = 4  # Words that seldom recur meet only within pieces of this length.
_LOOKAHEAD = 8


class Cooccurrences(NamedTuple):
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    count: NDArray[np.int64]  # type: ignore[assignment]

    def where(self, kept: NDArray[np.bool_]) -> "Cooccurrences":
        return Cooccurrences(*(column.compress(kept) for column in self))


def cooccurrences_by_slice(
    corpus: Corpus, view: View, keep: Callable[[Cooccurrences], NDArray[np.bool_]]
) -> Iterator[list[Cooccurrences]]:
    """Yield each slice's word pairs that `keep` accepts: sorted, and cut between source words."""
    slices, sizes = slice_count(corpus), (len(view.source_counts), len(view.target_counts))

    def survivors(count: Callable[[range], _Counted], words: range) -> Cooccurrences:
        keys, counts = count(words)
        meetings = Cooccurrences(*split_keys(keys), counts)
        return meetings.where(keep(meetings))

    def gather(part: int, batch: Batch, totals: _Gathered) -> None:
        if totals.tokens > _MOST_TOKENS_GATHERED:
            totals.settle()
        batch = diagonal_parts(batch, _NEARBY) if seldom_recurs else diagonal_parts(batch)
        source, target = view.encode(batch)
        wanted = source % slices == part
        lengths = np.bincount(batch.source.pair[wanted], minlength=len(batch))
        target = target[(lengths > 0).repeat(batch.target.lengths)]
        target_lengths = batch.target.lengths * (lengths > 0)
        totals.texts.append(_GatheredText(lengths, source[wanted], target_lengths, target))
        totals.tokens += len(target) + int(lengths.sum())

    seldom_recurs, zero = _seldom_recurs(corpus, view), partial(_Gathered, *sizes)
    for part in range(slices):
        count, runs = corpus.fold("word pairs", partial(gather, part), zero).plan()
        kept = ordered_map(partial(survivors, count), runs, corpus.threads)
        yield _within_budget(kept, corpus, view)


def _within_budget(
    runs: Iterable[Cooccurrences], corpus: Corpus, view: View
) -> list[Cooccurrences]:
    """Keep as many of a slice's word pairs as memory allows: those with the highest cosine."""
    room = corpus.room(_BYTES_FOR_A_WORD_PAIR)
    most, bar = room // slice_count(corpus), 0.0
    parts: list[Cooccurrences] = []

    def strength(pairs: Cooccurrences) -> NDArray[np.float64]:
        source, target = view.source_counts[pairs.source], view.target_counts[pairs.target]
        return pairs.count / np.sqrt((source + 1.0) * (target + 1.0))

    def prune(above: int) -> None:
        nonlocal bar
        if sum(len(part.count) for part in parts) > above:
            strengths = np.concatenate(list(map(strength, parts)))
            strengths.partition(-most - 1)
            bar = strengths[-most - 1]
            for number, part in enumerate(parts):
                parts[number] = part.where(strength(part) > bar)
            corpus.note_saving(f"the seed starts from the {room:,} closest word pairs only")

    for run in runs:
        parts.append(run.where(strength(run) > bar) if bar else run)
        prune(most * 3 // 2)
    prune(most)
    return parts


def _seldom_recurs(corpus: Corpus, view: View) -> bool:
    """Where most of a side occurs only once, nearly every cell would be a new word pair."""
    sides = view.source_counts, view.target_counts
    if corpus.cells < _CELLS_ALWAYS_COUNTED or all(2 * (s == 1).sum() <= s.sum() for s in sides):
        return False
    log.warning(
        "Most of the text is words that occur only once, so links will mostly follow the word "
        "order. Check that it is tokenised."
    )
    return True


def slice_count(corpus: Corpus) -> int:
    cells = min(_CELLS_PER_SLICE, corpus.room(_BYTES_FOR_A_WORD_PAIR) * _CELLS_FOR_A_WORD_PAIR)
    return min(corpus.cells // cells + 1, _MOST_SLICES)


@stored("gathered_text")
class _GatheredText(NamedTuple):
    """Some of each pair's source words, and all of its target words."""

    source_lengths: NDArray[np.int64]
    source: NDArray[np.int32]
    target_lengths: NDArray[np.int64]
    target: NDArray[np.int32]


_NO_TEXT = _GatheredText(
    np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0, np.int64), np.zeros(0, np.int32)
)


@stored("counted_meetings")
class _Counted(NamedTuple):
    keys: NDArray[np.int64]  # Sorted.
    counts: NDArray[np.int64]

    @classmethod
    def empty(cls, room: int) -> "_Counted":
        return cls(*np.empty((2, room), np.int64))

    def cut(self, start: int, stop: int) -> "_Counted":
        return _Counted(self.keys[start:stop], self.counts[start:stop])

    def plus(self, other: "_Counted") -> "_Counted":
        both = _Counted.empty(len(self.keys) + len(other.keys))
        return both.cut(0, _merge(self, other, both))


def compile_merging() -> None:
    """Only a large corpus merges its counts, so no small job would compile that."""
    _Counted.empty(0).plus(_Counted.empty(0))


class _Index(NamedTuple):
    """For each source word, the pairs in which it occurs, and so the target words that it meets."""

    starts: NDArray[np.int64]
    pairs: NDArray[np.int32]
    target_offsets: NDArray[np.int64]
    target: NDArray[np.int32]


@stored("gathered_meetings")
@dataclass
class _Gathered:
    """The totals of a pass: text that is still to be counted, and counts of earlier text."""

    sources: int  # The sizes of the vocabularies.
    targets: int
    texts: list[_GatheredText] = field(default_factory=list)
    counted: list[_Counted] = field(default_factory=list)
    tokens: int = 0

    def __iadd__(self, other: "_Gathered") -> "_Gathered":
        self.texts += other.texts
        self.counted += other.counted
        self.tokens += other.tokens
        if len(self.counted) > _MOST_KEPT_APART:
            self.counted = [reduce(_Counted.plus, self.counted)]
        return self

    def settle(self) -> None:
        """Count the gathered text."""
        count, runs = self.plan()
        self.texts, self.tokens = [], 0
        self.counted = [_Counted(*map(np.concatenate, zip(*map(count, runs), strict=True)))]

    def plan(self) -> tuple[Callable[[range], _Counted], list[range]]:
        """Return a function that gives all the counts of a run of source words, and the runs."""
        sources, targets = self.sources, self.targets
        text = _GatheredText(*map(np.concatenate, zip(_NO_TEXT, *self.texts, strict=True)))
        starts = offsets_of(np.bincount(text.source, minlength=sources))
        index = _Index(
            starts, np.empty_like(text.source), offsets_of(text.target_lengths), text.target
        )
        cells = np.zeros(sources, np.int64)
        _fill_index(text, index, starts.copy(), cells)
        room, first_keys = offsets_of(np.minimum(cells, targets)), np.arange(sources + 1) << 32
        earlier = [(part, np.searchsorted(part.keys, first_keys)) for part in self.counted]

        def count(words: range) -> _Counted:
            found = _Counted.empty(room[words.stop] - room[words.start])
            counts, met, summary = (np.zeros(targets // 64**n + 1, np.int64) for n in range(3))
            filled = _count(index, words.start, words.stop, counts, met, summary, found)
            found = found.cut(0, filled)
            for part, bounds in earlier:
                found = found.plus(part.cut(bounds[words.start], bounds[words.stop]))
            return found

        work = offsets_of(cells) + sum(bounds for _, bounds in earlier)
        return count, runs_of(work, _CELLS_IN_RUN)


@kernel
def _fill_index(text: _GatheredText, index: _Index, free: np.ndarray, cells: np.ndarray) -> None:
    token = 0
    for pair in range(len(text.source_lengths)):
        for word in text.source[token : token + text.source_lengths[pair]]:
            index.pairs[free[word]] = pair
            free[word] += 1
            cells[word] += text.target_lengths[pair]
        token += text.source_lengths[pair]


@kernel
def _count(
    index: _Index,
    first: int,
    stop: int,
    counts: np.ndarray,
    met: np.ndarray,
    summary: np.ndarray,
    found: _Counted,
) -> int:
    """`met` has a bit for each target word, and `summary` one for each number in `met`."""
    filled, last = 0, len(index.pairs) - 1
    for source in range(first, stop):
        if index.starts[source] == index.starts[source + 1]:
            continue
        for row in range(index.starts[source], index.starts[source + 1]):
            prefetch(index.target_offsets, index.pairs[min(row + 2 * _LOOKAHEAD, last)])
            ahead = index.target_offsets[index.pairs[min(row + _LOOKAHEAD, last)]]
            prefetch(index.target, ahead)
            prefetch(index.target, ahead + 16)
            pair = index.pairs[row]
            for word in index.target[index.target_offsets[pair] : index.target_offsets[pair + 1]]:
                counts[np.uint64(word)] += 1
                met[np.uint64(word >> 6)] |= 1 << (word & 63)
                summary[np.uint64(word >> 12)] |= 1 << (word >> 6 & 63)
        for block in range(len(summary)):
            while summary[block]:
                group = _take_bit(summary, block)
                while met[group]:
                    word = _take_bit(met, group)
                    found.keys[filled], found.counts[filled] = source << 32 | word, counts[word]
                    counts[word], filled = 0, filled + 1
    return filled


@helper
def _take_bit(bits: np.ndarray, at: int) -> int:
    """Clear the lowest bit of bits[at], and return its place in the whole array."""
    place = 64 * at + lowest_bit(bits[at])
    bits[at] &= bits[at] - 1
    return place


@kernel
def _merge(left: _Counted, right: _Counted, both: _Counted) -> int:
    at = other = filled = 0
    while at < len(left.keys) and other < len(right.keys):
        both.keys[filled] = key = min(left.keys[at], right.keys[other])
        in_left, in_right = left.keys[at] == key, right.keys[other] == key
        both.counts[filled] = left.counts[at] * in_left + right.counts[other] * in_right
        at, other, filled = at + in_left, other + in_right, filled + 1
    for rest, start in ((left, at), (right, other)):
        for row in range(start, len(rest.keys)):
            both.keys[filled], both.counts[filled] = rest.keys[row], rest.counts[row]
            filled += 1
    return filled
