"""From the vectors of some pairs to numbers about each cell and each word."""

import io
from functools import cache
from typing import NamedTuple

import numpy as np

from refiner.features.builtin.encoder.preparation import shipped
from refiner.features.builtin.encoder.sentences import Sentences, centred_unit, likeness, unit
from refiner.features.builtin.encoder.tables import Floats, Tables, offsets_of
from refiner.features.kernels import kernel

Columns = dict[str, np.ndarray]

_SHARPNESS, _PIECE_SHARPNESS = 1 / 0.08, 1 / 0.04  # One over a softmax's temperature.
_LINES = "column", "row"


class Probe(NamedTuple):
    """Logistic regressions from one encoder's word vectors to a word's part in its sentence."""

    names: list[str]
    weights: np.ndarray
    biases: np.ndarray

    def guesses(self, vectors: Floats) -> Columns:
        table = Tables.of(offsets_of([len(self.names)]), offsets_of([len(vectors)]))
        log_odds = table.products(self.weights, vectors).reshape(len(self.names), -1)
        probabilities = (1 + np.tanh((log_odds + self.biases[:, None]) / 2)) / 2
        return dict(zip(self.names, probabilities, strict=True))


def probe_for(fingerprint: np.ndarray, revision: int) -> Probe | None:
    """Return the shipped probe, if this is the encoder and layer that it was fitted to."""
    fitted_to, probe = _shipped_probe(revision)
    return probe if np.allclose(fingerprint, fitted_to, atol=1e-4) else None


class Comparison:
    """Some pairs, with their tables of words and of pieces."""

    def __init__(self, source: Sentences, target: Sentences) -> None:
        self.sides = source, target
        self.words = Tables.of(source.words, target.words)
        self._pieces = Tables.of(source.pieces, target.pieces)

    def agreement(self, sharpness: float) -> Floats:
        """Return, for each two words, how much any two of their pieces prefer each other."""
        cosines = self._pieces.products(*(unit(side.upper) for side in self.sides))
        by_column, by_row = self._piece_shares(cosines, sharpness)
        return self._by_words(np.sqrt(by_column * by_row))[0]

    def columns(self, probe: Probe | None) -> tuple[Columns, Columns, Columns]:
        """Return the columns of the cells, of the source's words and of the target's."""
        cells: Columns = {}
        for layer in ("lower", "upper"):
            vectors = [side.by_word(getattr(side, layer)) for side in self.sides]
            centred = list(map(centred_unit, vectors, self.words[:2]))
            cosines = cells[f"{layer}_cosine"] = self.words.products(*centred)
            for axis, (line, side) in enumerate(zip(_LINES, self.sides, strict=True)):
                gaps = cells[f"{layer}_{line}_gap"] = self.words.gaps(axis, cosines)[0]
                shares = self.words.softmax(axis, gaps, _SHARPNESS, side.word_shares)
                cells[f"{layer}_{line}_share"] = shares
        cells["plain_cosine"] = self.words.products(*map(unit, vectors))
        cells |= self._of_pieces()
        # `forward` shares each target word among the source words, and `reverse` does the opposite.
        for line, direction in zip(_LINES, ("forward", "reverse"), strict=True):
            piece, upper, lower = (
                cells[f"{at}_{line}_share"] for at in ("piece", "upper", "lower")
            )
            cells[direction] = (piece + upper + lower) / 3
        source, target = map(_describe, self.sides, vectors, centred, [probe] * 2)
        return cells, source, target

    def _of_pieces(self) -> Columns:
        cosines = self._pieces.products(*(centred_unit(s.upper, s.pieces) for s in self.sides))
        names = "piece_cosine", "first_piece_cosine", "last_piece_cosine"
        columns = dict(zip(names, self._by_words(cosines), strict=True))
        for line, shares in zip(_LINES, self._piece_shares(cosines, _PIECE_SHARPNESS), strict=True):
            columns[f"piece_{line}_share"] = self._by_words(shares)[0]
        return columns

    def _piece_shares(self, cosines: Floats, sharpness: float) -> list[Floats]:
        return [
            self._pieces.softmax(axis, self._pieces.gaps(axis, cosines)[0], sharpness, side.shares)
            for axis, side in enumerate(self.sides)
        ]

    def _by_words(self, values: Floats) -> Floats:
        """Return three rows: the values of two words' best, first and last pieces."""
        found, (source, target) = np.empty((3, self.words.cells[-1]), np.float32), self.sides
        _pick_pieces(self.words, self._pieces, source.starts, target.starts, values, found)
        return found


def _describe(side: Sentences, vectors: Floats, centred: Floats, probe: Probe | None) -> Columns:
    columns = {"pieces": np.log(np.diff(side.starts), dtype=np.float32)}
    columns |= {f"like_word{step:+}": likeness(centred, side.words, step) for step in (1, 2)}
    return columns if probe is None else columns | probe.guesses(vectors)


@cache
def _shipped_probe(revision: int) -> tuple[np.ndarray, Probe]:
    with np.load(io.BytesIO(shipped(f"{revision}/probe.npz"))) as file:
        weights = file["weights"].astype(np.float32)
        return file["fingerprint"], Probe(file["names"].tolist(), weights, file["biases"])


@kernel
def _pick_pieces(
    words: Tables,
    pieces: Tables,
    source: np.ndarray,
    target: np.ndarray,
    values: np.ndarray,
    found: np.ndarray,
) -> None:
    cell = 0
    for pair in range(len(words.cells) - 1):
        width = pieces.columns[pair + 1] - pieces.columns[pair]
        origin = pieces.cells[pair] - pieces.rows[pair] * width - pieces.columns[pair]
        for i in range(words.rows[pair], words.rows[pair + 1]):
            for j in range(words.columns[pair], words.columns[pair + 1]):
                best = first = last = values[origin + source[i] * width + target[j]]
                for row in range(source[i], source[i + 1]):
                    for column in range(target[j], target[j + 1]):
                        last = values[origin + row * width + column]
                        best = max(best, last)
                found[0, cell], found[1, cell], found[2, cell] = best, first, last
                cell += 1
