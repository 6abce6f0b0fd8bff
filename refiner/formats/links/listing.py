"""The links that a file lists, and which of its rows stand for pairs."""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.formats.links.shapes import CorpusShape, check_links
from refiner.records import LinkBlock

log = logging.getLogger("refiner")


class Listing(NamedTuple):
    """Formats with a row for each pair give each row's line, and say which rows are blank.

    A blank row is a pair without links, or just an empty row: only the number of pairs can tell.
    The same goes for the first `doubtful` rows, which are more likely part of a title.
    """

    name: str
    format: str
    block: LinkBlock
    lines: NDArray[np.integer] | None = None
    is_blank: NDArray[np.bool_] | None = None
    doubtful: int = 0

    def fitted(self, *counts: int) -> "Listing":
        """Keep the rows that make one of these numbers of pairs, or else all but a title."""
        if self.lines is None or self.is_blank is None:
            return self
        rows = np.arange(len(self.lines))
        body = rows[self.doubtful :]
        filled = body[~self.is_blank[body]]
        last = filled[-1] if len(filled) else -1
        readings = [(reading, count) for reading in (body, rows) for count in counts]
        for count in counts:
            is_rest_blank = self.doubtful + count > last
            readings += [(body[:count] if is_rest_blank else filled, count)]
        kept = next((reading for reading, count in readings if len(reading) == count), body)
        if left_out := len(rows) - len(kept):
            line = self.lines[np.setdiff1d(rows, kept)[0]]
            # Amid bare lines of links, a blank one could as well be a pair that has none.
            is_unsure = kept is filled and self.format == "pharaoh"
            report = log.warning if is_unsure else log.info
            report(f"{self.name}: passed over {left_out} row(s) without links, from line {line}.")
        # No row that is left out has a link, so only the offsets change.
        offsets = np.append(self.block.offsets[kept], self.block.offsets[-1])
        return Listing(
            self.name, self.format, self.block._replace(offsets=offsets), self.lines[kept]
        )

    def checked(self, shape: CorpusShape) -> LinkBlock:
        by_line = self.lines is not None
        check_links(self.block, shape, self.name, by_line=by_line, lines=self.lines)
        return self.block
