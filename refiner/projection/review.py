"""What became of a job's spans, codes and labels: the counts, and a table of those to look at."""

from collections import Counter, defaultdict
from typing import BinaryIO, NamedTuple

from refiner.formats.text.cells import table_row
from refiner.formats.text.terminal import harmless

DOUBTFUL = 0.5
SPANS, CODES, RELATIONS, LABELS, SENTENCES = KINDS = (
    "Spans", "Single codes", "Relations", "Labels", "Sentences",
)  # fmt: skip
NO_TRANSLATION = "nothing in the target translates its text"
_COLUMNS = "place", "confidence", "source span", "target span", "source", "target", "remark"


class Outcome(NamedTuple):
    """One thing that was to be carried. It is lost if it has no confidence.

    Attributes:
        confidence: 0 if a fallback placed it, and not its links.
        original: Its text in the source, and `placed` that in the target.
        texts: The whole source and target.
    """

    kind: str
    place: str
    confidence: float | None
    original: str
    placed: str
    texts: tuple[str, str]
    remark: str = ""


class Review:
    """Outcomes under `threshold` are doubtful. They and the lost ones are written to `report`."""

    def __init__(self, threshold: float | None = None, report: BinaryIO | None = None) -> None:
        self.threshold, self._report = DOUBTFUL if threshold is None else threshold, report
        self.drops_doubtful = False
        self.counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._write(_COLUMNS)

    def add(self, outcome: Outcome) -> bool:
        """Return whether it is to be written."""
        kind, place, confidence, original, placed, texts, remark = outcome
        is_sure = bool(confidence and confidence >= self.threshold)
        self.counts[kind]["lost" if confidence is None else "sure" if is_sure else "doubtful"] += 1
        if not is_sure:
            self._write((place, f"{confidence or 0:.2f}", original, placed, *texts, remark))
        return is_sure or (confidence is not None and not self.drops_doubtful)

    def pass_over(self, kind: str, count: int = 1) -> None:
        """Count what the target has already, or has no use for."""
        if count:
            self.counts[kind]["unneeded"] += count

    def summary(self, main: str) -> list[str]:
        """Return a line for each kind that was met, and last one for the `main` kind."""
        return [
            *map(self._line, filter(lambda k: k != main and k in self.counts, KINDS)),
            self._line(main),
        ]

    def _line(self, kind: str) -> str:
        sure, doubtful, lost, unneeded = (
            self.counts[kind][key] for key in ("sure", "doubtful", "lost", "unneeded")
        )
        line = f"{sure + doubtful:,} placed, {doubtful:,} of them doubtful"
        if self.drops_doubtful:
            line = f"{sure:,} placed, {doubtful:,} doubtful and left out"
        more = f" Another {unneeded:,} needed no placing." if unneeded else ""
        return f"{kind}: {line}, {lost:,} lost.{more}"

    def _write(self, cells: tuple[str, ...]) -> None:
        if self._report is not None:
            row = table_row((harmless(" ".join(cell.split())) for cell in cells), "\t")
            self._report.write(row.encode())
