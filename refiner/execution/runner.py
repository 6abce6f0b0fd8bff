"""The seam between training and whoever does the work: every pass is a map, then a reduce."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial, reduce
from typing import Any, NamedTuple, TypeVar

from refiner.execution.batch_store import BatchStore
from refiner.execution.totals import merge, sharing

Totals = TypeVar("Totals")
Item = TypeVar("Item")
Result = TypeVar("Result")
Tick = Callable[[int], None]


class Work(NamedTuple):
    """`step` is called for each batch with its values in these columns of the batch store."""

    step: Callable[..., Any]
    columns: Sequence[int]


def read_ahead(items: Iterable[Item], count: int) -> Iterator[Item]:
    """Yield each item once so many more have been made, which keeps the workers busy."""
    waiting: deque[Item] = deque()
    for item in items:
        waiting.append(item)
        if len(waiting) > count:
            yield waiting.popleft()
    while waiting:
        yield waiting.popleft()


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Map on threads, reading only a few items ahead."""
    if threads == 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        futures = (pool.submit(function, item) for item in items)
        yield from map(Future.result, read_ahead(futures, 2 * threads))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def fold_on_threads(
    step: Callable[[Item, Totals], None],
    zero: Callable[[], Totals],
    items: Sequence[Item],
    threads: int,
    tick: Tick,
) -> Totals:
    first = zero()
    parts = [first, *(sharing(first, zero()) for _ in range(min(threads, len(items)) - 1))]
    idle = deque(parts)

    def add(item: Item) -> None:
        totals = idle.pop()
        try:
            step(item, totals)
        finally:
            idle.append(totals)

    for _ in ordered_map(add, items, len(parts)):
        tick(1)
    return reduce(merge, parts)


class ThreadRunner:
    """`ClusterRunner` has the same methods. `tick(n)` is called as n more batches are done."""

    def __init__(self, store: BatchStore, threads: int) -> None:
        self._store, self._threads = store, max(1, min(threads, len(store)))

    def fold(
        self, work: Work, zero: Callable[[], Totals], indexes: Sequence[int], tick: Tick
    ) -> Totals:
        """Let each worker add some batches into a `zero()`, the step's last argument; sum those."""
        return fold_on_threads(partial(self._run, work), zero, indexes, self._threads, tick)

    def stream(self, work: Work, indexes: Sequence[int]) -> Iterator[Any]:
        """Yield the results for some batches, in order."""
        return ordered_map(partial(self._run, work), indexes, self._threads)

    def keep(self, column: int, work: Work, tick: Tick) -> None:
        """Fill a new column with the results."""

        def put(index: int) -> None:
            self._store.put(index, column, self._run(work, index))

        for _ in ordered_map(put, range(len(self._store)), self._threads):
            tick(1)

    def attach(self, column: int, values: Iterable[Any]) -> None:
        """Fill a new column from the caller."""
        for index, value in enumerate(values):
            self._store.put(index, column, value)

    def drop(self, column: int) -> None:
        self._store.drop(column)

    def _run(self, work: Work, index: int, *more: Any) -> Any:
        return work.step(*self._store.row(index, work.columns), *more)
