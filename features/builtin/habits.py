"""How a word behaves in the corpus. That tells function words apart without naming them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from refiner.features import Batch, Candidates, ColumnBlock, Side, Words, feature
from refiner.features.kernels import kernel

_SAMPLE_PAIRS = 20_000
_RARE = 1e-4  # Rarer words count alike, so that a large corpus looks like a small one.
_PRIOR = 2.0  # Pseudo-counts by which a word's means are drawn toward those of all words.
_DIRECTIONS = {"before": -1, "after": 1}
_BY_TOKEN = "rarity", "link_rate", "bond_with_next", "leads_to_next", "next_follows"


@feature("habits")
class Habits:
    """Each word's frequency and link rate, and the kinds of word to its left and right."""

    def learn(self, corpus: Any) -> list[dict[str, Any]]:
        sample = corpus.sample(_SAMPLE_PAIRS)
        return [
            _learn([batch.source for batch in sample], corpus.source.counts),
            _learn([batch.target for batch in sample], corpus.target.counts),
        ]

    def update(self, learned: list[dict[str, Any]], corpus: Any) -> list[dict[str, Any]]:
        return list(map(_pooled, learned, self.learn(corpus)))

    def __call__(
        self, batch: Batch, candidates: Candidates, learned: list[dict[str, Any]]
    ) -> ColumnBlock:
        source = _columns(batch.source, candidates.source_words, learned[0])
        target = _columns(batch.target, candidates.target_words, learned[1])
        return ColumnBlock((*learned[0]["by_word"], *_BY_TOKEN), Words(source, target))


def _learn(sides: Sequence[Side], all_counts: np.ndarray) -> dict[str, Any]:
    size = len(all_counts)
    commonness = np.log(all_counts / max(all_counts.sum(), 1) + _RARE)
    ids = np.concatenate([side.ids for side in sides], dtype=np.intp)
    is_mark = np.concatenate([side.words.letters.are_marks()[side.words.codes] for side in sides])
    counts = np.bincount(ids, minlength=size)

    def mean_by_word(values: np.ndarray) -> np.ndarray:
        usual = values.sum() / max(len(values), 1)
        return (np.bincount(ids, values, size) + _PRIOR * usual) / (counts + _PRIOR) - usual

    has_next = np.concatenate([side.neighbour(1) >= 0 for side in sides])
    keys = ids * size + np.roll(ids, -1)
    bigrams, together = np.unique(keys[has_next], return_counts=True)
    bigrams = np.append(bigrams[together > 1], np.iinfo(np.int64).max)
    recurs = (bigrams.take(_rows(bigrams, keys)) == keys) & has_next
    by_word = {"commonness": commonness}
    for name, step in _DIRECTIONS.items():
        is_inside = has_next if step > 0 else np.roll(has_next, 1)
        by_word[f"break_{name}"] = mean_by_word(~is_inside | np.roll(is_mark, -step))
        by_word[f"commonness_{name}"] = mean_by_word(np.roll(commonness.take(ids), -step))
        by_word[f"same_word_{name}"] = mean_by_word(recurs if step > 0 else np.roll(recurs, 1))
    return {
        "by_word": {name: values.astype(np.float32) for name, values in by_word.items()},
        "counts": counts.astype(np.float32),
        "tokens": len(ids),
        "bigrams": bigrams,
        # One occurrence is taken off each count, as it may be the very one that is asked about.
        "together": np.append(together[together > 1] - 1, 0).astype(np.float32),
    }


def _pooled(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Join two samples' statistics. The new vocabulary begins with the old."""
    size, old_size = len(new["counts"]), len(old["counts"])

    def longer(values: np.ndarray) -> np.ndarray:
        return np.pad(values, (0, size - old_size), "edge")

    counts = longer(old["counts"]), new["counts"]
    by_word = {
        name: (longer(values) * (counts[0] + _PRIOR) + new["by_word"][name] * (counts[1] + _PRIOR))
        / (sum(counts) + _PRIOR)
        for name, values in old["by_word"].items()
    }
    first, second = np.divmod(old["bigrams"][:-1], old_size)
    bigrams, rows = np.unique(np.append(first * size + second, new["bigrams"]), return_inverse=True)
    together = np.bincount(rows, np.append(old["together"][:-1], new["together"]))
    return {
        "by_word": by_word | {"commonness": new["by_word"]["commonness"]},
        "counts": sum(counts),
        "tokens": old["tokens"] + new["tokens"],
        "bigrams": bigrams,
        "together": together.astype(np.float32),
    }


def _columns(side: Side, statistics: Any, learned: dict[str, Any]) -> np.ndarray:
    by_word, counts, bigrams = learned["by_word"], learned["counts"], learned["bigrams"]
    values = np.empty((len(_BY_TOKEN) + len(by_word), len(side)), np.float32)
    keys = np.empty(len(side), np.int64)
    _list_bigrams(side.offsets, side.ids, len(counts), keys)
    found = keys, _rows(bigrams, keys), bigrams, learned["together"]
    rows = values[len(by_word) :]
    _describe(side.ids, found, counts, max(learned["tokens"], 1), tuple(statistics), rows)
    np.log(rows[2], out=rows[2])
    _look_up(side.ids, tuple(by_word.values()), values)
    return values


@kernel
def _list_bigrams(offsets: np.ndarray, ids: np.ndarray, size: int, keys: np.ndarray) -> None:
    """A sentence's last token gets -1."""
    for pair in range(len(offsets) - 1):
        for token in range(offsets[pair], offsets[pair + 1]):
            has_next = token + 1 < offsets[pair + 1]
            keys[token] = ids[token] * size + ids[token + 1] if has_next else -1


@kernel
def _describe(
    ids: np.ndarray, found: tuple, counts: np.ndarray, total: int, words: tuple, values: np.ndarray
) -> None:
    (keys, rows, bigrams, bigram_counts), (frequency, link_rate) = found, words
    one, half = np.float32(1), np.float32(0.5)
    for token in range(len(ids)):
        is_known = bigrams[rows[token]] == keys[token]
        together = bigram_counts[rows[token]] if is_known else np.float32(0)
        count, next_count = counts[ids[token]], counts[ids[min(token + 1, len(ids) - 1)]]
        expected = count * next_count / np.float32(total)
        surplus = (link_rate[token] - np.float32(0.7)) * frequency[token]
        values[0, token] = one / max(frequency[token], one)
        values[1, token] = surplus / (frequency[token] + np.float32(5))
        values[2, token] = (together + half) / (expected + half) if keys[token] >= 0 else one
        values[3, token], values[4, token] = together / (count + one), together / (next_count + one)


@kernel
def _look_up(ids: np.ndarray, tables: tuple, rows: np.ndarray) -> None:
    for row in range(len(tables)):
        table = tables[row]
        for token in range(len(ids)):
            rows[row, token] = table[np.uint64(ids[token])]


def _rows(ascending: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Return where each key stands, or would. None may be above the last of `ascending`."""
    _bisect(ascending, keys, rows := np.zeros(len(keys), np.int64))
    return rows


@kernel
def _bisect(ascending: np.ndarray, keys: np.ndarray, rows: np.ndarray) -> None:
    """All keys take each step together, so that none waits for memory or a wrong branch."""
    size = len(ascending)
    while size > 1:
        half = size // 2
        for at in range(len(keys)):
            rows[at] += half * (ascending[np.uint64(rows[at] + half - 1)] < keys[at])
        size -= half
