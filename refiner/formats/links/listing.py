"""The links that a file lists, and which of its rows stand for pairs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.formats.links.shapes import CorpusShape, check_count, check_links
from refiner.messages import log
from refiner.records import LinkBlock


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

    def checked(self, shape: CorpusShape | None) -> LinkBlock:
        """Return the links of all the pairs, fitted to their corpus if there is one."""
        if shape is None:
            return self.fitted().block
        name, _, block, lines, *_ = self.fitted(len(shape.source_lengths))
        check_links(block, shape, name, by_line=lines is not None, lines=lines)
        return block

    def of_lines(self, shape: CorpusShape, lines: range | None, chooser: str) -> LinkBlock:
        """The same for some lines, if the file covers those or the whole corpus."""
        count = len(shape.source_lengths)
        listing = self.fitted(count if lines is None else len(lines), count)
        found = listing.block.pair_count
        if lines is not None and found != count:
            return listing.checked(shape.part(lines))
        if found < count:
            example = chooser + f" 1-{found}"
            remedy = "Say which lines it covers with " + chooser + " A-B, for instance " + example
            check_count(listing.block, self.name, count, shape.name, remedy)
        block = listing.checked(shape)
        return block.cut(lines.start, lines.stop) if lines else block
