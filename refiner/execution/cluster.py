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
from concurrent.futures import CancelledError
from functools import cache, partial
from itertools import cycle, islice
from typing import Any

from refiner.core.allocator import keep_freed_memory
from refiner.core.registry import plugin_modules
from refiner.core.storage import Packed
from refiner.errors import RefinerError, missing_extra
from refiner.execution import runner
from refiner.execution.batch_store import TEXT, BatchStore
from refiner.execution.runner import Item, Result, Tick, Totals, Work
from refiner.execution.totals import merge
from refiner.messages import option

_BATCHES_FOR_A_THREAD = 16  # In one task of a stream.
_PATIENCE_SECONDS = 30
_CACHED: Any = type(cache(len))


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise missing_extra(option("scheduler"), "dask") from None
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
        self.workers: dict[str, int] = self.client.nthreads()
        self.threads = sum(self.workers.values())

    def send(self, value: Any, worker: str | None = None) -> Any:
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
            return self.submit(bytes, file.getvalue(), worker=worker)

    def submit(self, task: Callable[..., Any], *arguments: Any, worker: str | None = None) -> Any:
        """Another worker takes the task if the one that is named has gone."""
        place = {"workers": [worker], "allow_other_workers": True} if worker else {}
        return self.client.submit(task, *arguments, pure=False, **place)

    def result(self, future: Any) -> Any:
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
        yield from map(self.result, runner.read_ahead(futures, 2 * self.threads))

    def close(self) -> None:
        self.client.close()


class ClusterRunner:
    """Each worker has one shard, with batches from all over the corpus, and runs it on its threads.

    So a pass sends its tables to a worker once, and the worker sums one set of counts.
    """

    def __init__(self, cluster: Cluster, store: BatchStore) -> None:
        turns = [worker for worker, threads in cluster.workers.items() for _ in range(threads)]
        self._cluster, self._homes = cluster, list(islice(cycle(turns), len(store)))
        self._shards = self._by_worker(range(len(store)))
        self._columns: dict[int, dict[str, Any]] = {}  # A future for each shard.
        self._attach(TEXT, lambda index: store.row(index, [TEXT])[0])

    def fold(
        self, work: Work, zero: Callable[[], Totals], indexes: Sequence[int], tick: Tick
    ) -> Totals:
        sent, shares = self._cluster.send((work.step, zero)), self._by_worker(indexes)
        parts = deque(self._submit(_fold, sent, work, *share) for share in shares.items())
        while len(parts) > 1:
            parts.append(self._cluster.submit(_merged, parts.popleft(), parts.popleft()))
        totals = pickle.loads(self._cluster.result(parts[0]))
        tick(len(indexes))
        return totals

    def stream(self, work: Work, indexes: Sequence[int]) -> Iterator[Any]:
        sent = self._cluster.send(partial(_encoded, pickle.dumps, work.step))
        size = _BATCHES_FOR_A_THREAD * self._cluster.threads
        windows = [indexes[at : at + size] for at in range(0, len(indexes), size)]
        shares = list(map(self._by_worker, windows))
        parts = self._cluster.in_order(
            self._submit(_map, sent, work, *share)
            for by_worker in shares
            for share in by_worker.items()
        )
        for window, by_worker in zip(windows, shares, strict=True):
            results = {key: value for _ in by_worker for key, value in next(parts).items()}
            yield from (pickle.loads(results[index]) for index in window)

    def keep(self, column: int, work: Work, tick: Tick) -> None:
        cluster, sent = self._cluster, self._cluster.send(partial(_encoded, Packed.of, work.step))
        self._columns[column] = futures = {
            worker: self._submit(_map, sent, work, worker, indexes)
            for worker, indexes in self._shards.items()
        }
        for count in cluster.in_order(cluster.submit(len, future) for future in futures.values()):
            tick(count)

    def attach(self, column: int, values: Iterable[Any]) -> None:
        self._attach(column, list(values).__getitem__)

    def drop(self, column: int) -> None:
        del self._columns[column]

    def _attach(self, column: int, value_of: Callable[[int], Any]) -> None:
        cluster, self._columns[column] = self._cluster, {}
        for worker, indexes in self._shards.items():
            sent = cluster.send({index: Packed.of(value_of(index)) for index in indexes}, worker)
            self._columns[column][worker] = cluster.submit(pickle.loads, sent, worker=worker)

    def _by_worker(self, indexes: Iterable[int]) -> dict[str, list[int]]:
        shares: dict[str, list[int]] = {}
        for index in indexes:
            shares.setdefault(self._homes[index], []).append(index)
        return shares

    def _submit(
        self, task: Callable[..., Any], sent: Any, work: Work, worker: str, indexes: list[int]
    ) -> Any:
        columns = [self._columns[column][worker] for column in work.columns]
        threads = self._cluster.workers[worker]
        return self._cluster.submit(task, sent, sent.key, columns, indexes, threads, worker=worker)


Shard = list[dict[int, Packed]]  # By column, then batch.


def _run(step: Callable[..., Any], shard: Shard, index: int, *more: Any) -> Any:
    return step(*(column[index].rebuild() for column in shard), *more)


def _fold(work: bytes, key: str, shard: Shard, indexes: list[int], threads: int) -> bytes:
    step, zero = _opened(work, key)
    totals = runner.fold_on_threads(
        partial(_run, step, shard), zero, indexes, threads, lambda _: None
    )
    if hasattr(totals, "settle"):  # Work that was put off is done here, not by the client.
        totals.settle()
    return pickle.dumps(totals)


def _merged(totals: bytes, more: bytes) -> bytes:
    # Totals travel as bytes, as a task must not change what the scheduler may hand out again.
    return pickle.dumps(merge(pickle.loads(totals), pickle.loads(more)))


def _map(work: bytes, key: str, shard: Shard, indexes: list[int], threads: int) -> dict[int, Any]:
    results = runner.ordered_map(partial(_run, _opened(work, key), shard), indexes, threads)
    return dict(zip(indexes, results, strict=True))


def _encoded(encode: Callable[[Any], Any], step: Callable[..., Any], *values: Any) -> Any:
    return encode(step(*values))


def _call(work: bytes, key: str, item: bytes) -> Any:
    return _opened(work, key)(pickle.loads(item))


# A step can hold a whole model, which a worker should open only once.
_last_opened: list[tuple[str, Any]] = []


def _opened(work: bytes, key: str) -> Any:
    keep_freed_memory()  # Dask asks for the opposite, which makes a pass half as slow again.
    value = dict(_last_opened).get(key) or pickle.loads(work)
    _last_opened[:] = [(key, value)]
    return value
