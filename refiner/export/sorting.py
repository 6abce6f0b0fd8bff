"""Sorting more lines than memory holds."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path

from refiner.formats.text.output import scratch_folder

_RUN_BYTES = 32 << 20
_BYTES_BESIDE_A_LINE = 60
_MOST_OPEN_FILES = 100


def sorted_lines(lines: Iterable[str]) -> Iterator[str]:
    """Yield the lines in the order of `LC_ALL=C sort`. Each ends in its only line feed."""
    with scratch_folder() as folder:
        paths = (folder / str(number) for number in count())
        runs: list[Path] = []
        run: list[str] = []
        size = 0
        for line in lines:
            run.append(line)
            size += len(line) + _BYTES_BESIDE_A_LINE
            if size > _RUN_BYTES:
                runs.append(_written(sorted(run), next(paths)))
                run, size = [], 0
        while len(runs) > _MOST_OPEN_FILES:
            merged = heapq.merge(*map(_read_once, runs[:_MOST_OPEN_FILES]))
            runs[:_MOST_OPEN_FILES] = []
            runs.append(_written(merged, next(paths)))
        yield from heapq.merge(sorted(run), *map(_read_once, runs))


def _written(lines: Iterable[str], path: Path) -> Path:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(lines)
    return path


def _read_once(path: Path) -> Iterator[str]:
    with path.open(encoding="utf-8", newline="\n") as file:
        yield from file
    path.unlink()
