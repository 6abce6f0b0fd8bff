"""Corpora of bare lines: `source ||| target`, or one file for each side."""

import re
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from pathlib import Path

from refiner.errors import InputError
from refiner.formats.corpus.segments import read_sentences
from refiner.formats.text.lines import SPACES, read_blocks
from refiner.formats.text.streams import name_of

# The line on which a pair starts, and the text of its two sides.
Record = tuple[int, str, str]

BARS = re.compile(rf"(?<![^{SPACES}])\|\|\|(?![^{SPACES}])")


def read_bars(lines: Iterable[str], name: str) -> Iterator[Record]:
    for number, line in enumerate(lines, 1):
        source, bars, target = line.partition(" ||| ")
        if not bars or "|||" in source or "|||" in target:
            source, target = _split_unusual(line, name, number)
        yield number, source, target


def _split_unusual(line: str, name: str, number: int) -> tuple[str, str]:
    sides = BARS.split(line)
    if len(sides) == 2:
        return sides[0].removesuffix(" "), sides[1].removeprefix(" ")
    if not line.strip():
        return "", ""
    remedy = "Expected 'source ||| target'"
    if len(sides) > 2:
        cause = f"{len(sides) - 1} separators"
        remedy += "; if the bars are text, give the two sides as two files"
    elif "|||" in line:
        cause = "no separator, because the bars need a space on each side"
    else:
        cause = "no separator"
        if number == 1:
            remedy += "; give the target side as a second file, or pass --corpus-format"
    raise InputError.at(name, number, cause, remedy)


def read_parallel(source: str | Path, target: str | Path, encoding: str | None) -> Iterator[Record]:
    if str(source) == str(target) == "-":
        raise InputError("Standard input can supply only one side. Name a file for the other.")
    rows = zip_longest(_sentences(source, encoding), _sentences(target, encoding))
    for number, (left, right) in enumerate(rows, 1):
        if left is None or right is None:
            longer, only_blanks = number, not (left or right or "").strip()
            for row in rows:
                longer += 1
                only_blanks = only_blanks and not (row[0] or row[1] or "").strip()
            counts = (number - 1, longer) if left is None else (longer, number - 1)
            remedy = "Remove the blank lines at the end" if only_blanks else "They must be parallel"
            raise InputError(
                f"{name_of(source)} has {counts[0]} lines, but {name_of(target)} has {counts[1]}. "
                f"{remedy}."
            )
        yield number, left, right


def _sentences(path: str | Path, encoding: str | None) -> Iterator[str]:
    return read_sentences(read_blocks(path, encoding), name_of(path))
