"""The paragraphs of plain text, whose lines may or may not be wrapped."""

import re
from bisect import bisect_left
from itertools import accumulate, pairwise

import regex

from refiner.formats.documents.records import UNSPACED
from refiner.formats.documents.splitting import trimmed
from refiner.records import Span

_WRAP_WIDTHS = range(20, 201)
_FULL = 0.75  # The share of the usual width that a line and the next word must fill.
# Files joined with cat keep each part's byte-order mark, and DOS tools mark the end.
_LINE = re.compile(r"\ufeff?([^\r\n]*)(?:\r?\n|\r|\Z)")
_OTHER_BREAK = re.compile("[\v\x85\u2028\u2029]")
SMALL_LETTER = regex.compile(r"(?!\p{Georgian})\p{Ll}")  # Georgian starts sentences with one.
_FIRST_WORD = re.compile(rf"[^\s{UNSPACED}]*")
_ITEM = re.compile(r"[•◦▪‣●■・]|(?:[-–—*+]|#+|\d{1,2}(?:\.\d+)*[.)]|\(?[a-z\d]\))\s")
_RULE = re.compile(r"[-=_*~─ ]{3,}")
_STOP = regex.compile(r"(?r)[\p{STerm}…:;][\s\p{Quotation_Mark}\p{Pe}]*")


def line_spans(text: str) -> list[Span]:
    """Return every line, without the white space at its ends."""
    lines = _LINE.finditer(text.removesuffix("\x1a"))
    return [trimmed(text, *line.span(1)) for line in lines if line[0]]


def paragraph_spans(text: str) -> list[Span]:
    """Return the paragraphs, headings and list items. Blank lines need not stand between them."""
    # Converting line ends twice leaves CR CR LF, which is no blank line.
    spans = line_spans(_OTHER_BREAK.sub("\n", text.replace("\r\r\n", " \r\n")))
    lines = [text[start:stop] for start, stop in spans]
    width = _usual_width(lines)
    is_wrapped, has_capitals = _is_wrapped(lines, width), not text.islower()
    paragraphs: list[Span] = []
    last, is_in_item = "", False
    for (above, line), span in zip(pairwise(["", *lines]), spans, strict=True):
        if not line:
            continue
        is_full = is_wrapped and _is_full(last, line, width)
        is_mid_sentence = has_capitals and SMALL_LETTER.match(line) and not ends_with_stop(last)
        if not last or _RULE.fullmatch(last) or _RULE.fullmatch(line):
            goes_on = False
        elif not above:  # Page breaks and double spacing put blank lines inside a sentence.
            is_cut = width in _WRAP_WIDTHS and _is_full(last, line, width)
            goes_on = is_cut and bool(is_mid_sentence) and not _ITEM.match(line)
        elif _ITEM.match(line):  # Wrapping can put a dash or a number first, too.
            goes_on = is_full and not is_in_item and not ends_with_stop(last)
        else:
            goes_on = is_full or bool(is_mid_sentence)
        if goes_on:
            paragraphs[-1] = paragraphs[-1][0], span[1]
        else:
            paragraphs.append(span)
            is_in_item = bool(_ITEM.match(line))
        last = line
    return paragraphs


def ends_with_stop(line: str) -> bool:
    return bool(_STOP.match(line))


def _usual_width(lines: list[str]) -> int:
    """Return the median over characters, which many short headings do not move."""
    lengths = sorted(map(len, lines)) or [0]
    return lengths[bisect_left(list(accumulate(lengths)), sum(lengths) / 2)]


def _is_full(line: str, following: str, width: int) -> bool:
    word = _FIRST_WORD.match(following)
    assert word is not None
    return len(line) + min(word.end(), width / 2) >= _FULL * width


def _is_wrapped(lines: list[str], width: int) -> bool:
    """Wrapped lines seldom end at a full stop, and the next seldom starts with a capital."""
    breaks = [(a, b) for a, b in pairwise(lines) if a and b and len(a) >= _FULL * width]
    stops = sum(ends_with_stop(line) for line, _ in breaks)
    capitals = sum(line[0].isupper() for _, line in breaks)
    is_list = len(breaks) >= 4 and capitals > 0.9 * len(breaks) and not "".join(lines).isupper()
    return width in _WRAP_WIDTHS and stops <= len(breaks) / 2 and bool(breaks) and not is_list
