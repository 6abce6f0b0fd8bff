"""One side of some pairs as an encoder sees it: the vectors of its pieces and of its words."""

from collections.abc import Sequence

import numpy as np

from refiner.features.builtin.encoder.encoding import Encoding
from refiner.features.builtin.encoder.tables import Floats, Offsets, dot, offsets_of
from refiner.features.kernels import WIDTH, kernel


class Sentences:
    """`words` and `pieces` say where each sentence's start, and `starts` where each word's do."""

    def __init__(self, encodings: Sequence[Encoding]) -> None:
        self.words = offsets_of([len(one.starts) for one in encodings])
        self.pieces = offsets_of([one.vectors.shape[1] for one in encodings])
        starts = [one.starts + first for one, first in zip(encodings, self.pieces, strict=False)]
        self.starts = np.concatenate([*starts, self.pieces[-1:]])
        width = encodings[0].vectors.shape[2]
        vectors = np.zeros((2, self.pieces[-1], width + -width % WIDTH), np.float32)
        np.concatenate([one.vectors for one in encodings], axis=1, out=vectors[..., :width])
        self.lower, self.upper = vectors
        shares = [one.shares for one in encodings if one.shares is not None]
        self.shares = np.concatenate(shares) if shares else np.ones(len(self.upper), np.float32)
        self.word_shares = np.minimum(np.add.reduceat(self.shares, self.starts[:-1]), 1)
        self.outputs = [one.outputs for one in encodings if one.outputs is not None]

    def by_word(self, by_piece: Floats) -> Floats:
        """Average the rows of each word's pieces."""
        means = np.zeros((len(self.starts) - 1, by_piece.shape[1]), np.float32)
        _average(by_piece, self.starts, means)
        return means

    def sentence_means(self, by_word: Floats) -> Floats:
        """Give each word the mean of its sentence."""
        lengths = np.diff(self.words)
        means = np.add.reduceat(by_word, self.words[:-1]) / lengths
        return means.astype(np.float32).repeat(lengths)


def unit(vectors: Floats) -> Floats:
    _scale_to_unit(vectors := vectors.copy())
    return vectors


def centred_unit(vectors: Floats, offsets: Offsets) -> Floats:
    """Take away what a sentence's rows share, mainly its language. A short one keeps more."""
    centred = np.empty_like(vectors)
    _centre(vectors, offsets, np.zeros((len(offsets), vectors.shape[1]), np.float32), centred)
    _scale_to_unit(centred)
    return centred


def likeness(vectors: Floats, offsets: Offsets, step: int) -> Floats:
    """Multiply each row by a later one, or give 0 if its sentence has none."""
    _multiply_with_later(vectors, offsets, step, found := np.zeros(len(vectors), np.float32))
    return found


@kernel
def _average(rows: np.ndarray, starts: np.ndarray, means: np.ndarray) -> None:
    for word in range(len(means)):
        for piece in range(starts[word], starts[word + 1]):
            for at in range(rows.shape[1]):
                means[word, at] += rows[piece, at]
        for at in range(rows.shape[1]):
            means[word, at] /= np.float32(starts[word + 1] - starts[word])


@kernel
def _centre(rows: np.ndarray, offsets: np.ndarray, sums: np.ndarray, centred: np.ndarray) -> None:
    for sentence in range(len(offsets) - 1):
        first, stop = offsets[sentence], offsets[sentence + 1]
        for row in range(first, stop):
            for at in range(rows.shape[1]):
                sums[sentence, at] += rows[row, at]
        share = np.float32(1 / (stop - first + 1))
        for row in range(first, stop):
            for at in range(rows.shape[1]):
                centred[row, at] = rows[row, at] - sums[sentence, at] * share


@kernel
def _scale_to_unit(rows: np.ndarray) -> None:
    for row in range(len(rows)):
        scale = np.float32(1 / max(np.sqrt(dot(rows, row, rows, row)), 1e-12))
        for at in range(rows.shape[1]):
            rows[row, at] *= scale


@kernel
def _multiply_with_later(
    rows: np.ndarray, offsets: np.ndarray, step: int, products: np.ndarray
) -> None:
    for sentence in range(len(offsets) - 1):
        for row in range(offsets[sentence], offsets[sentence + 1] - step):
            products[row] = dot(rows, row, rows, row + step)
