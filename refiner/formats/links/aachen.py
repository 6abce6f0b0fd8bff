"""Blocks that start with `SENT: n` and have a row `S i j` or `P i j` for each link, from 0."""

import re
from collections.abc import Iterable

from refiner.errors import InputError
from refiner.formats.links.blocks import LinkRows
from refiner.formats.links.shapes import check_numbering
from refiner.formats.text.lines import quoted
from refiner.records import LinkBlock

HEADER = re.compile(r"\s*SENT:?\s*([0-9]{1,8})\s*", re.IGNORECASE)
_ROW = re.compile(r"\s*([SP])\s+([0-9]{1,5})\s+([0-9]{1,5})\s*", re.IGNORECASE)


def read_block(lines: Iterable[str], name: str) -> LinkBlock:
    """The sentence with the lowest number is the first pair."""
    rows, numbers, current = LinkRows(), set(), None
    for line_number, line in enumerate(lines, 1):
        if header := HEADER.fullmatch(line):
            if (current := int(header[1])) in numbers:
                cause = f"sentence {current} occurs twice"
                raise InputError.at(name, line_number, cause, "Give each sentence one block")
            numbers.add(current)
        elif (row := _ROW.fullmatch(line)) and current is not None:
            rows.add(current, int(row[2]), int(row[3]), 1.0, row[1].upper() == "S")
        elif line.strip():
            remedy = "Expected 'SENT: 0', and then rows such as 'S 0 0' or 'P 1 2'"
            raise InputError.at(name, line_number, f"{quoted(line)} is not a link", remedy)
    first = min(numbers, default=0)
    count = max(numbers, default=-1) - first + 1
    check_numbering(count, len(numbers), name)
    return rows.to_block(count, [number - first for number in rows.pair])
