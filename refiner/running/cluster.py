"""The same passes on a Dask cluster. Shards and their notes stay on the workers.

Everything reaches the cluster as a task and not as scattered data, so the scheduler can rebuild
whatever a lost worker held.
"""

import pickle
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby, islice
from typing import Any

import refiner.model  # noqa: F401  A worker must know the stored record types.
from refiner.errors import RefinerError, missing_extra
from refiner.features.batch import Batch
from refiner.registry import FILE_MODULE_PREFIX
from refiner.running.runner import Item, Result, Tick, Totals, merge
from refiner.running.shelf import Shelf
from refiner.storage import Packed

# A task returns a whole table of counts, so shards are large: enough of them to balance the load.
_SHARDS_PER_THREAD = 2
_PATIENCE_SECONDS = 30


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

        for name, module in list(sys.modules.items()):
            if name.startswith(FILE_MODULE_PREFIX):
                cloudpickle.register_pickle_by_value(module)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.submit(bytes, cloudpickle.dumps(value))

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
        self._batches = [
            cluster.submit(pickle.loads, cluster.send([shelf.packed(index) for index in shard]))
            for shard in self._shards
        ]
        self._notes: list[dict[str, Any]] = [{} for _ in self._shards]

    def fold(
        self, step: Callable[[Batch, Totals], None], zero: Callable[[], Totals], tick: Tick
    ) -> Totals:
        sent = self._cluster.send((step, zero))
        tasks = (self._submit(_fold, sent, shard) for shard in range(len(self._shards)))
        totals: Any = None
        for shard, part in zip(self._shards, self._cluster.in_order(tasks), strict=True):
            more = pickle.loads(part)
            totals = more if totals is None else merge(totals, more)
            tick(len(shard))
        return totals

    def stream(self, step: Callable[[Batch], Result], indexes: Sequence[int]) -> Iterator[Result]:
        sent = self._cluster.send(step)
        tasks = (
            self._submit(_map, sent, shard, [index % self._size for index in wanted])
            for shard, wanted in groupby(indexes, lambda index: index // self._size)
        )
        for part in self._cluster.in_order(tasks):
            yield from pickle.loads(part)

    def annotate(self, name: str, step: Callable[[Batch], Any], tick: Tick) -> None:
        sent = self._cluster.send(step)
        futures = [self._submit(_annotate, sent, shard) for shard in range(len(self._shards))]
        for notes, future in zip(self._notes, futures, strict=True):
            notes[name] = future
        for count in self._cluster.in_order(
            self._cluster.submit(len, future) for future in futures
        ):
            tick(count)

    def attach(self, name: str, notes: Iterable[Any]) -> None:
        packed = map(Packed.of, notes)
        for shard, own in zip(self._shards, self._notes, strict=True):
            sent = self._cluster.send(list(islice(packed, len(shard))))
            own[name] = self._cluster.submit(pickle.loads, sent)

    def forget(self, name: str) -> None:
        for notes in self._notes:
            notes.pop(name, None)

    def _submit(self, task: Callable[..., Any], step: Any, shard: int, *more: Any) -> Any:
        notes = self._notes[shard]
        return self._cluster.submit(
            task, step, self._batches[shard], "\n".join(notes), [*notes.values()], *more
        )


def _opened(batches: list[Packed], names: str, notes: list[list[Packed]], row: int) -> Batch:
    batch = batches[row].rebuild()
    batch._notes.update(
        zip(names.splitlines(), (part[row].rebuild() for part in notes), strict=True)
    )
    return batch


def _fold(work: bytes, batches: list[Packed], names: str, notes: list) -> bytes:
    step, zero = pickle.loads(work)
    totals = zero()
    for row in range(len(batches)):
        step(_opened(batches, names, notes, row), totals)
    if hasattr(totals, "settle"):  # Work that was put off is done here, not by the client.
        totals.settle()
    return pickle.dumps(totals)


def _map(work: bytes, batches: list[Packed], names: str, notes: list, rows: list[int]) -> bytes:
    step = pickle.loads(work)
    return pickle.dumps([step(_opened(batches, names, notes, row)) for row in rows])


def _annotate(work: bytes, batches: list[Packed], names: str, notes: list) -> list[Packed]:
    step = pickle.loads(work)
    return [Packed.of(step(_opened(batches, names, notes, row))) for row in range(len(batches))]


# A streamed function can hold a whole model, which a worker should open only once.
_last_function: list[tuple[str, Callable[[Any], Any]]] = []


def _call(work: bytes, key: str, item: bytes) -> Any:
    function = dict(_last_function).get(key) or pickle.loads(work)
    _last_function[:] = [(key, function)]
    return function(pickle.loads(item))
