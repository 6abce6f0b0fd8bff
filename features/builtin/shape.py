"""What a word looks like, and where it stands."""

import numpy as np

from refiner.features import Batch, Candidates, ColumnBlock, Side, Words, feature
from refiner.features.kernels import kernel

_NAMES = (
    *("punctuation", "capital", "digit", "letters", "first", "last"),
    *("progress", "sentence_length", "repeated", "coverage"),
)
_LETTERS, _FIRST, _LAST, _PROGRESS, _LENGTH, _REPEATED, _COVERAGE = range(3, len(_NAMES))


@feature("shape")
def shape(batch: Batch, candidates: Candidates) -> ColumnBlock:
    """Each word's length, case and place, and how surely the seed links it."""
    source = _columns(batch.source, candidates.source, candidates.probability)
    target = _columns(batch.target, candidates.target, candidates.probability)
    return ColumnBlock(_NAMES, Words(source, target))


def _columns(side: Side, linked: np.ndarray, belief: np.ndarray) -> np.ndarray:
    letters, values = side.visible.letters, np.empty((len(_NAMES), len(side)), np.float32)
    initial = letters.initials()[0]
    kinds = letters.are_marks(), np.strings.isupper(initial), np.strings.isdigit(initial)
    last_seen = np.zeros(len(initial), np.int64)
    _describe(side.offsets, side.visible.codes, letters.offsets, kinds, last_seen, values)
    values[_LETTERS], values[_LENGTH] = np.log(values[_LETTERS]), np.log(values[_LENGTH])
    values[_PROGRESS], values[_COVERAGE] = side.progress, np.bincount(linked, belief, len(side))
    return values


@kernel
def _describe(
    offsets: np.ndarray,
    codes: np.ndarray,
    letter_offsets: np.ndarray,
    kinds: tuple,
    last_seen: np.ndarray,
    values: np.ndarray,
) -> None:
    """`last_seen` counts tokens from 1."""
    for pair in range(len(offsets) - 1):
        start, stop = offsets[pair], offsets[pair + 1]
        for token in range(start, stop):
            code = codes[token]
            values[_LETTERS, token] = letter_offsets[code + 1] - letter_offsets[code] + 1
            values[_LENGTH, token] = stop - start
            for kind in range(len(kinds)):
                values[kind, token] = kinds[kind][code]
            values[_FIRST, token], values[_LAST, token] = token == start, token == stop - 1
            values[_REPEATED, token] = is_repeated = last_seen[code] > start
            if is_repeated:
                values[_REPEATED, last_seen[code] - 1] = 1
            last_seen[code] = token + 1
