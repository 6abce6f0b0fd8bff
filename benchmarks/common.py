"""What the benchmarks share: measured commands, scores and Markdown tables."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
REFINER = (sys.executable, "-m", "refiner")
TEST_PAIRS, LABELLED_PAIRS = 447, 484


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float
    stolen: float  # CPU seconds that a virtual machine lost to its host meanwhile.


def measure(*command: object, env: Mapping[str, str] | None = None) -> Cost:
    """Run a command to its end. Its children count toward the CPU time and the peak memory."""
    with tempfile.TemporaryFile() as log:
        start, stolen = time.perf_counter(), _stolen_seconds()
        process = subprocess.Popen(
            list(map(str, command)), stdout=log, stderr=log, env={**os.environ, **(env or {})}
        )
        _, status, usage = os.wait4(process.pid, 0)
        wall, process.returncode = time.perf_counter() - start, status
        if status:
            log.seek(0)
            sys.exit(f"{' '.join(map(str, command))} failed:\n{log.read()[-2000:].decode()}")
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return Cost(
        wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / unit, _stolen_seconds() - stolen
    )


def _stolen_seconds() -> float:
    counters = Path("/proc/stat")
    if not counters.exists():
        return 0.0
    return int(counters.read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def refiner(*arguments: object) -> str:
    done = subprocess.run([*REFINER, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def aer(links: Path, gold: Path, lines: str = f"1-{TEST_PAIRS}") -> float:
    return json.loads(refiner("score", links, gold, "--lines", lines, "--json"))["aer"]


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n## {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


class Limits:
    """Collects the figures that pass their limit, and fails at the end if there are any."""

    def __init__(self) -> None:
        self.missed: list[str] = []

    def at_most(self, name: str, value: float, limit: float) -> None:
        if value > limit:
            self.missed.append(f"{name}: {value:.2f} is over {limit:.2f}")

    def at_least(self, name: str, value: float, limit: float) -> None:
        if value < limit:
            self.missed.append(f"{name}: {value:.2f} is under {limit:.2f}")

    def finish(self) -> None:
        if self.missed:
            sys.exit("\n".join(self.missed))
