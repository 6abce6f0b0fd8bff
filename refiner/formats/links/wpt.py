"""The `.wa` format of the 2003 and 2005 shared tasks: `sentence source target [S|P] [score]`."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from refiner.errors import InputError
from refiner.formats.links.blocks import LinkRows
from refiner.formats.links.shapes import CorpusShape, check_numbering, warn_of_null_links
from refiner.formats.text.lines import quoted
from refiner.messages import log
from refiner.records import LinkBlock

_ROW = re.compile(
    r"\s*(\d{1,8})\s+(\d{1,5})\s+(\d{1,5})(?:\s+([SPsp]))?(?:\s+(\d{0,9}\.?\d{1,40}(?:[eE]-?\d{1,3})?))?\s*"
)
_BETWEEN_CELLS = str.maketrans('",;|', "    ")


def row_of(line: str) -> re.Match[str] | None:
    """Match a row as it was written, or as a spreadsheet saves it."""
    if row := _ROW.fullmatch(line):
        return row
    has_decimal_comma = ";" in line or "\t" in line
    cells = (line.replace(",", ".") if has_decimal_comma else line).translate(_BETWEEN_CELLS)
    return _ROW.fullmatch(cells)


def read_block(lines: Iterable[str], name: str, shape: CorpusShape | None) -> LinkBlock:
    rows = LinkRows()
    numbers: set[int] = set()
    null_links = 0
    for line_number, line in enumerate(lines, 1):
        if not line.translate(_BETWEEN_CELLS).strip():
            continue
        row = row_of(line)
        if row is None or not int(row[1]) or float(row[5] or 1) > 1:
            remedy = "Expected 'sentence source target [S|P] [probability]', counting from 1"
            raise InputError.at(name, line_number, f"{quoted(line)} is not a WPT row", remedy)
        number, source, target = int(row[1]), int(row[2]), int(row[3])
        numbers.add(number)
        if source and target:
            is_sure = row[4] not in ("P", "p")
            rows.add(number, source - 1, target - 1, float(row[5] or 1), is_sure)
        elif source or target:
            null_links += 1
    warn_of_null_links(name, null_links)
    ordered = _numbers_of_pairs(sorted(numbers), name, shape)
    return rows.to_block(len(ordered), np.searchsorted(ordered, rows.pair))


def _numbers_of_pairs(seen: list[int], name: str, shape: CorpusShape | None) -> NDArray:
    """Return each pair's sentence number. The shared task's trial set has 1001-1008, 1011-1039."""
    first, last = (seen[0], seen[-1]) if seen else (1, 0)
    count = None if shape is None else len(shape.source_lengths)
    starts_a_thousand = first > 1 and first % 1000 == 1
    are_labels = starts_a_thousand if count is None else last > count == len(seen)
    if are_labels:
        log.info(f"{name}: its {len(seen)} sentences, {first} to {last}, are the pairs in order.")
        return np.array(seen)
    if count is not None and last > count == last - first + 1:
        log.info(f"{name}: sentence {first} is taken as the first pair.")
        return np.arange(first, last + 1)
    if shape is not None:
        could_link = np.minimum(shape.source_lengths, shape.target_lengths)[last:]
        if not could_link.any():
            last += len(could_link)
    check_numbering(last, len(seen), name)
    return np.arange(1, last + 1)


def encode_wpt(block: LinkBlock, first_pair: int, total: int) -> bytes:
    """Return the rows of a block that starts at `first_pair` of `total` pairs.

    An unlinked first or last pair gets the row `n 0 0`, or the number of pairs would be lost.
    """
    lines = []
    for pair in range(block.pair_count):
        number = f"{first_pair + pair + 1:04}"
        rows = slice(block.offsets[pair], block.offsets[pair + 1])
        if rows.start == rows.stop and first_pair + pair in (0, total - 1):
            lines.append(f"{number} 0 0\n")
        details = block.sure[rows].tolist(), block.score[rows].tolist()
        for (source, target), sure, score in zip(block.links(pair), *details, strict=True):
            ending = "" if score == 1 else f" {score:.4f}"
            lines.append(f"{number} {source + 1} {target + 1} {'S' if sure else 'P'}{ending}\n")
    return "".join(lines).encode()
