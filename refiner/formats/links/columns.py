"""Links in one column of a table, beside their text."""

from array import array
from collections import Counter
from itertools import chain, islice, starmap

import numpy as np

from refiner.errors import InputError
from refiner.formats.corpus import tables
from refiner.formats.corpus.columns import is_header
from refiner.formats.links import pharaoh
from refiner.formats.links.dialects import has_links, is_caption
from refiner.formats.links.listing import Listing
from refiner.formats.links.shapes import CorpusShape
from refiner.formats.recognition import InputFile
from refiner.formats.text.cells import NumberedRow
from refiner.formats.text.lines import quoted
from refiner.messages import log

_SAMPLE_ROWS = 1000
_MOST_TITLE_ROWS = 10


def read_listing(file: InputFile, shape: CorpusShape | None, base: int) -> Listing:
    name, rows = file.name, tables.read_rows(file)
    sample = list(islice(rows, _SAMPLE_ROWS))
    column, usual = _find_column([cells for _, cells in sample], name)
    start, doubtful = _find_start(sample, column, name)
    lines, is_blank = array("i"), array("b")

    def links_of(line: int, cells: list[str]) -> str:
        """Return a row's links as a line of their own, and note where it is and if it is blank."""
        lines.append(line)
        is_blank.append(not _filled(cells))
        links = _cell(cells, column)
        # Beside the row's own links, an earlier cell such as 1939-45 is plainly text.
        for place in range(column + 1 if links else 1, len(cells)):
            is_copied_text = cells.count(cells[place]) > 1 and place < column
            if place not in usual and has_links(cells[place]) and not is_copied_text:
                cause = (
                    f"{quoted(cells[place])} stands in column {place + 1}, but the other rows have "
                    f"their links in column {column + 1}"
                )
                raise InputError.at(name, line, cause, "Look for a stray or missing tab")
        return links.replace("\n", " ") + "\n"

    listed = starmap(links_of, chain(sample[start:], rows))
    texts = iter(lambda: "".join(islice(listed, _SAMPLE_ROWS)), "")
    block = pharaoh.read_block(texts, name, shape, base, lines.__getitem__)
    return Listing(name, "tsv", block, np.array(lines), np.array(is_blank, np.bool_), doubtful)


def _cell(cells: list[str], column: int) -> str:
    return cells[column].strip(' "') if column < len(cells) else ""


def _find_start(sample: list[NumberedRow], column: int, name: str) -> tuple[int, int]:
    """Return the first row after a header, and how many rows from there may be a title."""
    for place, (line, cells) in enumerate(sample[:_MOST_TITLE_ROWS]):
        if any(map(has_links, cells)):
            return 0, place
        if len(_filled(cells)) > 1:
            if not (is_header(cells) or is_caption(_cell(cells, column))):
                return 0, place
            log.info(f"{name}: line {line} is a header.")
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
