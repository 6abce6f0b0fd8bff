"""Files that are read whole, and the JSON values in one."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from refiner.errors import InputError

_MOST_CHARACTERS = 200_000_000
_COMMENT = re.compile(r"^[ \t]*+(?://.*|```\w*\r?$|/\*(?:[^*/]|\*(?!/)|/(?!\*))*+\*/)", re.M)
_NOT_SPACE = re.compile(r"[^\s\ufeff]")


def whole_text(chunks: Iterable[str], name: str) -> str:
    kept, size = [], 0
    for chunk in chunks:
        if (size := size + len(chunk)) > _MOST_CHARACTERS:
            cause = f"such a file is read whole, up to the limit of {_MOST_CHARACTERS:,} characters"
            raise InputError.at(name, None, cause, "Split it, or convert it to lines of text")
        kept.append(chunk)
    return "".join(kept)


def without_comments(text: str) -> str:
    """Blank the comment lines that catalogues often have, and a Markdown fence."""
    text = text if "\n" in text else text.replace("\r", "\n")
    return _COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)


def json_values(text: str, name: str) -> Iterator[tuple[int, Any]]:
    """Yield each value with its first line, whether it has one line or many."""
    decoder, at, line, text = json.JSONDecoder(), 0, 1, without_comments(text)
    while found := _NOT_SPACE.search(text, at):
        line += text.count("\n", at, start := found.start())
        try:
            value, at = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            cause = f"not valid JSON ({getattr(error, 'msg', 'it is too deep or too large')})"
            raise InputError.at(name, getattr(error, "lineno", line), cause, "Mend it") from None
        yield line, value
        line += text.count("\n", start, at)
