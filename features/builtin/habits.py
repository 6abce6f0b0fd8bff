"""How a word behaves in the corpus. That tells function words apart without naming them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from refiner.features import Batch, Candidates, Side, Words, feature
from refiner.features.kernels import kernel

_SAMPLE_PAIRS = 20_000
_RARE = 1e-4  # Rarer words count alike, so that a large corpus looks like a small one.
_PRIOR = 2.0  # Pseudo-counts by which a word's means are drawn toward those of all words.
_DIRECTIONS = {"before": -1, "after": 1}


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
    ) -> dict[str, Words]:
        return Words.by_name(
            _columns(batch.source, candidates.source_words, learned[0]),
            _columns(batch.target, candidates.target_words, learned[1]),
        )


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


def _columns(side: Side, statistics: Any, learned: dict[str, Any]) -> dict[str, np.ndarray]:
    ids, has_next = side.ids.astype(np.int64), side.neighbour(1) >= 0
    following = np.concatenate([ids[1:], ids[-1:]])
    keys = ids * len(learned["counts"]) + following
    rows = _rows(learned["bigrams"], keys)
    together = learned["together"].take(rows) * ((learned["bigrams"].take(rows) == keys) & has_next)
    counts, next_counts = learned["counts"].take(ids), learned["counts"].take(following)
    expected = counts * next_counts / np.float32(max(learned["tokens"], 1))
    frequency = statistics.frequency
    return {
        **{name: values.take(ids) for name, values in learned["by_word"].items()},
        "rarity": 1 / np.maximum(frequency, 1),
        "link_rate": (statistics.link_rate - 0.7) * frequency / (frequency + 5),
        "bond_with_next": np.log((together + 0.5) / (expected + 0.5)) * has_next,
        "leads_to_next": together / (counts + 1),
        "next_follows": together / (next_counts + 1),
    }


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
