"""Corpora of bare lines: `source ||| target`, or one file for each side."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, zip_longest
from typing import TypeVar

from refiner.errors import InputError
from refiner.formats.corpus.contents import is_id
from refiner.formats.corpus.sides import SAMPLE_ROWS
from refiner.formats.text.lines import SPACES, quoted
from refiner.messages import log, option
from refiner.records import Text

# The line on which a pair starts, and its two sides: strings, or the tokens that a file lists.
RawPair = tuple[int, str | Text, str | Text]
StringPair = tuple[int, str, str]
Side = TypeVar("Side", bound=str | Text)

BARS = re.compile(rf"(?<![^{SPACES}])\|\|\|(?![^{SPACES}])")
_ALIGN_THEM = "They must be parallel; `refiner sentences` pairs the sentences of two documents"


def read_bars(lines: Iterable[str], name: str) -> Iterator[StringPair]:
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
            remedy += "; give the target side as a second file, or pass " + option("corpus_format")
    raise InputError.at(name, number, cause, remedy)


def read_parallel(
    source: Iterable[str],
    target: Iterable[str],
    names: tuple[str, str],
    columns: tuple[str, str] | None,
) -> Iterator[StringPair]:
    """`columns` numbers a tab-separated column of each file."""
    records = in_step(source, target, names)
    sample = list(islice(records, SAMPLE_ROWS))
    if columns is not None:
        return _cells(chain(sample, records), names, columns)
    _check_for_ids(sample, names)
    return chain(sample, records)


def _check_for_ids(sample: list[StringPair], names: tuple[str, str]) -> None:
    """An id before each sentence would be taken for its first word, and shift every link."""
    rows = [(source, target) for _, source, target in sample if source.strip() and target.strip()]
    tabbed = [_leading_ids([row[side] for row in rows], "\t") for side in (0, 1)]
    if any(len(ids) >= 3 for ids in tabbed) or (tabbed[0] and tabbed[0] == tabbed[1]):
        name = " and ".join(name for name, ids in zip(names, tabbed, strict=True) if ids)
        cause = f"the lines start with an id and a tab, such as {quoted(max(tabbed)[0])}"
        columns = option("columns", tuple("2" if ids else "1" for ids in tabbed))
        raise InputError.at(name, None, cause, "Pass " + columns + " to drop the ids")
    spaced = [_leading_ids([row[side] for row in rows], " ") for side in (0, 1)]
    if len(spaced[0]) >= 5 and spaced[0] == spaced[1]:
        log.warning(
            f"{' and '.join(names)}: the lines start with what looks like an id, such as "
            f"{quoted(spaced[0][0])}, and it counts as the first word. If it is no word, remove it."
        )


def _leading_ids(lines: list[str], separator: str) -> list[str]:
    firsts = [line.partition(separator)[0] for line in lines if separator in line]
    ids = list(filter(is_id, firsts))
    return ids if len(set(ids)) >= 0.9 * len(lines) else []


def _cells(
    records: Iterable[StringPair], names: tuple[str, str], columns: tuple[str, str]
) -> Iterator[StringPair]:
    both = " and ".join(names)
    if not all(re.fullmatch("[1-9][0-9]{0,4}", column) for column in columns):
        cause = "the columns of two files have no names"
        remedy = "Give a number for each file, as in " + option("columns", ("2", "2"))
        raise InputError.at(both, None, cause, remedy)
    places = [int(column) - 1 for column in columns]
    log.info(f"{both}: the source is column {columns[0]} and the target is column {columns[1]}.")
    share_ids = None
    for line, source, target in records:
        texts = source, target
        rows = [text.split("\t") if text.strip() else [""] * (max(places) + 1) for text in texts]
        for name, row, place in zip(names, rows, places, strict=True):
            if len(row) <= place:
                raise InputError.at(name, line, f"there is no column {place + 1}", "Add the tab")
        if min(places) and all(ids := [row[0] for row in rows]):
            share_ids = ids[0] == ids[1] if share_ids is None else share_ids
            if share_ids and ids[0] != ids[1]:
                cause = f"the ids {quoted(ids[0])} and {quoted(ids[1])} differ"
                raise InputError.at(both, line, cause, "Put the two files in the same order")
        yield line, rows[0][places[0]], rows[1][places[1]]


def in_step(
    source: Iterable[Side], target: Iterable[Side], names: tuple[str, str]
) -> Iterator[tuple[int, Side, Side]]:
    rows = zip_longest(source, target)
    for number, (left, right) in enumerate(rows, 1):
        if left is None or right is None:
            longer, only_blanks = number, not str(left or right or "").strip()
            for row in rows:
                longer += 1
                only_blanks = only_blanks and not str(row[0] or row[1] or "").strip()
            counts = (number - 1, longer) if left is None else (longer, number - 1)
            remedy = "Remove the blank lines at the end" if only_blanks else _ALIGN_THEM
            raise InputError(
                f"{names[0]} has {counts[0]} lines, but {names[1]} has {counts[1]}. {remedy}."
            )
        yield number, left, right
