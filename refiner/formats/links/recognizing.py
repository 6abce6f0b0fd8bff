"""Which format a file of links has, and where it starts."""

import re
from collections import Counter
from itertools import islice

from refiner.formats.links import aachen, giza, wpt
from refiner.formats.links.dialects import has_links, is_caption, tokens_of
from refiner.formats.recognition import is_json

_SAMPLE_LINES = 1000
_MOST_TITLE_LINES = 10
_VOTES = 20
_TWO_NUMBERS = re.compile(r"(?<![^\s,;])\d+[\s,;]\d+(?![^\s,;])")
_BETWEEN_CELLS = re.compile(r"[\t,;|]")


def recognize(head: str, format: str) -> tuple[str, int]:
    """Return the format, and the last line of a title above the first record, or 0.

    The first lines that have a known form vote, unless `format` is not `auto`.
    """
    if format in ("auto", "jsonl") and _has_objects(head):
        return "jsonl", 0
    lines = head.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    known = ((place, found) for place, line in enumerate(lines) if (found := _format_of(line)))
    votes = list(islice(known, _VOTES)) or [(0, "tsv" if re.search(r"[\t|]", head) else "pharaoh")]
    if format == "auto":
        format = Counter(found for _, found in votes).most_common(1)[0][0]
    above = [(place, line) for place, line in enumerate(lines[: votes[0][0]], 1) if tokens_of(line)]
    is_title = 0 < len(above) <= _MOST_TITLE_LINES and all(
        is_caption(line) and not (format == "wpt" and _TWO_NUMBERS.search(line))
        for _, line in above
    )
    return format, above[-1][0] if is_title and format != "tsv" else 0


def _has_objects(text: str) -> bool:
    """A list such as ["0-0", "1-1"] is JSON too, but is read as a line of links."""
    return text.lstrip("[ \t\n").startswith("{") and is_json(text)


def _format_of(line: str) -> str | None:
    if giza.HEADER.match(line):
        return "giza"
    if aachen.HEADER.fullmatch(line):
        return "aachen"
    if _has_objects(line):
        return "jsonl"
    if wpt.row_of(line):
        return "wpt"
    if has_links(line):
        return "pharaoh"
    cells = [*line.split("\t"), *_BETWEEN_CELLS.split(line), *line.split('"')]
    return "tsv" if any(map(has_links, cells)) else None
