"""Names, numbers and cognates look alike, in any script that can be romanised."""

from typing import NamedTuple

import numpy as np
from anyascii import anyascii
from numpy.typing import NDArray
from rapidfuzz.distance import LCSseq
from rapidfuzz.process import cpdist

from refiner.features import Batch, Candidates, Side, Suggestions, feature
from refiner.jit import inlined, kernel
from refiner.ranges import Positive, Share

_LONGEST = 64  # Letters compared, so that a stray blob of text costs little.


@feature("spelling")
class Spelling:
    """The longest common subsequence of two romanised words, over the longer one's length.

    Words count as alike if they are equal, or have `min_length` letters and pass `min_similarity`.
    """

    def __init__(self, min_length: Positive = 4, min_similarity: Share = 0.5) -> None:
        self.min_length, self.min_similarity = min_length, min_similarity

    def __call__(self, batch: Batch, candidates: Candidates) -> dict[str, np.ndarray]:
        source, target = candidates.source, candidates.target
        shapes = _Shapes.of(batch.source, source), _Shapes.of(batch.target, target)
        return {
            "length_gap": np.abs(shapes[0].log_length - shapes[1].log_length),
            "both_punctuation": shapes[0].is_punctuation & shapes[1].is_punctuation,
            "one_punctuation": shapes[0].is_punctuation != shapes[1].is_punctuation,
            "both_capitalised": shapes[0].is_capitalised & shapes[1].is_capitalised,
        }

    def hints(self, batch: Batch) -> Suggestions:
        spellings, sketches = zip(_romanised(batch.source), _romanised(batch.target), strict=True)
        found = np.empty((2, batch.source.lengths @ batch.target.lengths), np.int32)
        offsets = batch.source.offsets, batch.target.offsets
        count = _screen(offsets, sketches, self.min_length, self.min_similarity, found)
        source, target = found[:, :count]
        codes = batch.source.words.codes[source], batch.target.words.codes[target]
        words = spellings[0][codes[0]].tolist(), spellings[1][codes[1]].tolist()
        similarity = cpdist(*words, scorer=LCSseq.normalized_similarity, dtype=np.float32)
        shorter = np.minimum(sketches[0][source, 1], sketches[1][target, 1])
        alike = (similarity == 1) | (similarity > self.min_similarity) & (
            shorter >= self.min_length
        )
        return Suggestions(source[alike], target[alike], similarity[alike])


class _Shapes(NamedTuple):
    log_length: NDArray[np.float32]
    is_punctuation: NDArray[np.bool_]
    is_capitalised: NDArray[np.bool_]

    @classmethod
    def of(cls, side: Side, tokens: NDArray[np.int32]) -> "_Shapes":
        lengths = np.fromiter(map(len, side.words.names.values), np.float32)
        starts = np.array(side.words.names.values, "U2").view("U1").reshape(-1, 2)
        is_word = np.strings.isalnum(starts[:, 0]) | np.strings.isalnum(starts[:, 1])
        is_upper = np.strings.isupper(np.array(side.tokens.names.values, "U1"))
        codes = side.tokens.codes[tokens]
        return cls(np.log(lengths + 1)[codes], ~is_word[codes], is_upper[codes])


class _Romanisation(dict[int, str]):
    def __missing__(self, code: int) -> str:
        self[code] = letters = anyascii(chr(code)).lower()
        return letters


_ROMANISATION = _Romanisation()


def _romanised(side: Side) -> tuple[NDArray[np.object_], NDArray[np.int64]]:
    """Return each distinct word's spelling, and for each token its set of letters and length."""
    spellings = [
        (word.lower() if word.isascii() else word.translate(_ROMANISATION) or word)[:_LONGEST]
        for word in side.words.names.values
    ]
    sketches = np.zeros((len(spellings), 2), np.int64)
    sketches[:, 1] = np.fromiter(map(len, spellings), np.int64)
    text = bytearray("".join(spellings), "ascii", "replace")
    _collect_letters(np.frombuffer(text, np.uint8), sketches)
    return np.array(spellings, object), sketches[side.words.codes]


@kernel
def _collect_letters(text: np.ndarray, sketches: np.ndarray) -> None:
    """Set one bit for a letter's first occurrence in a word, and another for its second."""
    start = 0
    for word in range(len(sketches)):
        for letter in text[start : start + sketches[word, 1]]:
            bit = 1 << letter % 31
            sketches[word, 0] |= bit | (sketches[word, 0] & bit) << 31
        start += sketches[word, 1]


@inlined
def _bit_count(bits: int) -> int:
    count = 0
    while bits:  # The compiler turns this into one instruction.
        bits &= bits - 1
        count += 1
    return count


@kernel
def _screen(
    offsets: tuple, sketches: tuple, min_length: int, min_similarity: float, found: np.ndarray
) -> int:
    """List the cells whose words share enough letters to be alike. Nearly all others fail this."""
    count = 0
    for pair in range(len(offsets[0]) - 1):
        for source in range(offsets[0][pair], offsets[0][pair + 1]):
            letters, length = sketches[0][source, 0], sketches[0][source, 1]
            for target in range(offsets[1][pair], offsets[1][pair + 1]):
                others, other_length = sketches[1][target, 0], sketches[1][target, 1]
                common = min(
                    length - _bit_count(letters & ~others),
                    other_length - _bit_count(others & ~letters),
                )
                longer = max(length, other_length)
                is_long = min(length, other_length) >= min_length
                found[0, count], found[1, count] = source, target
                count += (common == longer) | is_long & (common > min_similarity * longer)
    return count
