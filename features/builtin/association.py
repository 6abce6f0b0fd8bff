"""Whether two words, or a word and an ending, turn up in the same pairs.

A preposition may be translated by a case ending, which no link between whole words shows.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from refiner.features import Batch, Candidates, ColumnBlock, Side, feature
from refiner.features.kernels import kernel

_SAMPLE_PAIRS = 3000
_MIN_COUNT = 3
# A view keeps so many last letters of a word, or all of them, and knows its commonest items only.
_VIEWS = {"word": (0, 768), "last2": (2, 256), "last3": (3, 512)}
_COMPARED = [(a, b) for a in _VIEWS for b in _VIEWS if "word" in (a, b)]
_NAMES = tuple(f"{a}_{b}_{measure}" for a, b in _COMPARED for measure in ("phi", "pmi"))
_PHI_STEP, _PMI_STEP = np.float32(1 / 127), np.float32(1 / 32)  # Both are kept in one byte.


@feature("association")
class Association:
    """φ and pointwise mutual information between frequent words, and between words and endings."""

    def learn(self, corpus: Any) -> dict[str, Any]:
        sample = corpus.sample(_SAMPLE_PAIRS)
        return _learned(corpus, sample, _word_counts(corpus, sample))

    def update(self, learned: dict[str, Any], corpus: Any) -> dict[str, Any]:
        """Average the old text's tables and the new one's, each by its counts of the two items."""
        all_counts = [corpus.source.counts, corpus.target.counts]
        new = _learned(corpus, corpus.sample(_SAMPLE_PAIRS), all_counts)
        sides = learned["items"], new["items"], all_counts, _word_counts(corpus, corpus.batches())
        source, target = (
            {view: _shares(old[view], items[view], *counts) for view in _VIEWS}
            for old, items, *counts in zip(*sides, strict=True)
        )
        tables = zip(_COMPARED, learned["tables"], new["tables"], strict=True)
        return new | {"tables": [_pooled(source[a], target[b], *both) for (a, b), *both in tables]}

    def __call__(
        self, batch: Batch, candidates: Candidates, learned: dict[str, Any]
    ) -> ColumnBlock:
        values = np.empty((len(_NAMES), len(candidates)), np.float32)
        source = {view: items.take(batch.source.ids) for view, items in learned["items"][0].items()}
        target = {view: items.take(batch.target.ids) for view, items in learned["items"][1].items()}
        ends = candidates.source, candidates.target
        for number, (left, right) in enumerate(_COMPARED):
            table = learned["tables"][number]
            _look_up(ends, source[left], target[right], table, values[2 * number :])
        return ColumnBlock(_NAMES, values)


@kernel
def _look_up(
    ends: tuple, source: np.ndarray, target: np.ndarray, table: np.ndarray, rows: np.ndarray
) -> None:
    for link in range(rows.shape[1]):
        left, right = source[np.uint64(ends[0][link])], target[np.uint64(ends[1][link])]
        found = table[np.uint64(left), np.uint64(right)]
        rows[0, link], rows[1, link] = found[0] * _PHI_STEP, found[1] * _PMI_STEP


def _word_counts(corpus: Any, batches: Iterable[Batch]) -> list[np.ndarray]:
    counts = [np.zeros_like(corpus.source.counts), np.zeros_like(corpus.target.counts)]
    for batch in batches:
        for totals, side in zip(counts, (batch.source, batch.target), strict=True):
            np.add.at(totals, side.ids, 1)
    return counts


def _learned(corpus: Any, sample: Sequence[Batch], counts: Sequence[np.ndarray]) -> dict[str, Any]:
    """The words' `counts` on both sides choose the items."""
    items, presence = [], []
    for name, by_word in zip(("source", "target"), counts, strict=True):
        sides, words = [getattr(batch, name) for batch in sample], getattr(corpus, name).words
        items.append({v: _items(words.values, by_word, *how) for v, how in _VIEWS.items()})
        presence.append({view: _presence(sides, of_word) for view, of_word in items[-1].items()})
    tables = [_table(presence[0][left], presence[1][right]) for left, right in _COMPARED]
    return {"items": items, "tables": tables}


def _items(words: list[str], counts: np.ndarray, letters: int, most: int) -> np.ndarray:
    """Number each word's item from 1. A rare item, and that of the unknown word, is 0."""
    names = [word[-letters:] if len(word) > letters else "" for word in words]
    occurrences: Counter[str] = Counter()
    for word in np.flatnonzero(counts).tolist():
        occurrences[names[word]] += int(counts[word])
    occurrences.pop("", None)
    common = [name for name, count in occurrences.most_common(most) if count >= _MIN_COUNT]
    numbers = {name: number for number, name in enumerate(common, 1)}
    return np.array([*(numbers.get(name, 0) for name in names), 0], np.int32)


class _Shares(NamedTuple):
    """For each item after an update: its number before, and its weights in both texts."""

    old_item: np.ndarray
    old: np.ndarray
    new: np.ndarray


def _shares(
    old_items: np.ndarray, items: np.ndarray, all_counts: np.ndarray, new_counts: np.ndarray
) -> _Shares:
    old_item, known = np.zeros(items.max() + 1, np.intp), np.flatnonzero(old_items)
    old_item[items[known]] = old_items[known]
    old_item[0] = 0
    old, new = (np.bincount(items, counts) for counts in (all_counts - new_counts, new_counts))
    return _Shares(old_item, *np.sqrt([old * (old_item > 0), new], dtype=np.float32))


def _pooled(source: _Shares, target: _Shares, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    weight = np.outer(source.old, target.old)
    share = weight / np.maximum(weight + np.outer(source.new, target.new), 1)
    old = old[source.old_item].take(target.old_item, axis=1).astype(np.float32)
    return np.rint(new + share[..., None] * (old - new)).astype(np.int8)


class _Presence(NamedTuple):
    """The distinct items of each pair that has words."""

    pair: np.ndarray
    item: np.ndarray
    size: int


def _presence(sides: Sequence[Side], item_of_word: np.ndarray) -> _Presence:
    lengths, size = np.concatenate([side.lengths for side in sides]), int(item_of_word.max()) + 1
    lengths = lengths[lengths > 0]
    is_present = np.zeros((len(lengths), size), np.bool_)
    items = item_of_word[np.concatenate([side.ids for side in sides])]
    is_present[np.arange(len(lengths)).repeat(lengths), items] = True
    return _Presence(*np.divmod(np.flatnonzero(is_present), size), size)


@kernel
def _count_together(source: _Presence, target: _Presence, both: np.ndarray) -> None:
    first = 0
    for row in range(len(source.pair)):
        while target.pair[first] < source.pair[row]:
            first += 1
        other = first
        while other < len(target.pair) and target.pair[other] == source.pair[row]:
            both[source.item[row], target.item[other]] += 1
            other += 1


def _table(source: _Presence, target: _Presence) -> np.ndarray:
    _count_together(source, target, both := np.zeros((source.size, target.size), np.float32))
    # The pair that is asked about is taken out of every count, or it would vouch for itself.
    both, total = np.maximum(both - 1, 0), np.float32(source.pair.max(initial=1))
    left, right = (
        np.maximum(np.bincount(side.item, minlength=side.size) - 1, 0).astype(np.float32)
        for side in (source, target)
    )
    expected = np.outer(left, right) / total
    spread = np.outer(*(np.sqrt(part * (1 - part / total) + 1) for part in (left, right)))
    phi, pmi = (both - expected) / spread, np.log((both + 1) / (expected + 1))
    table = np.rint(np.stack([phi / _PHI_STEP, pmi / _PMI_STEP], axis=2)).clip(-127, 127)
    table[0] = table[:, 0] = 0
    return table.astype(np.int8)
