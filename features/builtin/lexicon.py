"""What the rest of the corpus says about the two words."""

from functools import cache

import numpy as np

from refiner.features import Batch, Candidates, ColumnBlock, feature
from refiner.features.kernels import kernel

_OF_A_VIEW = "probability", "links", "meetings", "against_source_best", "against_target_best"
_OF_THE_WORDS = (
    "source_frequency",
    "source_link_rate",
    "target_frequency",
    "target_link_rate",
    "frequency_gap",
)


@feature("lexicon")
def lexicon(batch: Batch, candidates: Candidates) -> ColumnBlock:
    """P(l|e,f) and its counts, how it compares with its rivals', and each word's link rate."""
    names, ends = _names(*candidates.counts), (candidates.source, candidates.target)
    values = np.empty((len(names), len(candidates)), np.float32)
    best = np.empty(max(len(batch.source), len(batch.target)), np.float32)
    for number, (links, meetings) in enumerate(candidates.counts.values()):
        rows = values[number * len(_OF_A_VIEW) :]
        _smooth(links, meetings, rows)
        np.log(rows[:3], out=rows[:3])
        _compare_with_best(ends, best, rows)
    source, target = candidates.source_words, candidates.target_words
    words = (np.log(source.frequency + 1), *source), (np.log(target.frequency + 1), *target)
    _look_up_words(ends, words, values[-len(_OF_THE_WORDS) :])
    return ColumnBlock(names, values)


@cache
def _names(*views: str) -> tuple[str, ...]:
    return *(f"{view}_{name}" for view in views for name in _OF_A_VIEW), *_OF_THE_WORDS


@kernel
def _smooth(links: np.ndarray, meetings: np.ndarray, rows: np.ndarray) -> None:
    for link in range(len(links)):
        rows[2, link] = meetings[link] + np.float32(1)
        rows[1, link] = links[link] + np.float32(0.1)
        rows[0, link] = (links[link] + np.float32(0.02)) / rows[2, link]


@kernel
def _compare_with_best(ends: tuple, best: np.ndarray, rows: np.ndarray) -> None:
    for side in range(2):
        tokens, strength = ends[side], rows[0]
        for token in range(len(best)):
            best[token] = -np.inf
        for link in range(len(tokens)):
            best[np.uint64(tokens[link])] = max(best[np.uint64(tokens[link])], strength[link])
        for link in range(len(tokens)):
            rows[3 + side, link] = strength[link] - best[np.uint64(tokens[link])]


@kernel
def _look_up_words(ends: tuple, words: tuple, rows: np.ndarray) -> None:
    for side in range(2):
        log_frequency, frequency, link_rate = words[side]
        for link in range(rows.shape[1]):
            token = np.uint64(ends[side][link])
            # A rare word's link rate is mostly the seed's view of this very token.
            trust = frequency[token] / (frequency[token] + np.float32(10))
            rows[2 * side, link] = log_frequency[token]
            rows[2 * side + 1, link] = (link_rate[token] - np.float32(0.8)) * trust
    for link in range(rows.shape[1]):
        rows[4, link] = abs(rows[0, link] - rows[2, link])
