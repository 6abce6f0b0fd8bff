"""The seam between training and whoever does the work: every pass is a map, then a reduce."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial, reduce
from typing import Any, Protocol, TypeVar

import numpy as np

from refiner.features.batch import Batch
from refiner.running.shelf import Shelf

Totals = TypeVar("Totals")
Item = TypeVar("Item")
Result = TypeVar("Result")
Tick = Callable[[int], None]

# Each thread holds its own copy of the counts, and more threads than this gain little.
MOST_DEFAULT_THREADS = 16
_WORTH_THREADS = 1_000_000  # Numbers to add.


class Runner(Protocol):
    """`tick(n)` is called as n more batches are done."""

    def fold(
        self, step: Callable[[Batch, Totals], None], zero: Callable[[], Totals], tick: Tick
    ) -> Totals:
        """Let each worker add its batches into its own `zero()`, then `merge` their totals."""

    def stream(self, step: Callable[[Batch], Result], indexes: Sequence[int]) -> Iterator[Result]:
        """Yield the results for some batches, in order."""

    def annotate(self, name: str, step: Callable[[Batch], Any], tick: Tick) -> None:
        """Keep each batch's result beside it, as a note."""

    def attach(self, name: str, notes: Iterable[Any]) -> None:
        """Keep a note from the caller beside each batch."""

    def forget(self, name: str) -> None: ...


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

    def fold(
        self, step: Callable[[Batch, Totals], None], zero: Callable[[], Totals], tick: Tick
    ) -> Totals:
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
            step(self._shelf.batch(index), by_thread[thread])

        for _ in ordered_map(add, range(len(self._shelf)), copies):
            tick(1)
        parts: list[Any] = list(by_thread.values())
        by_thread.clear()
        if isinstance(parts[0], list):
            items = zip(*parts, strict=True)
            return list(ordered_map(partial(reduce, merge), items, self._threads))  # type: ignore[return-value]
        return reduce(partial(merge, threads=self._threads), parts)

    def stream(self, step: Callable[[Batch], Result], indexes: Sequence[int]) -> Iterator[Result]:
        return ordered_map(lambda index: step(self._shelf.batch(index)), indexes, self._threads)

    def annotate(self, name: str, step: Callable[[Batch], Any], tick: Tick) -> None:
        def note(index: int) -> None:
            self._shelf.note(index, name, step(self._shelf.batch(index)))

        for _ in ordered_map(note, range(len(self._shelf)), self._threads):
            tick(1)

    def attach(self, name: str, notes: Iterable[Any]) -> None:
        self.forget(name)
        for index, note in enumerate(notes):
            self._shelf.note(index, name, note)

    def forget(self, name: str) -> None:
        self._shelf.forget(name)
