"""Words as flat arrays of code points, which kernels can compare without the GIL."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from anyascii import anyascii
from numpy.typing import NDArray

from refiner.core.jit import inlined, kernel
from refiner.records import lengths_of, offsets_of

LONGEST = 64  # Letters kept of a romanised word: one for each bit of a machine word.
_QUOTE, _BACKSLASH, _UNICODE, _A, _Z = b'"\\uAZ'
_BETWEEN_STRINGS = len(', "')  # A string inside a kernel would make Numba import much more.
_ESCAPED = np.frombuffer(bytes.maketrans(b"bfnrt", b"\b\f\n\r\t"), np.uint8)


class Letters(NamedTuple):
    """Word n owns points[offsets[n]:offsets[n + 1]]."""

    offsets: NDArray[np.int64]
    points: NDArray[np.int32]

    @classmethod
    def of_json(cls, encoded: NDArray[np.uint8]) -> "Letters":
        """Return the letters of the strings in a JSON array, given as bytes."""
        data = np.array(encoded)  # Always writable, so that one compilation serves.
        found = cls(np.zeros(len(data) // 2 + 1, np.int64), np.empty(len(data), np.int32))
        offsets = found.offsets[: _read_json(data, found) + 1]
        return cls(offsets, found.points[: offsets[-1]])

    @property
    def lengths(self) -> NDArray[np.int64]:
        """The number of code points of each word."""
        return lengths_of(self.offsets)

    def initials(self) -> NDArray[np.str_]:
        """Return the words' first and second letters as two rows, with "" for a missing one."""
        found = np.zeros((2, len(self.offsets) - 1), np.int32)
        _copy_initials(self, found)
        return found.view("U1")

    def are_words(self) -> NDArray[np.bool_]:
        """Whether each one starts with a letter."""
        return np.strings.isalpha(self.initials()[0])

    def are_marks(self) -> NDArray[np.bool_]:
        """Whether each word is punctuation, judged by its first two letters."""
        first, second = np.strings.isalnum(self.initials())
        return ~(first | second)

    def romanised(self) -> "Letters":
        """Return the words in lower-case ASCII. One that would vanish stays as it is."""
        foreign = self.points[self.points > 127]
        table = _romanisation(frozenset(foreign.tolist()))
        room = min(len(self.points) * table.longest, LONGEST * (len(self.offsets) - 1))
        found = Letters(np.zeros(len(self.offsets), np.int64), np.empty(room, np.int32))
        _romanise(self, table.foreign.searchsorted(foreign), table.spellings, found)
        return found


class _Romanisation(NamedTuple):
    foreign: NDArray[np.int32]  # Ascending.
    spellings: Letters
    longest: int


@lru_cache(maxsize=256)
def _romanisation(points: frozenset[int]) -> _Romanisation:
    foreign = sorted(points)
    texts = [anyascii(chr(point)).lower().encode() for point in foreign]
    sizes = list(map(len, texts))
    spellings = Letters(offsets_of(sizes), np.array(list(b"".join(texts)), np.int32))
    return _Romanisation(np.array(foreign, np.int32), spellings, max([1, *sizes]))


@kernel
def _copy_initials(words: Letters, found: np.ndarray) -> None:
    for word in range(len(words.offsets) - 1):
        for place in range(min(words.offsets[word + 1] - words.offsets[word], len(found))):
            found[place, word] = words.points[words.offsets[word] + place]


@kernel
def _read_json(data: np.ndarray, found: Letters) -> int:
    """Read a list of strings as `json.dumps` writes it. Return their number."""
    words = filled = 0
    at = 2
    point: Any
    while at < len(data):
        point, at = np.int64(data[np.uint64(at)]), at + 1
        if point == _QUOTE:
            words, at = words + 1, at + _BETWEEN_STRINGS
            found.offsets[words] = filled
            continue
        if point == _BACKSLASH and data[at] == _UNICODE:
            point, at = _hexadecimal(data[at + 1 : at + 5]), at + 5
            is_second_half = point >> 10 == 0x37 and filled > found.offsets[words]
            if is_second_half and found.points[filled - 1] >> 10 == 0x36:  # A surrogate pair.
                filled -= 1
                point = 0x10000 + ((found.points[filled] & 0x3FF) << 10 | point & 0x3FF)
        elif point == _BACKSLASH:
            point, at = np.int64(_ESCAPED[data[at]]), at + 1
        found.points[np.uint64(filled)] = point
        filled += 1
    return words


@inlined
def _hexadecimal(digits: np.ndarray) -> int:
    number = 0
    for digit in digits:
        number = 16 * number + (digit & 15) + 9 * (digit >> 6)
    return number


@kernel
def _romanise(words: Letters, rows: np.ndarray, table: Letters, found: Letters) -> None:
    """`rows` has the table's row for each letter beyond ASCII, in the order of the words."""
    filled = seen = 0
    for word in range(len(words.offsets) - 1):
        points, stop = words.points[words.offsets[word] : words.offsets[word + 1]], filled + LONGEST
        for point in points:
            if point > 127:
                row, seen = rows[seen], seen + 1
                spelling = table.points[table.offsets[row] : table.offsets[row + 1]]
                filled = _append(spelling, found.points, filled, stop)
            elif filled < stop:
                found.points[np.uint64(filled)] = point + 32 * ((point >= _A) & (point <= _Z))
                filled += 1
        if filled == found.offsets[word]:
            filled = _append(points, found.points, filled, stop)
        found.offsets[word + 1] = filled


@inlined
def _append(more: np.ndarray, points: np.ndarray, filled: int, stop: int) -> int:
    for point in more[: stop - filled]:
        points[filled] = point
        filled += 1
    return filled
