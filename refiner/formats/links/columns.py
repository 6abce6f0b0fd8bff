"""Links in one column of a table, beside their text."""

from array import array
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from refiner.errors import InputError
from refiner.formats.corpus import tables
from refiner.formats.corpus.columns import is_header
from refiner.formats.corpus.plain import BARS
from refiner.formats.links import pharaoh
from refiner.formats.links.dialects import has_links, is_caption
from refiner.formats.links.listing import Listing
from refiner.formats.links.shapes import CorpusShape
from refiner.formats.recognition import InputFile
from refiner.formats.text.lines import first_lines, quoted
from refiner.messages import log

_SAMPLE_ROWS = 1000
_MOST_TITLE_ROWS = 10


def read_rows(file: InputFile) -> Iterator[tables.NumberedRow]:
    lines = first_lines(file.head)
    tabbed, barred = sum("\t" in line for line in lines), sum("|||" in line for line in lines)
    if barred > tabbed and 2 * barred >= len(lines):
        return enumerate(map(BARS.split, file.lines()), 1)
    return tables.read_rows(file.blocks(), file.name, "tsv" if 2 * tabbed >= len(lines) else "csv")


def read_listing(
    rows: Iterator[tables.NumberedRow], name: str, shape: CorpusShape | None, base: int
) -> Listing:
    column = _LinkColumn(rows, name)
    block = pharaoh.read_block(column, name, shape, base, column.lines.__getitem__)
    is_blank = np.array(column.is_blank, np.bool_)
    return Listing(name, "tsv", block, np.array(column.lines), is_blank, column.doubtful)


class _LinkColumn:
    """Yields the cells of links as blocks of lines, noting each row's line and if it is blank."""

    def __init__(self, rows: Iterator[tables.NumberedRow], name: str) -> None:
        self._name = name
        sample = list(islice(rows, _SAMPLE_ROWS))
        self._column, self._usual = _find_column([cells for _, cells in sample], name)
        start, self.doubtful = self._find_start(sample)
        self._rows = chain(sample[start:], rows)
        self.lines, self.is_blank = array("i"), array("b")

    def __iter__(self) -> Iterator[str]:
        while rows := list(islice(self._rows, _SAMPLE_ROWS)):
            self.lines.extend(line for line, _ in rows)
            self.is_blank.extend(not _filled(cells) for _, cells in rows)
            yield "".join(self._links_of(*row).replace("\n", " ") + "\n" for row in rows)

    def _cell(self, cells: list[str]) -> str:
        return cells[self._column].strip(' "') if self._column < len(cells) else ""

    def _links_of(self, line: int, cells: list[str]) -> str:
        links = self._cell(cells)
        # Beside the row's own links, an earlier cell such as 1939-45 is plainly text.
        for place in range(self._column + 1 if links else 1, len(cells)):
            is_copied_text = cells.count(cells[place]) > 1 and place < self._column
            if place not in self._usual and has_links(cells[place]) and not is_copied_text:
                cause = (
                    f"{quoted(cells[place])} stands in column {place + 1}, but the other rows have "
                    f"their links in column {self._column + 1}"
                )
                raise InputError.at(self._name, line, cause, "Look for a stray or missing tab")
        return links

    def _find_start(self, sample: list[tables.NumberedRow]) -> tuple[int, int]:
        """Return the first row after a header, and how many rows from there may be a title."""
        for place, (line, cells) in enumerate(sample[:_MOST_TITLE_ROWS]):
            if any(map(has_links, cells)):
                return 0, place
            if len(_filled(cells)) > 1:
                if not (is_header(cells) or is_caption(self._cell(cells))):
                    return 0, place
                log.info(f"{self._name}: line {line} is a header.")
                return place + 1, 0
        return 0, 0


def _find_column(rows: list[list[str]], name: str) -> tuple[int, set[int]]:
    """Return the last column of links, and all of them. A shifted row makes no such column."""
    found = [{place for place, cell in enumerate(row) if has_links(cell)} for row in rows]
    counts = Counter(chain.from_iterable(found))
    if not counts:
        remedy = "Expected lines of links such as '0-0 1-2', alone or in a column of a table"
        raise InputError.at(name, None, "no column holds links", remedy)
    commonest = counts.most_common(1)[0][0]
    together = Counter(place for places in found if commonest in places for place in places)
    # One row whose links a tab has cut in two must not decide for the others.
    usual = {place for place, count in together.items() if count >= min(2, together[commonest])}
    return max(usual), usual


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]
