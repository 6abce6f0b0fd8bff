"""Links between words, and links between their SentencePiece or BPE pieces."""

from array import array
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.errors import InputError
from refiner.formats.links import CorpusShape
from refiner.formats.links.blocks import build_block
from refiner.records import LinkBlock, Pair, offsets_of, owners

_WORD_START = "\u2581"  # SentencePiece
_CONTINUED = "@@"  # subword-nmt and fastBPE


class _Side(NamedTuple):
    """Each sentence's first word and each word's first piece, counted through the corpus."""

    first_word: NDArray[np.int64]
    first_piece: NDArray[np.int64]

    @property
    def piece_counts(self) -> NDArray[np.int64]:
        return np.diff(self.first_piece[self.first_word])

    def pieces_of(self, pair: NDArray, word: NDArray) -> tuple[NDArray, NDArray]:
        """Return each word's first piece within its sentence, and how many pieces it has."""
        start = self.first_word[pair]
        first = self.first_piece[start + word]
        return first - self.first_piece[start], self.first_piece[start + word + 1] - first

    def word_of(self, pair: NDArray, piece: NDArray) -> NDArray:
        start = self.first_word[pair]
        return owners(self.first_piece)[self.first_piece[start] + piece] - start


class Segmentation:
    """Which pieces make up each word of a segmented corpus, read from the pieces' own marks."""

    def __init__(self, pairs: Iterable[Pair], name: str) -> None:
        word_counts, word_sizes = (array("i"), array("i")), (array("i"), array("i"))
        for pair in pairs:
            for side, pieces in enumerate((pair.source, pair.target)):
                sizes = _word_sizes(pieces)
                word_counts[side].append(len(sizes))
                word_sizes[side].extend(sizes)
        self._source, self._target = (
            _Side(offsets_of(counts), offsets_of(sizes))
            for counts, sizes in zip(word_counts, word_sizes, strict=True)
        )
        self.words = CorpusShape(f"{name} (pieces joined)", *map(np.asarray, word_counts))
        self.pieces = CorpusShape(name, self._source.piece_counts, self._target.piece_counts)

    def check_words(self, shape: CorpusShape) -> None:
        """Raise an InputError unless the pieces join into as many words as the corpus has."""
        name, count = self.pieces.name, len(self.words.source_lengths)
        if count != len(shape.source_lengths):
            raise InputError(
                f"{name} has {count} pairs, but {shape.name} has {len(shape.source_lengths)}. "
                "Segment the same corpus."
            )
        differs = self.words.source_lengths != shape.source_lengths
        differs |= self.words.target_lengths != shape.target_lengths
        if differs.any():
            pair = int(differs.argmax())
            cause = (
                f"the pieces join into {self.words.describe(pair)}, but {shape.name} has "
                f"{shape.describe(pair)}"
            )
            remedy = f"Segment the aligned tokens, with {_WORD_START} or {_CONTINUED} as the mark"
            raise InputError.at(name, pair + 1, cause, remedy)

    def to_pieces(self, links: LinkBlock) -> LinkBlock:
        """Link every piece of a word to every piece of its partner."""
        pair = links.pair_of_rows()
        source, height = self._source.pieces_of(pair, links.source)
        target, width = self._target.pieces_of(pair, links.target)
        first_cell = offsets_of(height * width)
        row = owners(first_cell)
        down, across = np.divmod(np.arange(len(row)) - first_cell[row], width[row])
        source, target = source[row] + down, target[row] + across
        score, sure = links.score[row], links.sure[row]
        return build_block(links.pair_count, pair[row], source, target, score, sure)

    def to_words(self, links: LinkBlock) -> LinkBlock:
        """Link two words if any of their pieces are linked."""
        pair = links.pair_of_rows()
        source = self._source.word_of(pair, links.source)
        target = self._target.word_of(pair, links.target)
        return build_block(links.pair_count, pair, source, target, links.score, links.sure)


def _word_sizes(pieces: Sequence[str]) -> list[int]:
    """Return the number of pieces in each word."""
    starts = [n for n, piece in enumerate(pieces) if piece[0] == _WORD_START]
    if not starts:
        starts = [n + 1 for n, piece in enumerate(pieces[:-1]) if not piece.endswith(_CONTINUED)]
    return [stop - start for start, stop in pairwise(sorted({0, *starts, len(pieces)}))]
