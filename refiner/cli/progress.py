"""Progress on standard error: one bar on a terminal, and an occasional line in a log."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from refiner.execution.progress import Progress, Report, Status
from refiner.messages import log

_SECONDS_BETWEEN_LINES = 30


@contextmanager
def progress_display() -> Iterator[Progress]:
    """Features know nothing of a run's display, and report their progress through a logger."""
    is_drawn = sys.stderr.isatty() and log.isEnabledFor(logging.INFO)
    with _bar() if is_drawn else _lines() as show:

        def note(record: logging.LogRecord) -> bool:
            show(Status(record.getMessage(), 0, vars(record)["share"]))
            return False

        reports = logging.getLogger("refiner.progress")
        reports.setLevel(logging.DEBUG)
        reports.addFilter(note)
        try:
            yield Progress(show)
        finally:
            reports.removeFilter(note)
            reports.setLevel(logging.NOTSET)


@contextmanager
def _lines() -> Iterator[Report]:
    shown = time.monotonic()

    def show(status: Status) -> None:
        nonlocal shown
        if time.monotonic() - shown >= _SECONDS_BETWEEN_LINES:
            shown = time.monotonic()
            log.info(str(status))

    yield show


@contextmanager
def _bar() -> Iterator[Report]:
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    bar = tqdm(total=1, leave=False, miniters=0, bar_format="|{bar:24}| {desc}")

    def show(status: Status) -> None:
        bar.set_description_str(str(status), refresh=False)
        bar.update((status.share or 0) - bar.n)

    with bar, logging_redirect_tqdm():
        yield show
