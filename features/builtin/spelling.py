"""Names, numbers and cognates look alike, in any script that can be romanised."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.features import (
    Batch,
    Candidates,
    ColumnBlock,
    Letters,
    Positive,
    Share,
    Side,
    Suggestions,
    feature,
)
from refiner.features.kernels import inlined, kernel

_NAMES = "length_gap", "both_punctuation", "one_punctuation", "both_capitalised"


@feature("spelling")
class Spelling:
    """The longest common subsequence of two romanised words, over the longer one's length.

    Words count as alike if they are equal, or have `min_length` letters and pass `min_similarity`.
    """

    def __init__(self, min_length: Positive = 4, min_similarity: Share = 0.5) -> None:
        self.min_length, self.min_similarity = min_length, min_similarity

    def __call__(self, batch: Batch, candidates: Candidates) -> ColumnBlock:
        values = np.empty((len(_NAMES), len(candidates)), np.float32)
        ends = candidates.source, candidates.target
        _compare(ends, _shapes(batch.source), _shapes(batch.target), values)
        return ColumnBlock(_NAMES, values)

    def hints(self, batch: Batch) -> Suggestions:
        sides = _Spelled.of(batch.source), _Spelled.of(batch.target)
        room = batch.grid.size
        found = Suggestions._make(
            [np.empty(room, kind) for kind in (np.int32, np.int32, np.float32)]
        )
        count = _find_alike(*sides, self.min_length, float(self.min_similarity), found)
        return Suggestions._make([column[:count].copy() for column in found])


def _shapes(side: Side) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By token: the log of its length, and whether it is punctuation, and capitalised."""
    words, codes = side.words.letters, side.tokens.codes
    is_upper = np.strings.isupper(side.visible.letters.initials()[0])
    log_lengths = np.log(words.lengths + 1, dtype=np.float32)
    return log_lengths.take(codes), words.are_marks().take(codes), is_upper.take(side.visible.codes)


@kernel
def _compare(ends: tuple, source: tuple, target: tuple, values: np.ndarray) -> None:
    for link in range(values.shape[1]):
        i, j = np.uint64(ends[0][link]), np.uint64(ends[1][link])
        values[0, link] = abs(source[0][i] - target[0][j])
        values[1, link], values[2, link] = source[1][i] & target[1][j], source[1][i] ^ target[1][j]
        values[3, link] = source[2][i] & target[2][j]


class _Spelled(NamedTuple):
    """A side's distinct words, romanised, and each token's word, set of letters and length."""

    offsets: NDArray[np.int64]
    words: Letters
    codes: NDArray[np.int32]
    sets: NDArray[np.int64]
    lengths: NDArray[np.int64]

    @classmethod
    def of(cls, side: Side) -> "_Spelled":
        words, codes = side.words.letters.romanised(), side.words.codes
        spelled = cls(side.offsets, words, codes, *np.empty((2, len(codes)), np.int64))
        _collect_letters(spelled, np.zeros(len(words.offsets) - 1, np.int64))
        return spelled


@kernel
def _collect_letters(side: _Spelled, sets: np.ndarray) -> None:
    """Set one bit for a letter's first occurrence in a word, and another for its second."""
    offsets, points = side.words
    for word in range(len(sets)):
        for letter in points[offsets[word] : offsets[word + 1]]:
            bit = 1 << letter % 31
            sets[word] |= bit | (sets[word] & bit) << 31
    for token, word in enumerate(side.codes):
        side.sets[token], side.lengths[token] = sets[word], offsets[word + 1] - offsets[word]


@inlined
def _bit_count(bits: int | np.int64) -> int:
    count = 0
    while bits:  # The compiler turns this into one instruction.
        bits &= bits - 1
        count += 1
    return count


@inlined
def _common_length(sources: _Spelled, source: int, targets: _Spelled, target: int) -> int:
    """The longest common subsequence, with a bit for each letter of the source."""
    source_start = sources.words.offsets[sources.codes[source]]
    target_start = targets.words.offsets[targets.codes[target]]
    first = sources.words.points[source_start : source_start + sources.lengths[source]]
    second = targets.words.points[target_start : target_start + targets.lengths[target]]
    unmatched = ~np.uint64(0)
    for letter in second:
        places = np.uint64(0)
        for place in range(len(first)):
            places |= np.uint64(first[np.uint64(place)] == letter) << np.uint64(place)
        matched = unmatched & places
        unmatched = (unmatched + matched) | (unmatched - matched)
    return _bit_count(np.int64(~unmatched))


@kernel
def _find_alike(
    sources: _Spelled, targets: _Spelled, min_length: int, min_similarity: float, found: Suggestions
) -> int:
    count = 0
    for pair in range(len(sources.offsets) - 1):
        others = range(np.uint64(targets.offsets[pair]), np.uint64(targets.offsets[pair + 1]))
        for source in range(sources.offsets[pair], sources.offsets[pair + 1]):
            letters, length = sources.sets[source], sources.lengths[source]
            for target in others:
                other_letters, other_length = targets.sets[target], targets.lengths[target]
                longer, is_long = max(length, other_length), min(length, other_length) >= min_length
                # Nearly all words share too few letters to be worth comparing.
                common = min(
                    length - _bit_count(letters & ~other_letters),
                    other_length - _bit_count(other_letters & ~letters),
                )
                if (common == longer) | is_long & (common > min_similarity * longer):
                    common = _common_length(sources, source, targets, target)
                    found.source[count], found.target[count] = source, target
                    found.strength[count] = common / longer if longer else 1
                    count += (common == longer) | is_long & (common > min_similarity * longer)
    return count
