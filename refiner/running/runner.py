"""The seam between training and whoever does the work: every pass is a map, then a reduce."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial, reduce
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from refiner.running.shelf import Shelf

Totals = TypeVar("Totals")
Item = TypeVar("Item")
Result = TypeVar("Result")
Tick = Callable[[int], None]

# Each thread holds its own copy of the counts, and more threads than this gain little.
MOST_DEFAULT_THREADS = 16
_WORTH_THREADS = 1_000_000  # Numbers to add.


class Work(NamedTuple):
    """`step` is called for each batch with its values in these columns of the shelf."""

    step: Callable[..., Any]
    columns: Sequence[int]


class Runner(Protocol):
    """`tick(n)` is called as n more batches are done."""

    def fold(self, work: Work, zero: Callable[[], Totals], tick: Tick) -> Totals:
        """Let each worker add into its own `zero()`, the step's last argument; `merge` those."""

    def stream(self, work: Work, indexes: Sequence[int]) -> Iterator[Any]:
        """Yield the results for some batches, in order."""

    def keep(self, column: int, work: Work, tick: Tick) -> None:
        """Fill a new column with the results."""

    def attach(self, column: int, values: Iterable[Any]) -> None:
        """Fill a new column from the caller."""

    def drop(self, column: int) -> None: ...


def merge(totals: Any, more: Any, threads: int = 1) -> Any:
    """Add totals: integer arrays, tallies, or lists and dicts of those."""
    if isinstance(totals, list | dict):
        for key in range(len(more)) if isinstance(more, list) else more:
            is_new = isinstance(totals, dict) and key not in totals
            totals[key] = more[key] if is_new else merge(totals[key], more[key], threads)
    elif (
        threads > 1
        and isinstance(totals, np.ndarray)
        and totals.size > _WORTH_THREADS
        and totals.flags.c_contiguous
    ):
        parts = zip(
            *(np.array_split(both.reshape(-1), threads) for both in (totals, more)), strict=True
        )
        list(ordered_map(lambda part: merge(*part), parts, threads))
    else:
        totals += more
    return totals


def default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_DEFAULT_THREADS)


def _room_for_totals() -> int:
    """Return the bytes that all threads' counts may take. A pass that needs more uses fewer."""
    try:
        return max(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 4, 0)
    except (AttributeError, OSError, ValueError):
        return 4 << 30


def _bytes_in(totals: Any) -> int:
    if isinstance(totals, list | dict):
        return sum(map(_bytes_in, totals.values() if isinstance(totals, dict) else totals))
    return getattr(totals, "nbytes", 0)


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Map on threads, reading only a few items ahead."""
    if threads == 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class ThreadRunner:
    def __init__(self, shelf: Shelf, threads: int) -> None:
        self._shelf, self._threads = shelf, max(1, min(threads, len(shelf)))

    def fold(self, work: Work, zero: Callable[[], Totals], tick: Tick) -> Totals:
        by_thread: dict[int, Totals] = {}
        spare = [zero()]
        copies = min(self._threads, max(_room_for_totals() // max(_bytes_in(spare), 1), 1))

        def add(index: int) -> None:
            thread = threading.get_ident()
            if thread not in by_thread:
                try:
                    by_thread[thread] = spare.pop()
                except IndexError:
                    by_thread[thread] = zero()
            self._run(work, index, by_thread[thread])

        for _ in ordered_map(add, range(len(self._shelf)), copies):
            tick(1)
        parts: list[Any] = list(by_thread.values())
        by_thread.clear()
        if isinstance(parts[0], list):
            items = zip(*parts, strict=True)
            return list(ordered_map(partial(reduce, merge), items, self._threads))  # type: ignore[return-value]
        return reduce(partial(merge, threads=self._threads), parts)

    def stream(self, work: Work, indexes: Sequence[int]) -> Iterator[Any]:
        return ordered_map(partial(self._run, work), indexes, self._threads)

    def keep(self, column: int, work: Work, tick: Tick) -> None:
        def put(index: int) -> None:
            self._shelf.put(index, column, self._run(work, index))

        for _ in ordered_map(put, range(len(self._shelf)), self._threads):
            tick(1)

    def attach(self, column: int, values: Iterable[Any]) -> None:
        for index, value in enumerate(values):
            self._shelf.put(index, column, value)

    def drop(self, column: int) -> None:
        self._shelf.drop(column)

    def _run(self, work: Work, index: int, *more: Any) -> Any:
        return work.step(*self._shelf.row(index, work.columns), *more)
