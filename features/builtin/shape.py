"""What a word looks like, and where it stands."""

import numpy as np

from refiner.features import Batch, Candidates, Side, Words, feature


@feature("shape")
def shape(batch: Batch, candidates: Candidates) -> dict[str, Words]:
    """Each word's length, case and place, and how surely the seed links it."""
    return Words.by_name(
        _columns(batch.source, candidates.source, candidates.probability),
        _columns(batch.target, candidates.target, candidates.probability),
    )


def _columns(side: Side, linked: np.ndarray, belief: np.ndarray) -> dict[str, np.ndarray]:
    letters, codes, length = side.tokens.letters, side.tokens.codes, side.lengths[side.pair]
    initials = letters.initials()
    _, same, repeats = np.unique(
        side.pair.astype(np.int64) << 32 | codes, return_inverse=True, return_counts=True
    )
    return {
        "punctuation": letters.are_marks()[codes],
        "capital": np.strings.isupper(initials[0])[codes],
        "digit": np.strings.isdigit(initials[0])[codes],
        "letters": np.log(letters.lengths + 1, dtype=np.float32)[codes],
        "first": side.position == 0,
        "last": side.position == length - 1,
        "progress": side.progress,
        "sentence_length": np.log(length, dtype=np.float32),
        "repeated": repeats[same] > 1,
        "coverage": np.bincount(linked, belief, len(side)),
    }
