"""The numbers that one side of a pair has and the other lacks."""

import re
from collections import Counter
from typing import NamedTuple

from refiner.formats.text.placeholders import ESCAPED_LETTER, PLAIN_PLACEHOLDER
from refiner.formats.text.tags import ENTITY, TAG
from refiner.records import Span, TextPair

_DIGITS = re.compile(r"\d{1,30}")
# With separators of thousands, or of lakhs.
_GROUPED = re.compile(r"\d{1,3}(?:(?:,\d\d){0,4}[,.'’٬ \xa0\u202f\u2009]\d{3}){1,5}(?!\d)|\d{1,30}")
_SYNTAX = re.compile("|".join([TAG.pattern, ENTITY.pattern, PLAIN_PLACEHOLDER, ESCAPED_LETTER]))
_OPENING = re.compile(r"[<&%{\\]")
_SEPARATOR = re.compile(r"\D")

Number = tuple[int, Span]


class Numbers(NamedTuple):
    """`unmatched` has each side's. `unrelated` counts those that are not near another either."""

    shared: int
    unmatched: tuple[list[Span], list[Span]]
    unrelated: tuple[int, int]

    @classmethod
    def of(cls, source: str, target: str) -> "Numbers":
        """Their order, their script and the separators in them may differ."""
        if sorted(written := _GROUPED.findall(source)) == sorted(_GROUPED.findall(target)):
            return cls(len(written), ([], []), (0, 0))  # Most are, and this is far quicker.
        grouped = _numbers(source, _GROUPED), _numbers(target, _GROUPED)
        ours, theirs = _difference(*grouped), _difference(*grouped[::-1])
        if ours and theirs:  # `1.250` may be a decimal, and `5 100` two numbers.
            parts = _parts(source, ours), _parts(target, theirs)
            split = _difference(*parts), _difference(*parts[::-1])
            if len(split[0]) < len(ours) and len(split[1]) < len(theirs):
                ours, theirs = split
        sides = (source, ours), (target, theirs)
        is_scaled = any(_is_scaled(text, span) for text, numbers in sides for _, span in numbers)
        forms = [[_forms(value, is_scaled) for value, _ in numbers] for _, numbers in sides]
        unrelated = [
            sum(map(set().union(*other).isdisjoint, one)) for one, other in (forms, forms[::-1])
        ]
        spans = [span for _, span in ours], [span for _, span in theirs]
        return cls(max(len(grouped[0]) - len(ours), 0), spans, (unrelated[0], unrelated[1]))


def numbers_of(pair: TextPair) -> Numbers | None:
    """Return None for a pair without digits. Those of markup and placeholders do not count."""
    source, target = pair.source.string, pair.target.string
    if not (_DIGITS.search(source) or _DIGITS.search(target)):
        return None
    return Numbers.of(_without_syntax(source), _without_syntax(target))


def _without_syntax(text: str) -> str:
    return _SYNTAX.sub(lambda found: " " * len(found[0]), text) if _OPENING.search(text) else text


def _numbers(text: str, pattern: re.Pattern[str], *within: int) -> list[Number]:
    return [(int(_SEPARATOR.sub("", n[0])), n.span()) for n in pattern.finditer(text, *within)]


def _parts(text: str, numbers: list[Number]) -> list[Number]:
    return [part for _, span in numbers for part in _numbers(text, _DIGITS, *span)]


def _difference(numbers: list[Number], others: list[Number]) -> list[Number]:
    available, left = Counter(value for value, _ in others), []
    for value, span in numbers:
        available[value] -= 1
        if available[value] < 0:
            left.append((value, span))
    return left


def _is_scaled(text: str, span: Span) -> bool:
    """Say whether its zeros may differ, as in the decimals of `1.50`, or in `3万`."""
    before, after = text[max(span[0] - 2, 0) : span[0]], text[span[1] : span[1] + 2].lstrip()[:1]
    is_decimal = before[:1].isdecimal() and before[1:] in (".", ",")
    return is_decimal or (after.isnumeric() and not after.isdecimal())


def _forms(value: int, is_scaled: bool) -> set[int]:
    """Return what a number may be in thousands, on a clock of 12 hours, or as a short year."""
    forms = {int(re.sub("0+$" if is_scaled else "(?:000)+$", "", str(value)) or 0)}
    if 12 < value <= 24:
        forms.add(value - 12)
    if 1900 <= value < 2100:
        forms.add(value % 100)
    return forms
