"""A span in JSON: a list that starts with its offsets, or an object with a key for each."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from numbers import Real
from typing import Any

from refiner.errors import InputError
from refiner.formats.text.lines import quoted
from refiner.records import Span

_KEYS = (
    ("start", "end"),
    ("start_offset", "end_offset"),
    ("start_char", "end_char"),
    ("startOffset", "endOffset"),
    ("char_start", "char_end"),
    ("begin", "end"),
)
# What offsets may count, with the size of a character in each.
UNITS: dict[str, Callable[[str], int]] = {
    "characters": lambda _: 1,
    "UTF-16 units": lambda character: 1 + (ord(character) > 0xFFFF),
    "bytes of UTF-8": lambda character: len(character.encode(errors="surrogatepass")),
}


def offset_keys(span: Any) -> tuple[Any, Any] | None:
    if isinstance(span, dict):
        return next((keys for keys in _KEYS if span.keys() >= set(keys)), None)
    return (0, 1) if hasattr(span, "__getitem__") and not isinstance(span, str) else None


def whole_number(value: Any) -> int | None:
    """Tools that go through a data frame write 12 as 12.0, or as "12"."""
    if isinstance(value, str):
        return int(value) if value.isdecimal() and len(value) < 12 else None
    is_whole = isinstance(value, Real) and not isinstance(value, bool) and value % 1 == 0
    return int(value) if is_whole else None


def span_of(span: Any) -> Span | None:
    try:
        start, end = (whole_number(span[key]) for key in offset_keys(span) or ())
    except (LookupError, TypeError, ValueError):
        return None
    return None if start is None or end is None else (start, end)


def checked_spans(given: Any, text: str, where: str, unit: str = "characters") -> list[Span]:
    """Return the spans in characters. One that has its own `text` must cut that out."""
    listed: list[Any] = list(given) if isinstance(given, Iterable) else [None]
    spans = _in_characters(listed, text, unit)
    for span, found in zip(listed, spans, strict=True):
        if found is None:
            cause = f"its spans are not all a start and an end inside its {len(text)} characters"
        elif not _cuts_its_text(span, text[slice(*found)]):
            cause = f"the offsets of {quoted(span['text'])} cut out {quoted(text[slice(*found)])}"
        else:
            continue
        raise InputError.at(where, None, cause, "Count characters of the source, from 0")
    return list(filter(None, spans))


def unit_of(examples: Sequence[tuple[list[Any], str]]) -> str:
    """Return what a file's offsets count, as the texts beside its spans show."""

    def fits(unit: str) -> bool:
        return all(
            found is not None and _cuts_its_text(span, text[slice(*found)])
            for spans, text in examples
            for span, found in zip(spans, _in_characters(spans, text, unit), strict=True)
        )

    has_texts = any(isinstance(s, dict) and "text" in s for spans, _ in examples for s in spans)
    return next(filter(fits, UNITS if has_texts else ()), "characters")


def _in_characters(spans: list[Any], text: str, unit: str) -> list[Span | None]:
    ends: Sequence[int] = range(len(text) + 1)
    if unit != "characters" and not text.isascii():
        ends = list(accumulate(map(UNITS[unit], text), initial=0))
    found: list[Span | None] = []
    for offsets in map(span_of, spans):
        start, end = (bisect_left(ends, at) for at in offsets or (0, 0))
        is_valid = start <= end < len(ends) and offsets == (ends[start], ends[end])
        found.append((start, end) if is_valid else None)
    return found


def _cuts_its_text(span: Any, cut: str) -> bool:
    own = span.get("text") if isinstance(span, dict) else None
    return not isinstance(own, str) or own.casefold().split() == cut.casefold().split()
