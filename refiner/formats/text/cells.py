"""Cells of a written table, which a spreadsheet must take as text and which read back the same."""

import re
from collections.abc import Iterable, Iterator
from functools import partial

from refiner.formats.text.held import HeldFile, Located, UnsoundError, located
from refiner.records import Span

# The line on which a row starts, and its cells.
NumberedRow = tuple[int, list[str]]

# Spreadsheets would run a cell that starts like a formula, so an apostrophe goes first.
_FORMULA = re.compile(r"'*[=+@-].", re.DOTALL)


def table_row(cells: Iterable[object], separator: str, quotes_all: bool = False) -> str:
    """Numbers are written as they are, and None as nothing."""
    return separator.join(_cell(cell, separator, quotes_all) for cell in cells) + "\n"


def unguarded(cell: str) -> str:
    """A cell that is to be written back keeps its apostrophe."""
    is_guarded = cell.startswith("'") and _FORMULA.match(cell) and not isinstance(cell, Located)
    return cell[1:] if is_guarded else cell


def cell_spans(text: str, start: int, separator: str, is_quoted: bool) -> Iterator[Span]:
    """Yield where each cell of the row at `start` is written, with its quotation marks."""
    plain = rf"(?:[^{re.escape(separator)}\r\n]|\r(?=[^\r\n]))*"
    cell = re.compile(rf' *("(?:[^"]|"")*+"|{plain})' if is_quoted else f"({plain})")
    while found := cell.match(text, start):
        yield found.span(1)
        if not text.startswith(separator, found.end()):
            break
        start = found.end() + 1


def located_rows(
    rows: Iterable[NumberedRow], file: HeldFile, separator: str, is_quoted: bool
) -> Iterator[NumberedRow]:
    """Yield the rows with each cell as it is written, but for its quotation marks."""
    spell = partial(_respelled, separator=separator, is_quoted=is_quoted)
    text = file.text.replace("\r", "\n") if file.line_end == "\r" else file.text
    for line, cells in rows:
        spans = cell_spans(text, file.line_span(line)[0], separator, is_quoted)
        found: list[str] = []
        for _, span in zip(cells, spans, strict=False):
            cell = file.text[slice(*span)]
            cell = cell[1:-1].replace('""', '"') if is_quoted and cell[:1] == '"' else cell
            found.append(located(cell, file, span, spell))
        yield line, found


def _respelled(old: str, written: str, new: str, separator: str, is_quoted: bool) -> str:
    if is_quoted:
        return quoted_cell(new, separator, written[:1] == '"')
    if separator in new or "\n" in new:
        raise UnsoundError("a code holds a tab or a line break, which would end the cell")
    return new


def _cell(value: object, separator: str, is_quoted: bool) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    return quoted_cell(f"'{value}" if _FORMULA.match(value) else value, separator, is_quoted)


def quoted_cell(text: str, separator: str, is_quoted: bool) -> str:
    if is_quoted or '"' in text or separator in text or "\n" in text or "\r" in text:
        return '"' + text.replace('"', '""') + '"'
    return text
