"""The same passes on a Dask cluster. Shards and what is kept of them stay on the workers.

Everything reaches the cluster as a task and not as scattered data, so the scheduler can rebuild
whatever a lost worker held.
"""

import io
import pickle
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby, islice
from typing import Any

from refiner.core.registry import plugin_modules
from refiner.core.storage import Packed
from refiner.errors import RefinerError, missing_extra
from refiner.running.runner import Item, Result, Tick, Totals, Work, merge
from refiner.running.shelf import TEXT, Shelf

# A task returns a whole table of counts, so shards are large: enough of them to balance the load.
_SHARDS_PER_THREAD = 2
_PATIENCE_SECONDS = 30
_CACHED: Any = type(cache(len))


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise missing_extra("--scheduler", "dask") from None
        try:
            self.client = Client(address, timeout=_PATIENCE_SECONDS // 3, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RefinerError(
                f"No Dask scheduler answers at {address} ({error}). "
                f"Start one with `dask scheduler`."
            ) from None
        try:
            self.client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
        except TimeoutError:
            self.close()
            raise RefinerError(
                f"The scheduler at {address} has no workers. "
                f"Start one with `dask worker {address}`."
            ) from None
        self.threads = sum(self.client.nthreads().values())

    def send(self, value: Any) -> Any:
        """Put a value on the cluster, together with the code of any plugin file that it uses."""
        import cloudpickle

        modules = plugin_modules()
        for module in modules:
            cloudpickle.register_pickle_by_value(module)

        class Pickler(cloudpickle.Pickler):
            def reducer_override(self, part: Any) -> Any:
                # A plugin's cached function would go by its name, which no worker can import.
                if isinstance(part, _CACHED) and sys.modules.get(part.__module__) in modules:
                    return cache, (part.__wrapped__,)
                return super().reducer_override(part)

        Pickler(file := io.BytesIO()).dump(value)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.submit(bytes, file.getvalue())

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.client.submit(function, *arguments, pure=False)

    def result(self, future: Any) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            return future.result()
        except (KilledWorker, CancelledError, ImportError) as error:
            raise RefinerError(
                f"The cluster could not finish a task ({type(error).__name__}: {error}). Check "
                f"that the workers have enough memory, and the same packages as this machine."
            ) from None

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        sent = self.send(function)
        return self.in_order(self.submit(_call, sent, sent.key, self.send(item)) for item in items)

    def in_order(self, futures: Iterable[Any]) -> Iterator[Any]:
        running: deque[Any] = deque()
        for future in futures:
            running.append(future)
            if len(running) > 2 * self.threads:
                yield self.result(running.popleft())
        while running:
            yield self.result(running.popleft())

    def close(self) -> None:
        self.client.close()


class ClusterRunner:
    def __init__(self, cluster: Cluster, shelf: Shelf) -> None:
        self._cluster = cluster
        self._size = -(-len(shelf) // (_SHARDS_PER_THREAD * cluster.threads))
        self._shards = [
            range(len(shelf))[at : at + self._size] for at in range(0, len(shelf), self._size)
        ]
        self._columns: dict[int, list[Any]] = {}  # A future for each shard.
        self.attach(TEXT, (shelf.row(index, [TEXT])[0] for index in range(len(shelf))))

    def fold(self, work: Work, zero: Callable[[], Totals], tick: Tick) -> Totals:
        sent = self._cluster.send((work.step, zero))
        tasks = (self._submit(_fold, sent, work, shard) for shard in range(len(self._shards)))
        totals: Any = None
        for shard, part in zip(self._shards, self._cluster.in_order(tasks), strict=True):
            more = pickle.loads(part)
            totals = more if totals is None else merge(totals, more)
            tick(len(shard))
        return totals

    def stream(self, work: Work, indexes: Sequence[int]) -> Iterator[Any]:
        sent = self._cluster.send(work.step)
        tasks = (
            self._submit(_map, sent, work, shard, [index % self._size for index in wanted])
            for shard, wanted in groupby(indexes, lambda index: index // self._size)
        )
        for part in self._cluster.in_order(tasks):
            yield from pickle.loads(part)

    def keep(self, column: int, work: Work, tick: Tick) -> None:
        cluster, sent = self._cluster, self._cluster.send(work.step)
        futures = [self._submit(_keep, sent, work, shard) for shard in range(len(self._shards))]
        self._columns[column] = futures
        for count in cluster.in_order(cluster.submit(len, future) for future in futures):
            tick(count)

    def attach(self, column: int, values: Iterable[Any]) -> None:
        cluster, packed = self._cluster, map(Packed.of, values)
        self._columns[column] = [
            cluster.submit(pickle.loads, cluster.send(list(islice(packed, len(shard)))))
            for shard in self._shards
        ]

    def drop(self, column: int) -> None:
        del self._columns[column]

    def _submit(
        self, task: Callable[..., Any], sent: Any, work: Work, shard: int, *more: Any
    ) -> Any:
        columns = [self._columns[column][shard] for column in work.columns]
        return self._cluster.submit(task, sent, columns, *more)


def _opened(columns: list[list[Packed]], row: int) -> list[Any]:
    return [column[row].rebuild() for column in columns]


def _fold(work: bytes, columns: list[list[Packed]]) -> bytes:
    step, zero = pickle.loads(work)
    totals = zero()
    for row in range(len(columns[0])):
        step(*_opened(columns, row), totals)
    if hasattr(totals, "settle"):  # Work that was put off is done here, not by the client.
        totals.settle()
    return pickle.dumps(totals)


def _map(work: bytes, columns: list[list[Packed]], rows: list[int]) -> bytes:
    step = pickle.loads(work)
    return pickle.dumps([step(*_opened(columns, row)) for row in rows])


def _keep(work: bytes, columns: list[list[Packed]]) -> list[Packed]:
    step = pickle.loads(work)
    return [Packed.of(step(*_opened(columns, row))) for row in range(len(columns[0]))]


# A streamed function can hold a whole model, which a worker should open only once.
_last_function: list[tuple[str, Callable[[Any], Any]]] = []


def _call(work: bytes, key: str, item: bytes) -> Any:
    function = dict(_last_function).get(key) or pickle.loads(work)
    _last_function[:] = [(key, function)]
    return function(pickle.loads(item))
