"""What a word looks like, and where it stands."""

import numpy as np

from refiner.features import Batch, Candidates, Side, Words, feature
from refiner.features.kernels import kernel


@feature("shape")
def shape(batch: Batch, candidates: Candidates) -> dict[str, Words]:
    """Each word's length, case and place, and how surely the seed links it."""
    return Words.by_name(
        _columns(batch.source, candidates.source, candidates.probability),
        _columns(batch.target, candidates.target, candidates.probability),
    )


def _columns(side: Side, linked: np.ndarray, belief: np.ndarray) -> dict[str, np.ndarray]:
    letters, codes, length = side.visible.letters, side.visible.codes, side.lengths.take(side.pair)
    initials = letters.initials()
    is_repeated = np.zeros(len(side), np.bool_)
    _mark_repeats(side.offsets, codes, np.full(len(letters.offsets), -1), is_repeated)
    return {
        "punctuation": letters.are_marks().take(codes),
        "capital": np.strings.isupper(initials[0]).take(codes),
        "digit": np.strings.isdigit(initials[0]).take(codes),
        "letters": np.log(letters.lengths + 1, dtype=np.float32).take(codes),
        "first": side.position == 0,
        "last": side.position == length - 1,
        "progress": side.progress,
        "sentence_length": np.log(length, dtype=np.float32),
        "repeated": is_repeated,
        "coverage": np.bincount(linked, belief, len(side)),
    }


@kernel
def _mark_repeats(
    offsets: np.ndarray, codes: np.ndarray, last_seen: np.ndarray, is_repeated: np.ndarray
) -> None:
    for pair in range(len(offsets) - 1):
        for token in range(offsets[pair], offsets[pair + 1]):
            if last_seen[codes[token]] >= offsets[pair]:
                is_repeated[token] = is_repeated[last_seen[codes[token]]] = True
            last_seen[codes[token]] = token
