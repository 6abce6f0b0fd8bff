"""The cores and the memory that a run may use, and how it divides the memory."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from refiner.errors import ConfigError

MEGABYTE = 1 << 20
_MOST_DEFAULT_THREADS = 16  # More gain little.
_SMALLEST_BUDGET = 400 * MEGABYTE
_PROGRAM = 200 * MEGABYTE  # Python, the libraries and the kernels.
_THREAD = 80 * MEGABYTE
_STORE = 28 * MEGABYTE
_BYTES_FOR_A_WORD, _BYTES_FOR_A_PAIR = 400, 32
_LEAST_FOR_TABLES = 32 * MEGABYTE
_UNLIMITED = 1 << 60
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class Budget(NamedTuple):
    """A fifth goes to threads whether or not they use it, so their number changes no result."""

    size: int = _UNLIMITED

    @classmethod
    def of(cls, memory: str | int | None) -> "Budget":
        """Read a size such as "2G" or a number of bytes. None stands for the container's limit."""
        if memory is None:
            limits = _group_limits("memory", "memory.max", "memory.high", "memory.limit_in_bytes")
            return cls(max(int(min([_UNLIMITED, *limits])), _SMALLEST_BUDGET))
        found = re.fullmatch(
            r"(\d{1,18}(?:\.\d+)?) ?(?:([KMGT])I?)?B?", str(memory).strip().upper()
        )
        if not found:
            raise ConfigError(f"{memory!r} is no size of memory. Write it as 2G or 800M.")
        size = int(float(found[1]) * 1024 ** " KMGT".index(found[2] or " "))
        if size < _SMALLEST_BUDGET:
            raise ConfigError(
                f"A memory budget of {memory} is too small. Give {cls(_SMALLEST_BUDGET)} or more."
            )
        return cls(min(size, _UNLIMITED))

    def __str__(self) -> str:
        megabytes = round(self.size / MEGABYTE)
        return f"{megabytes}M" if megabytes % 1024 else f"{megabytes // 1024}G"

    @property
    def threads(self) -> int:
        return max(self.size // 5 // _THREAD, 1)

    @property
    def store(self) -> int:
        """The bytes of text and links that stay in memory. The rest goes to disk."""
        return min(self.size // 10, _STORE)

    def for_tables(self, words: int, pairs: int) -> int:
        """Return the bytes left for tables of word pairs, beside a corpus of this size."""
        corpus = self.store + words * _BYTES_FOR_A_WORD + pairs * _BYTES_FOR_A_PAIR
        return max(self.size * 4 // 5 - _PROGRAM - corpus, _LEAST_FOR_TABLES)


def default_threads() -> int:
    return min(core_count(), _MOST_DEFAULT_THREADS)


def core_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = _group_limits("cpu", "cpu.max", "cpu.cfs_quota_us cpu.cfs_period_us")
    return min([cores or 1, *map(math.ceil, quotas)])


def peak_memory() -> int:
    """Return the most bytes that this process has held, or 0 where the system does not say."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) << 10
    return 0


@cache
def _group_limits(controller: str, *files: str) -> list[float]:
    """Return the limits of this process's control group and of those above it, in versions 2 and 1.

    A limit is one number, or a quota and its period.
    """
    limits = []
    for folder in _group_folders(controller):
        for names in files:
            with suppress(OSError, ValueError):  # No such file, or the word "max".
                text = " ".join((folder / name).read_text() for name in names.split())
                amount, *period = map(int, text.split())
                if amount > 0:
                    limits.append(amount / math.prod(period))
    return limits


def _group_folders(controller: str) -> Iterator[Path]:
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = PurePosixPath(path.lstrip("/"))
                # In a container the group itself may be mounted at the top.
                yield from (_GROUPS / controllers / part for part in (group, *group.parents))
