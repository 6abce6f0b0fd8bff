"""Affinities between subword pieces, by the cosines of the small encoder's vectors."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from refiner.features.builtin.encoder.encoding import JoinedTokens
from refiner.features.builtin.encoder.small import SmallModel
from refiner.records import offsets_of
from refiner.sentences.band import Tile
from refiner.sentences.evidence import Affinities, WordEvidence
from refiner.sentences.lattice import LONGEST
from refiner.sentences.sides import SidePair

_TEMPERATURE, _RELIABILITY = 0.04, 0.95
_MOST_PIECES = 128  # Of a sentence: half from each end.
_SENTENCES_KEPT = 1024
# Vectors are rounded to whole numbers. Their products are then exact, in any order of summing.
_NORM = 500


class PieceVectors:
    """Encodes a pair of documents tile by tile, and keeps only the latest sentences."""

    def __init__(self, model: SmallModel, pair: SidePair) -> None:
        self._model, self._pair = model, pair
        self._vectors = lru_cache(_SENTENCES_KEPT)(self._encode)

    def evidence(self, tile: Tile) -> list[WordEvidence]:
        """Return that of each side's pieces. The tile's sentences stand for the whole text."""
        return piece_evidence(*self._side(0, tile.rows), *self._side(1, tile.columns))

    def _side(self, side: int, sentences: range) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
        """Centring removes what all of one language's vectors share."""
        parts = [self._vectors(side, sentence) for sentence in sentences]
        vectors = np.concatenate(parts)
        vectors -= vectors.mean(axis=0)
        vectors *= _NORM / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-6)
        return np.rint(vectors), offsets_of(list(map(len, parts)))

    def _encode(self, side: int, sentence: int) -> NDArray[np.float32]:
        text = self._pair[side].text_of(sentence)
        is_joined = [False, *(a[1] == b[0] for a, b in pairwise(text.spans))]
        kept = _ends(len(text)).tolist()
        tokens = JoinedTokens([text[n] for n in kept], [is_joined[n] for n in kept])
        vectors = self._model.encode([tokens])[0].vectors[-1]
        # A piece is repeated for each token that it overlaps.
        vectors = vectors[np.append(True, (vectors[1:] != vectors[:-1]).any(axis=1))]
        return vectors[_ends(len(vectors))]


def piece_evidence(
    source: np.ndarray, top: np.ndarray, target: np.ndarray, left: np.ndarray
) -> list[WordEvidence]:
    """Take each side's vectors, and the offsets of its sentences."""
    affinity = source @ target.T
    affinity *= np.float32(1 / (_NORM**2 * _TEMPERATURE))
    np.exp(affinity, out=affinity)
    # A hub, which is near to many pieces, says less about any one of them.
    weights = 1 / np.sqrt(affinity.sum(axis=1)), 1 / np.sqrt(affinity.sum(axis=0))
    affinity *= weights[0][:, None]
    affinity *= weights[1]
    forward = np.add.reduceat(affinity, left[:-1], axis=1)
    reverse = np.stack([affinity[a:b].sum(axis=0) for a, b in pairwise(top.tolist())], axis=1)
    return [_evidence(forward, top, left), _evidence(reverse, left, top)]


def _evidence(sums: np.ndarray, offsets: np.ndarray, given_offsets: np.ndarray) -> WordEvidence:
    sums *= int(given_offsets[-1]) / sums.sum(axis=1, keepdims=True)
    reliability, rows = np.full(len(sums), _RELIABILITY, np.float32), np.arange(len(sums))
    return WordEvidence.of(Affinities(sums, reliability, rows, offsets, given_offsets), LONGEST)


def _ends(count: int) -> NDArray[np.int64]:
    half = _MOST_PIECES // 2
    return np.delete(np.arange(count), slice(half, max(count - half, half)))
