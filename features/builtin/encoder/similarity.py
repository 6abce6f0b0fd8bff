"""From two sentences' vectors to numbers about each cell and each word."""

import io
from functools import cache
from typing import NamedTuple

import numpy as np

from refiner.features.builtin.encoder.encoding import Encoding
from refiner.features.builtin.encoder.preparation import shipped

Columns = dict[str, np.ndarray]

_TEMPERATURE = np.float32(0.08)
_PIECE_TEMPERATURE = np.float32(0.04)


class Probe(NamedTuple):
    """Logistic regressions from one encoder's word vectors to a word's part in its sentence."""

    names: list[str]
    weights: np.ndarray
    biases: np.ndarray


def probe_for(fingerprint: np.ndarray, revision: int) -> Probe | None:
    """Return the shipped probe, if this is the encoder and layer that it was fitted to."""
    fitted_to, probe = _shipped_probe(revision)
    return probe if np.allclose(fingerprint, fitted_to, atol=1e-4) else None


def agreement(source: Encoding, target: Encoding, sharpness: float) -> np.ndarray:
    """Return, for each two words, how much any two of their pieces prefer each other."""
    scores = sharpness * _cosines(source.vectors[-1], target.vectors[-1])
    both = softmax(scores, 0, source.shares) * softmax(scores, 1, target.shares)
    return _best_pieces(np.sqrt(both), source, target)


def columns(
    source: Encoding, target: Encoding, probe: Probe | None
) -> tuple[Columns, Columns, Columns]:
    """Return the columns of the cells, of the source's words and of the target's."""
    return _compare(source, target), _describe(source, probe), _describe(target, probe)


def _compare(source: Encoding, target: Encoding) -> Columns:
    """`forward` shares each target word among the source words, and `reverse` does the opposite."""
    columns, word_shares = {}, (source.word_shares, target.word_shares)
    layers = zip(("lower", "upper"), source.word_vectors(), target.word_vectors(), strict=True)
    for name, left, right in layers:
        cosine = columns[f"{name}_cosine"] = _cosines(_centred(left), _centred(right))
        for axis, side in enumerate(("column", "row")):
            columns[f"{name}_{side}_share"] = softmax(
                cosine / _TEMPERATURE, axis, word_shares[axis]
            )
            columns[f"{name}_{side}_gap"] = cosine - cosine.max(axis, keepdims=True)
    columns["plain_cosine"] = _cosines(left, right)
    pieces = _cosines(_centred(source.vectors[-1]), _centred(target.vectors[-1]))
    columns["piece_cosine"] = _best_pieces(pieces, source, target)
    columns["first_piece_cosine"] = pieces[np.ix_(source.starts, target.starts)]
    ends = (np.append(side.starts[1:], 0) - 1 for side in (source, target))
    columns["last_piece_cosine"] = pieces[np.ix_(*ends)]
    for axis, (side, direction) in enumerate((("column", "forward"), ("row", "reverse"))):
        by_piece = softmax(pieces / _PIECE_TEMPERATURE, axis, (source, target)[axis].shares)
        share = _best_pieces(by_piece, source, target)
        columns[f"piece_{side}_share"] = share
        columns[direction] = (
            share + columns[f"upper_{side}_share"] + columns[f"lower_{side}_share"]
        ) / 3
    return columns


def _describe(sentence: Encoding, probe: Probe | None) -> Columns:
    vectors = sentence.word_vectors()[-1]
    unit = _unit(_centred(vectors))
    columns = {"pieces": np.log(sentence.piece_counts)}
    for step in (1, 2):
        likeness = columns[f"like_word{step:+}"] = np.zeros(len(unit), np.float32)
        likeness[:-step] = (unit[:-step] * unit[step:]).sum(axis=1)
    if probe is not None:
        log_odds = _product(vectors, probe.weights) + probe.biases
        columns |= zip(probe.names, (1 + np.tanh(log_odds.T / 2)) / 2, strict=True)
    return columns


@cache
def _shipped_probe(revision: int) -> tuple[np.ndarray, Probe]:
    with np.load(io.BytesIO(shipped(f"{revision}/probe.npz"))) as file:
        weights = file["weights"].astype(np.float32)
        return file["fingerprint"], Probe(file["names"].tolist(), weights, file["biases"])


def _centred(vectors: np.ndarray) -> np.ndarray:
    """Take away what a sentence's words share, mainly its language. A short one keeps more."""
    return vectors - vectors.sum(axis=0) / np.float32(len(vectors) + 1)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.sqrt((vectors * vectors).sum(axis=1, keepdims=True)), 1e-12)


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Multiply rows by rows without BLAS, whose threads would split the sums by their number."""
    return np.einsum("ik,jk->ij", left, right)


def _cosines(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return _product(_unit(left), _unit(right))


def softmax(scores: np.ndarray, axis: int, shares: np.ndarray | None = None) -> np.ndarray:
    """With `shares`, the tokens that overlap one piece count once, and so do not compete."""
    weights = np.exp(scores - scores.max(axis, keepdims=True))
    if shares is None:
        return weights / weights.sum(axis, keepdims=True)
    total = (weights * np.expand_dims(shares, 1 - axis)).sum(axis, keepdims=True)
    return np.minimum(weights / total, 1)


def _best_pieces(values: np.ndarray, source: Encoding, target: Encoding) -> np.ndarray:
    return np.maximum.reduceat(np.maximum.reduceat(values, source.starts), target.starts, axis=1)
