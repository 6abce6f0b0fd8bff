"""Placeholders and escapes: syntax in a message's text, which is never split."""

import re
from collections import defaultdict
from collections.abc import Iterator

from refiner.records import Span

_CONVERSION = r"[-+#0']?(?:\d{1,3}|\*)?(?:\.(?:\d{1,2}|\*))?(?:hh?|ll?|[zjtL])?[sdifuoxXeEgGcpr@]"
_BRACES = r"\{\{\{?[^{}\n]{1,80}\}?\}\}|[$%#]?\{[^{}\n]{0,80}\}"  # {name}, {{name}} and { $name }
# %s, %1$s, %(name)s and %1. After a number, a bare % is a percentage.
_PRINTF = rf"(?:%\d+\$|%\(\w{{1,80}}\)|%<\w{{1,80}}>|(?<!\d)%){_CONVERSION}|%@|%L?\d\d?"
_OTHERS = r"%#@\w{1,80}@|\$t\([^()\n]{1,80}\)|\$[A-Za-z_]\w{0,80}\$"  # Apple, i18next and Chrome
_ESCAPE = r"""\\[nrt"'\\]|%%|''"""
PLACEHOLDER = f"{_ESCAPE}|{_OTHERS}|{_BRACES}|{_PRINTF}"
ESCAPED_LETTER = r"\\u[\da-fA-F]{4}"
UNNUMBERED = re.compile(
    rf"(?<![\d%])%(?![\da-fA-F]{{2}}){_CONVERSION}"
)  # But not %2F in an address.

# Those that prose cannot be taken for: not the `%20` of Turkish, nor the `%-os` of Hungarian.
PLAIN_PLACEHOLDER = (
    r"[$%#]?\{+ ?[$-]?[A-Za-z\d_][\w.]{0,80}(?:[:!][^{}\s]{0,20})? ?\}+"
    rf"|(?:%\d+\$|%\(\w{{1,80}}\)|(?<![\w%])%(?![\da-fA-F]{{2}})){_CONVERSION}(?![A-Za-z])"
)

_PLAIN_PLACEHOLDER = re.compile(PLAIN_PLACEHOLDER)
_BRANCHES = re.compile(r",\s*(?:plural|select|selectordinal)\s*,")
_PLACEHOLDER = re.compile(PLACEHOLDER)
_NAME = re.compile(r"[$%#]?\{+[\s$-]*([^\s{},:!]*)|%[(<](\w+)|%L?(\d+)(?:\$|$)")


def placeholder_spans(text: str) -> list[Span]:
    is_possible = "{" in text or "%" in text or "\\" in text or "$" in text or "''" in text
    return [found.span() for found in _PLACEHOLDER.finditer(text)] if is_possible else []


def twins(source: str, target: str) -> Iterator[tuple[Span, Span]]:
    """Yield each placeholder of the source with the one in the target that takes the same value."""
    if not (spans := placeholder_spans(source)):
        return
    ours, theirs = _by_name(source, spans), _by_name(target, placeholder_spans(target))
    for one, other in ((ours, theirs), (theirs, ours)):
        # A translation numbers its placeholders to reorder them: `%s %d` becomes `%2$d %1$s`.
        numbers = sorted(int(name) for name in other if name.isdecimal() and len(name) < 4)
        if numbers and len(numbers) == len(one[""]) and not other[""]:
            one |= {str(n): [span] for n, span in zip(numbers, one.pop(""), strict=True)}
    for name, spans in ours.items():
        if len(spans) == len(theirs[name]):
            yield from zip(spans, theirs[name], strict=True)


def unmatched_placeholders(source: str, target: str) -> tuple[list[Span], list[Span]]:
    """Return each side's placeholders that the other lacks, or has with another conversion.

    ICU's plurals are left alone, since their branches differ by language.
    """
    both = source + target
    if ("{" not in both and "%" not in both) or _BRANCHES.search(both):
        return [], []
    found = [
        spans
        for spans in twins(source, target)
        if _ending(source, spans[0]) == _ending(target, spans[1])
    ]

    def lacking(text: str, other: str, side: int) -> list[Span]:
        stops = {spans[side][1] for spans in found}
        return [
            one.span()
            for one in _PLAIN_PLACEHOLDER.finditer(text)
            if one.end() not in stops
            # One with a name may stand twice on a side.
            and (UNNUMBERED.fullmatch(one[0]) or one[0] not in other)
        ]

    return lacking(source, target, 0), lacking(target, source, 1)


def _ending(text: str, span: Span) -> str:
    """Return a placeholder's closing braces, or else the letter of its conversion."""
    written = text[slice(*span)]
    return written[len(written.rstrip("}")) :] or written[-1]


def _by_name(text: str, spans: list[Span]) -> dict[str, list[Span]]:
    """Those that take their values in order have no name. Quotation marks are no placeholders."""
    found = defaultdict(list)
    for span in spans:
        written = text[slice(*span)]
        if named := _NAME.match(written):
            found["".join(named.groups(""))].append(span)
        elif written[-1] not in "'\"":
            found["" if UNNUMBERED.fullmatch(written) else written].append(span)
    return found
