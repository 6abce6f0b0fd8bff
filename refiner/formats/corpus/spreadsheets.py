"""The rows of an Excel workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any

from refiner.errors import InputError, RefinerError
from refiner.formats.corpus.sides import SAMPLE_ROWS
from refiner.formats.text.cells import NumberedRow
from refiner.formats.text.streams import check_expansion
from refiner.messages import log

# Excel's own limits.
_MOST_ROWS, _LONGEST_CELL = 1_048_576, 32_767
# Everything but the sheets is held in memory.
_MOST_SHARED_BYTES = 256 << 20
_MOST_EXPANSION = 100
_JUDGED_COLUMNS = 1000
_ESCAPE = re.compile(r"_x(00[01][\dA-Fa-f]|005[Ff])_")  # Control characters, and the mark itself.


def read_rows(path: Path) -> Iterator[NumberedRow]:
    """Yield rows of one width from the first sheet with a table, without the blanks around it."""
    from openpyxl import load_workbook

    try:
        _check_size(path)
        with path.open("rb") as file:
            with warnings.catch_warnings(action="ignore"):  # About styles and extensions.
                book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheet, width = _choose_sheet(book, path)
            last = characters = 0
            size = path.stat().st_size
            for number, cells in _filled_rows(sheet, width, path):
                # Many cells can share one long string.
                check_expansion(str(path), size, characters := characters + sum(map(len, cells)))
                yield from ((blank, [""] * width) for blank in range(last + 1, number) if last)
                yield number, cells
                last = number
    except (RefinerError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises.
        cause = f"this workbook is damaged ({' '.join(str(error).split()):.100})"
        raise InputError.at(path, None, cause, "Save it again, or as CSV") from None


def _check_size(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    for part in parts:
        check_expansion(str(path), part.compress_size, part.file_size, _MOST_EXPANSION)
    check_expansion(str(path), path.stat().st_size, sum(part.file_size for part in parts))
    shared = [p for p in parts if not p.filename.startswith(("xl/worksheets/", "xl/media/"))]
    if sum(part.file_size for part in shared) > _MOST_SHARED_BYTES:
        cause = f"its strings and styles are over the limit of {_MOST_SHARED_BYTES >> 20} MB"
        raise InputError.at(path, None, cause, "Save it as CSV")


def _choose_sheet(book: Any, path: Path) -> tuple[Any, int]:
    tables = []
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sample = islice(_filled_rows(sheet, _JUDGED_COLUMNS, path), SAMPLE_ROWS)
            filled = [[place for place, cell in enumerate(row) if cell] for _, row in sample]
            if any(len(places) > 1 for places in filled):
                tables.append((sheet, 1 + max(places[-1] for places in filled)))
    if not tables:
        raise InputError.at(path, None, "no sheet has two columns", "Put a pair in each row")
    if len(tables) > 1:
        log.warning(
            f"{path} has {len(tables)} sheets with tables. Only the first, "
            f"{tables[0][0].title!r}, is read. Move another to the front to read that one."
        )
    return tables[0]


def _filled_rows(sheet: Any, width: int, path: Path) -> Iterator[NumberedRow]:
    sheet.reset_dimensions()  # Many writers declare a wrong size.
    blank = (None,) * width
    for number, values in enumerate(sheet.iter_rows(max_col=width, values_only=True), 1):
        if number > _MOST_ROWS:
            cause = f"there are more than Excel's limit of {_MOST_ROWS:,} rows"
            raise InputError.at(path, None, cause, "Save it as CSV")
        if values is blank or values.count(None) == len(values):
            blank = values  # openpyxl gives one and the same row for all that the file leaves out.
            continue
        cells = list(map(_as_text, values))
        if max(map(len, cells)) > _LONGEST_CELL:
            cause = f"a cell is longer than Excel's limit of {_LONGEST_CELL:,} characters"
            raise InputError.at(path, number, cause, "Put one sentence pair in each row")
        if any(cells):
            yield number, cells


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), value) if "_x" in value else value
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return f"{value:.15g}" if isinstance(value, float) else str(value)
