"""The many ways to write a line of links, and their translation into `0-0 1?2:0.9`."""

import re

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


def standard_link(token: str, base: int = 0) -> str | None:
    """Return the link in standard form, "" if it leads to NULL, and None if it is no link.

    `base` is the position from which the file is said to count.
    """
    if found := _SLASHED.fullmatch(token):
        source, target = int(found[1]), int(found[2])
        mark = "-" if found[3] == "1" else "?"
        return f"{source - 1 + base}{mark}{target - 1 + base}" if source and target else ""
    if (found := _MARKED.fullmatch(token)) is None:
        return None
    left, mark, right, kind, score = found.groups("")
    if score and not _is_probability(score):
        return None
    if not (left.isdigit() and right.isdigit()):
        return "" if left.isdigit() or right.isdigit() else None
    mark = "?" if mark in "?pP" or kind in ("p", "P") else "-"
    return f"{left}{mark}{right}{score and ':'}{score}"


def has_links(text: str) -> bool:
    """Say whether the text is one link or more, and nothing else."""
    tokens = tokens_of(text)
    return bool(tokens) and all(standard_link(token) is not None for token in tokens)


def is_caption(text: str) -> bool:
    """Say whether the text is words, as a title or a column's name is, and no attempt at links."""
    has_word = re.search(r"[^\W\d_]{2}|^\s*[^\W\d_]\s*$", text)
    return bool(has_word) and not re.match(r"\W*\d+[-?:p]\d+(?![-\d])", text)


def _is_probability(text: str) -> bool:
    try:
        return 0 <= float(text) <= 1
    except ValueError:
        return False
