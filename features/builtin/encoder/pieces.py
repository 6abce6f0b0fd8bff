"""The small encoder's subword pieces, and which of them each token overlaps."""

import json
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from html import unescape
from typing import NamedTuple

import numpy as np
import regex
from numpy.typing import NDArray

from refiner.features.builtin.encoder.encoding import MOST_PIECES_OF_A_WORD, JoinedTokens

# Numbers in XLM-R's vocabulary.
OPENING, CLOSING, _UNKNOWN, _BARE_SPACE = 0, 2, 3, 6
_SPACE = "\u2581"
_LONGEST_TOKEN = 200  # Characters.
# Hebrew and Arabic vowel marks are optional, and the vocabulary was made from text without them.
_VOWEL_MARKS = "\u0591-\u05bd\u05bf\u05c1\u05c2\u05c7\u0640\u064b-\u0652\u0670"
_UNREAD = regex.compile(rf"[{_VOWEL_MARKS}\p{{Cf}}]")  # Cf: invisible marks of formatting.
# The published tokeniser reads some marks as spaces, such as the non-joiner inside Persian words,
# and drops most control characters. Saved models depend on each version, so none may change.
_AS_SPACES = dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\ufeff\ufffd", " ")
_CONTROLS = dict.fromkeys(map(chr, [*range(1, 9), 0x0B, *range(0x0E, 0x20), 0x7F, 0x8F, 0x9F]), "")
_NORMALIZERS = {1: {}, 2: _AS_SPACES | _CONTROLS}


class Pieces(NamedTuple):
    """Word n has the pieces ids[rows[starts[n]:starts[n + 1]]]."""

    ids: NDArray[np.int64]
    rows: NDArray[np.int64]
    starts: NDArray[np.int64]

    @property
    def shares(self) -> NDArray[np.float32]:
        return (1 / np.bincount(self.rows)[self.rows]).astype(np.float32)


class PieceSplitter:
    """Splits a sentence as it was written, so that scripts without spaces get whole words.

    The tokeniser is a bare unigram model, so that its pieces spell out exactly the string that it
    was given. That yields their offsets, which `tokenizers` does not report from version 1.0 on.
    """

    def __init__(self, pieces: Sequence[str], scores: Sequence[float]) -> None:
        from tokenizers import Tokenizer
        from tokenizers.models import Unigram

        tokenizer = Tokenizer(Unigram(list(zip(pieces, scores, strict=True)), _UNKNOWN))
        self._tokenizer = tokenizer.compile() if hasattr(tokenizer, "compile") else tokenizer
        self._lengths = list(map(len, pieces))
        self._letters = {piece for piece in pieces if len(piece) == 1}

    def __call__(self, text: JoinedTokens) -> Pieces:
        written, starts, stops = _written(text)
        ids: list[int] = []
        rows_by_word: list[list[int]] = [[] for _ in starts]

        def add(piece: int, words: list[int]) -> None:
            for word in words:
                rows_by_word[word].append(len(ids))
            ids.extend([piece] * bool(words))

        for piece, start, stop in self._split(written):
            if piece != _BARE_SPACE:
                overlapped = range(bisect_right(stops, start), bisect_right(starts, stop - 1))
                add(piece, [w for w in overlapped if len(rows_by_word[w]) < MOST_PIECES_OF_A_WORD])
        for word in [word for word, rows in enumerate(rows_by_word) if not rows]:
            add(_UNKNOWN, [word])  # It has only invisible characters.
        rows = np.array([row for of_word in rows_by_word for row in of_word])
        return Pieces(np.array(ids), rows, np.cumsum([0, *map(len, rows_by_word[:-1])]))

    def _split(self, written: str) -> Iterator[tuple[int, int, int]]:
        stop = 0
        for piece in self._tokenizer.encode(written).ids:
            start, stop = stop, stop + (1 if piece == _UNKNOWN else self._lengths[piece])
            while piece == _UNKNOWN and stop < len(written) and written[stop] not in self._letters:
                stop += 1
            yield piece, start, stop


def vocabulary_of(definition: bytes) -> tuple[list[str], list[float]]:
    """Return the pieces and their scores from the model's tokenizer.json."""
    found = json.loads(definition)
    pieces, scores = map(list, zip(*found["model"]["vocab"], strict=True))
    for special in found["added_tokens"]:
        pieces[special["id"]] += " "  # So that "<s>" in a user's text does not match it.
    return pieces, scores


def _written(text: JoinedTokens) -> tuple[str, list[int], list[int]]:
    """Return the sentence as one string, and where each token starts and stops in it.

    Punctuation is always set apart, so that raw and tokenised text give the same pieces.
    """
    written, starts, stops, was_open = "", [], [], False
    replacements = _NORMALIZERS[text.normalizer]
    for given, is_joined in zip(text.tokens, text.is_joined, strict=True):
        token = _plain(given[:_LONGEST_TOKEN], replacements)
        is_joined = is_joined and was_open and replacements.get(given[:1]) != " "
        if not (is_joined and _is_in_word(written[-1]) and _is_in_word(token[0])):
            written += _SPACE
        was_open = replacements.get(given[-1:]) != " "
        starts.append(len(written))
        written += token
        stops.append(len(written))
    return written, starts, stops


def _plain(token: str, replacements: Mapping[str, str]) -> str:
    if "&" in token and ";" in token:
        token = unescape(token)
    if not token.isprintable() or "\ufffd" in token:
        token = "".join(replacements.get(character, character) for character in token)
    if not token.isascii():
        token = token.encode(errors="replace").decode()  # A lone surrogate is no text.
        token = unicodedata.normalize("NFKC", _UNREAD.sub("", token))
    return _SPACE.join(token.split()) or _SPACE


def _is_in_word(character: str) -> bool:
    return unicodedata.category(character)[0] in "LMN"
