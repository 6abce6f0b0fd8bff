"""The many ways to write a line of links."""

import re

MarkedLink = tuple[int, int, float, bool]  # Source, target, score, and whether it is sure.

_SCORE = r"[0-9.][0-9.eE+-]{0,40}"
_POSITION = r"[0-9]{1,5}|null|none"
_MARKED = re.compile(
    rf"({_POSITION})([-–?ps])({_POSITION})(?:-([sp]))?(?::({_SCORE})(?::-?{_SCORE})?)?",
    re.IGNORECASE | re.ASCII,
)
_SLASHED = re.compile(r"([0-9]{1,5}):([0-9]{1,5})/([01])")  # From 1, and 0 is NULL.
_BRACKETED = re.compile(r"[(\[] ?([0-9]{1,5}|None), ?([0-9]{1,5}|None) ?[)\]]")
_AROUND = " \t\"'[]{}()"
# Spreadsheets quote a cell, and people put a link in each.
_TOKEN = re.compile(r'[^\s,;"]+')


def tokens_of(line: str) -> list[str]:
    return _TOKEN.findall(_BRACKETED.sub(r"\1-\2", line).strip(_AROUND))


def parse_link(token: str, base: int = 0) -> MarkedLink | tuple[()] | None:
    """Return the link, () if it leads to NULL, and None if it is no link.

    `base` is the position from which the file is said to count.
    """
    if found := _SLASHED.fullmatch(token):
        source, target, is_sure = int(found[1]), int(found[2]), found[3] == "1"
        return (source - 1 + base, target - 1 + base, 1.0, is_sure) if source and target else ()
    if (found := _MARKED.fullmatch(token)) is None:
        return None
    left, mark, right, kind, written = found.groups("")
    try:
        score = float(written or 1)
    except ValueError:
        return None
    if score > 1:
        return None
    if not (left.isdigit() and right.isdigit()):
        return () if left.isdigit() or right.isdigit() else None
    return int(left), int(right), score, mark not in "?pP" and kind not in ("p", "P")


def has_links(text: str) -> bool:
    """Say whether the text is one link or more, and nothing else."""
    tokens = tokens_of(text)
    return bool(tokens) and None not in map(parse_link, tokens)


def is_caption(text: str) -> bool:
    """Say whether the text is words, as a title or a column's name is, and no attempt at links."""
    has_word = re.search(r"[^\W\d_]{2}|^\s*[^\W\d_]\s*$", text)
    return bool(has_word) and not re.match(r"\W*\d+[-?:p]\d+(?![-\d])", text)
