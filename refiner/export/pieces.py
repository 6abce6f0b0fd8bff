"""Which words a sentence's subword pieces cover: by the pieces' marks, or by their characters."""

import codecs
import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, takewhile
from typing import NamedTuple

from refiner.records import Span


class Piece(NamedTuple):
    """A piece without its mark. Only if both neighbours allow it does a new word start."""

    text: bytes
    may_start_word: bool = True
    may_end_word: bool = True


Scheme = Callable[[str], Piece]

# Byte-level tokenisers write each unprintable byte as a letter from U+0100 on.
_PRINTABLE = [*range(33, 127), *range(161, 173), *range(174, 256)]
_BYTE_OF = {0x100 + n: byte for n, byte in enumerate(sorted(set(range(256)) - set(_PRINTABLE)))}
_ONE_BYTE = re.compile(r"<0x([0-9A-F]{2})>")
_FRAME = re.compile(
    r"\[(CLS|SEP|PAD)\]|</?s>|<(pad|bos|eos)>|<\|\w+\|>|__\w+__|[a-z]{3}_[A-Z]\w{3}"
)
_UNKNOWN = re.compile("\\[UNK]|<unk>|\u2047".encode())


def _sentencepiece(piece: str) -> Piece:
    byte = _ONE_BYTE.fullmatch(piece)
    text = bytes.fromhex(byte[1]) if byte else piece.replace("▁", " ").encode()
    return Piece(text.strip(b" "), may_start_word=piece.startswith("▁"))


def _byte_level(piece: str) -> Piece:
    text = piece.translate(_BYTE_OF).encode("latin-1", "replace")
    return Piece(text.strip(b" "), may_start_word=piece.startswith("Ġ"))


def _wordpiece(piece: str) -> Piece:
    continues = piece.startswith("##") and len(piece) > 2
    return Piece(piece[2 * continues :].encode(), may_start_word=not continues)


def _bpe(piece: str) -> Piece:
    return Piece(piece.removesuffix("@@").encode(), may_end_word=not piece.endswith("@@"))


def _word_end(piece: str) -> Piece:
    return Piece(piece.removesuffix("</w>").encode(), may_end_word=piece.endswith("</w>"))


def _joiner(piece: str) -> Piece:
    return Piece(piece.strip("￭").encode(), not piece.startswith("￭"), not piece.endswith("￭"))


SCHEMES = {
    "@@": _bpe,  # First, because it also reads text that has no marks.
    "▁": _sentencepiece,
    "##": _wordpiece,
    "Ġ": _byte_level,
    "￭": _joiner,
    "</w>": _word_end,
}


def count_marks(pieces: Iterable[str]) -> Counter[str]:
    return Counter(
        mark
        for piece in pieces
        for mark in SCHEMES
        if piece.startswith(mark) or piece.endswith(mark)
    )


def by_marks(pieces: Sequence[str], scheme: Scheme) -> tuple[list[Span], list[bytes]]:
    """Return the words that each piece covers, and those words."""
    spans: list[Span] = []
    words: list[bytes] = []
    is_open, inner = False, _inside_frame(pieces, scheme)
    for place, piece in enumerate(map(scheme, pieces)):
        if place not in inner:
            spans.append((len(words), len(words)))
            continue
        if not words or (piece.may_start_word and not is_open):
            words.append(b"")
        words[-1] += piece.text
        is_open = not piece.may_end_word
        spans.append((len(words) - 1, len(words)))
    return spans, words


def by_words(
    pieces: Sequence[str], words: Sequence[str], schemes: Sequence[Scheme]
) -> list[Span] | None:
    """Return the words that each piece covers, or None if the pieces spell another sentence."""
    folded = list(map(_folded, words))
    spans, joined = by_marks(pieces, schemes[0])
    differences = len(words) + 1
    if len(joined) == len(words):
        differences = sum(
            _folded(ours.decode(errors="replace")) != theirs and not _UNKNOWN.search(ours)
            for ours, theirs in zip(joined, folded, strict=True)
        )
    if not differences:
        return spans
    for scheme in schemes:
        if (found := _by_characters(pieces, folded, scheme)) is not None:
            return found
    # A segmenter may respell a few words, as by escaping them; the marks then still hold.
    return spans if 2 * differences <= len(words) else None


def _inside_frame(pieces: Sequence[str], scheme: Scheme) -> range:
    """Leave out what a model's tokeniser puts around a sentence, such as [CLS] and </s>."""
    start, stop = 0, len(pieces)
    while scheme is not _bpe and start < stop and _FRAME.fullmatch(pieces[start]):
        start += 1
    while scheme is not _bpe and start < stop and _FRAME.fullmatch(pieces[stop - 1]):
        stop -= 1
    return range(start, stop)


def _by_characters(pieces: Sequence[str], words: list[str], scheme: Scheme) -> list[Span] | None:
    text, ends = "".join(words), list(accumulate(map(len, words)))
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    inner, spans = _inside_frame(pieces, scheme), [(0, 0)] * len(pieces)
    texts = [scheme(piece).text for piece in pieces[: inner.stop]]
    at = 0
    for place in inner:
        written = decoder.decode(texts[place])
        folded = _folded(written)
        if _UNKNOWN.fullmatch(texts[place]) and not text.startswith(folded, at):
            start, at = at, _end_of_unknown(text, ends, at, texts[place + 1 :])
        elif text.startswith(folded, at):
            start, at = at, at + len(folded)
        else:
            return None
        stop = at + bool(decoder.getstate()[0])  # It holds the first bytes of the next character.
        if start == stop:  # An accent goes with the letter before it, a space with the next.
            start = min(max(start - bool(written), 0), len(text) - 1)
            stop = start + 1
        spans[place] = bisect_right(ends, start), min(bisect_left(ends, stop) + 1, len(words))
    return spans if at == len(text) else None


def _end_of_unknown(text: str, ends: list[int], start: int, later: list[bytes]) -> int:
    """An unknown piece runs to where the next pieces are found, or else to the end of its word."""
    word_end = ends[min(bisect_right(ends, start), len(ends) - 1)] if ends else 0
    known = b"".join(takewhile(lambda piece: not _UNKNOWN.fullmatch(piece), later))
    following = _folded(known.decode(errors="ignore"))
    found = text.find(following, start + 1) if following else -1
    return found if found >= 0 else word_end


@lru_cache(maxsize=1 << 16)
def _folded(text: str) -> str:
    """Drop what segmenters change: case, accents, compatibility forms and invisible characters."""
    letters = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    return "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf", "Cc", "Zs"))
