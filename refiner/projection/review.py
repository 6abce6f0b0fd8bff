"""What became of a job's spans: the counts, and a table of those that deserve a look."""

from collections import Counter
from typing import BinaryIO

from refiner.formats.text.cells import table_row
from refiner.projection.decoder import ProjectedSpan
from refiner.records import Span

DOUBTFUL = 0.5
_COLUMNS = "place", "confidence", "source span", "target span", "source", "target"


class Review:
    """Spans under `threshold` are doubtful. They and the lost ones are written to `report`."""

    def __init__(self, threshold: float | None = None, report: BinaryIO | None = None) -> None:
        self.threshold, self._report = DOUBTFUL if threshold is None else threshold, report
        self.counts: Counter[str] = Counter()
        self._write(_COLUMNS)

    def add(
        self, place: str, texts: tuple[str, str], span: Span, found: ProjectedSpan | None
    ) -> bool:
        """Return whether the span was placed with confidence."""
        is_sure = found is not None and found.confidence >= self.threshold
        self.counts["lost" if found is None else "sure" if is_sure else "doubtful"] += 1
        if not is_sure:
            start, end, confidence = found or (0, 0, 0)
            spans = texts[0][slice(*span)], texts[1][start:end]
            self._write((place, f"{confidence:.2f}", *spans, *texts))
        return is_sure

    def summary(self, drops_doubtful: bool) -> str:
        sure, doubtful, lost = (self.counts[kind] for kind in ("sure", "doubtful", "lost"))
        if drops_doubtful:
            return f"Spans: {sure:,} placed, {doubtful:,} doubtful and left out, {lost:,} lost."
        return f"Spans: {sure + doubtful:,} placed, {doubtful:,} of them doubtful, {lost:,} lost."

    def _write(self, cells: tuple[str, ...]) -> None:
        if self._report is not None:
            row = table_row((" ".join(cell.split()) for cell in cells), "\t")
            self._report.write(row.encode(errors="backslashreplace"))
