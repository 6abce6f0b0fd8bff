"""Pairs whose target only repeats the source."""

import numpy as np
from numpy.typing import NDArray

from refiner.features import Batch, Side
from refiner.records import lengths_of, offsets_of

_LONGER_THAN_A_NAME = 8  # Words.


def find_copies(batch: Batch) -> NDArray[np.bool_]:
    """Case and spacing do not count. A name, a number or one word may rightly stay as it is."""
    source, target = batch.source, batch.target
    is_copy = _fingerprints(source) == _fingerprints(target)
    for pair in np.flatnonzero(is_copy).tolist():
        tokens, other = (side.visible[side.sentence(pair)].tolist() for side in (source, target))
        is_same = "".join(tokens).casefold() == "".join(other).casefold()
        is_copy[pair] = is_same and needs_translating(tokens)
    return is_copy


def _fingerprints(side: Side) -> NDArray[np.int64]:
    letters = side.words.letters
    by_word = lengths_of(offsets_of(letters.points)[letters.offsets])
    return lengths_of(offsets_of(by_word.take(side.tokens.codes))[side.offsets])


def needs_translating(tokens: list[str]) -> bool:
    words = [token for token in tokens if token[:1].isalpha()]
    plain = sum(not word[0].isupper() for word in words)
    return len(words) >= _LONGER_THAN_A_NAME or (len(set(words)) > 1 and 2 * plain >= len(words))
