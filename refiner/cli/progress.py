"""Progress on standard error: one bar on a terminal, and an occasional line in a log."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from refiner.execution.progress import Progress

_SECONDS_BETWEEN_LINES = 30


class _Estimate(Progress):
    def __init__(self) -> None:
        self.label = ""
        self.done = self.total = self.pairs = 0
        self.share: float | None = None  # Of a download, or other work that a feature does once.
        self._planned_at = self._started_at = time.monotonic()
        self._done_at_start = 0

    def plan(self, passes: int, batches: int) -> None:
        self.done, self.total, self._planned_at = 0, passes * batches, time.monotonic()
        self._started_at, self._done_at_start = self._planned_at, 0

    def start(self, label: str) -> None:
        now = time.monotonic()
        if self.done == self._done_at_start:  # Work such as IBM 4's says nothing of the passes.
            self._planned_at += now - self._started_at
        self.label, self.share, self._started_at, self._done_at_start = label, None, now, self.done
        self.show()

    def note(self, record: logging.LogRecord) -> bool:
        """Show a report of progress. As a filter, keep it from the log."""
        self.label, self.share = record.getMessage(), vars(record)["share"]
        self.show()
        return False

    def read(self, pairs: int) -> None:
        self.pairs += pairs
        self.show()

    def advance(self, batches: int) -> None:
        self.done = min(self.done + batches, self.total - 1)
        self.show()

    def show(self) -> None:
        raise NotImplementedError

    @property
    def status(self) -> str:
        if self.share is not None:
            return f"{self.label}: {self.share:.0%}"
        if self.done <= 0:
            return f"{self.label}: {self.pairs:,} pairs"
        left = (time.monotonic() - self._planned_at) * (self.total / self.done - 1)
        minutes, seconds = divmod(round(left), 60)
        share = self.done / self.total
        return f"{self.label}: {share:.0%} of the run, about {minutes}:{seconds:02} left"


class _Lines(_Estimate):
    def __init__(self, log: logging.Logger) -> None:
        super().__init__()
        self._log, self._shown = log, time.monotonic()

    def show(self) -> None:
        if time.monotonic() - self._shown >= _SECONDS_BETWEEN_LINES:
            self._shown = time.monotonic()
            self._log.info(self.status)


class _Bar(_Estimate):
    def __init__(self, bar: Any) -> None:
        super().__init__()
        self._bar = bar

    def show(self) -> None:
        self._bar.set_description_str(self.status, refresh=False)
        share = max(self.done, 0) / max(self.total, 1) if self.share is None else self.share
        self._bar.update(share - self._bar.n)


@contextmanager
def _listening(display: _Estimate) -> Iterator[Progress]:
    """Features know nothing of a run's display, and report their progress through a logger."""
    reports = logging.getLogger("refiner.progress")
    reports.setLevel(logging.DEBUG)
    reports.addFilter(display.note)
    try:
        yield display
    finally:
        reports.removeFilter(display.note)
        reports.setLevel(logging.NOTSET)


@contextmanager
def progress_display(stream: TextIO, log: logging.Logger) -> Iterator[Progress]:
    if not (stream.isatty() and log.isEnabledFor(logging.INFO)):
        with _listening(_Lines(log)) as display:
            yield display
        return
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    bar = tqdm(total=1, file=stream, leave=False, miniters=0, bar_format="|{bar:24}| {desc}")
    with bar, logging_redirect_tqdm(), _listening(_Bar(bar)) as display:
        yield display
