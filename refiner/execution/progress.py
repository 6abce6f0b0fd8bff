"""How a run tells its caller where it stands."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Status(NamedTuple):
    """Where a run stands. `str()` gives it as a line.

    Attributes:
        stage: What is being done, such as "reading" or "aligning".
        pairs: How many pairs have been read, or in a stream, aligned.
        share: How much of the run is done, from 0 to 1, once its length is known.
        seconds_left: An estimate, from the same time on.
    """

    stage: str
    pairs: int
    share: float | None = None
    seconds_left: float | None = None

    def __str__(self) -> str:
        if self.share is None:
            return f"{self.stage}: {self.pairs:,} pairs"
        if self.seconds_left is None:
            return f"{self.stage}: {self.share:.0%}"
        minutes, seconds = divmod(round(self.seconds_left), 60)
        return f"{self.stage}: {self.share:.0%} of the run, about {minutes}:{seconds:02} left"


Report = Callable[[Status], object]


class Progress:
    """Counts a run's batches, and gives `report` the status after each."""

    def __init__(self, report: Report | None = None) -> None:
        self._report, self._stage, self._pairs = report, "", 0
        self.plan(0, 0)

    def plan(self, passes: int, batches: int) -> None:
        """About this many more passes are coming, each over this many batches."""
        self._done, self._total, self._planned_at = 0, passes * batches, time.monotonic()
        self._started_at, self._done_at_start = self._planned_at, 0

    def start(self, stage: str) -> None:
        """A pass, or a step between passes, begins."""
        now = time.monotonic()
        if self._done == self._done_at_start:  # Work such as IBM 4's says nothing of the passes.
            self._planned_at += now - self._started_at
        self._stage, self._started_at, self._done_at_start = stage, now, self._done
        self._tell()

    def read(self, pairs: int) -> None:
        """So many more pairs have come in."""
        self._pairs += pairs
        self._tell()

    def advance(self, batches: int) -> None:
        """So many more batches of the current pass are done."""
        self._done = min(self._done + batches, self._total - 1)
        self._tell()

    def _tell(self) -> None:
        if self._report is None:
            return
        status = Status(self._stage, self._pairs)
        if self._done > 0:
            left = (time.monotonic() - self._planned_at) * (self._total / self._done - 1)
            status = status._replace(share=self._done / self._total, seconds_left=left)
        self._report(status)
