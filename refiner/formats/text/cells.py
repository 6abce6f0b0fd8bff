"""Cells of a written table, which a spreadsheet must take as text and which read back the same."""

import re
from collections.abc import Iterable

# The line on which a row starts, and its cells.
NumberedRow = tuple[int, list[str]]

# Spreadsheets would run a cell that starts like a formula, so an apostrophe goes first.
_FORMULA = re.compile(r"'*[=+@-].", re.DOTALL)


def table_row(cells: Iterable[object], separator: str, quotes_all: bool = False) -> str:
    """Numbers are written as they are, and None as nothing."""
    return separator.join(_cell(cell, separator, quotes_all) for cell in cells) + "\n"


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _cell(value: object, separator: str, is_quoted: bool) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = f"'{value}" if _FORMULA.match(value) else value
    if is_quoted or any(mark in text for mark in ('"', separator, "\n", "\r")):
        return '"' + text.replace('"', '""') + '"'
    return text
