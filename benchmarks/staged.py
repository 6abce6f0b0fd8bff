"""The `refiner` command, with its seconds by stage written to the file named first."""

import json
import re
import sys
import time
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

from refiner.cli import main, progress
from refiner.execution.progress import Progress


class Stopwatch(Progress):
    def __init__(self) -> None:
        super().__init__()
        self.seconds: Counter[str] = Counter()
        self._stage, self._since = "starting", time.perf_counter()

    def start(self, label: str) -> None:
        now = time.perf_counter()
        self.seconds[self._stage] += now - self._since  # type: ignore[assignment]
        self._stage, self._since = re.sub(r", round \d+| \d+$", "", label), now


if __name__ == "__main__":
    report, watch = Path(sys.argv.pop(1)), Stopwatch()
    progress.progress_display = lambda *_: nullcontext(watch)  # type: ignore[assignment]
    try:
        main()
    finally:
        watch.start("")
        report.write_text(json.dumps(watch.seconds))
