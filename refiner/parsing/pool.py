"""Worker processes for the parser, which holds the GIL for much of its work.

loky starts fresh interpreters that do not import the caller's script, so the pool needs no
`__main__` guard and is safe beside threads.
"""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from typing import Any, TypeVar

from refiner.errors import RefinerError

Batch = TypeVar("Batch")
Result = TypeVar("Result")

ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"], "1"
)


class Pool:
    """Maps in this process until `start` is called, and on worker processes from then on."""

    def __init__(self, workers: int | None) -> None:
        self._workers = workers
        self._executor: Any = None

    def start(self, most_useful: int) -> None:
        # A daemonic process, such as a worker of the caller's own pool, may not have children.
        if self._executor or multiprocessing.current_process().daemon:
            return
        from joblib.externals import loky

        workers = min(self._workers or loky.cpu_count(), most_useful)
        if workers > 1:
            self._executor = loky.ProcessPoolExecutor(
                workers, initializer=_follow_parent, initargs=(os.getpid(),), env=ONE_THREAD
            )

    def map(
        self, function: Callable[[Batch], Result], batches: Iterable[Batch]
    ) -> Iterator[Result]:
        if self._executor is None:
            yield from map(function, batches)
            return
        try:
            # Not Executor.map: it cancels futures on the way out, which upsets a killing shutdown.
            for future in [self._executor.submit(function, batch) for batch in batches]:
                yield future.result()
        except BrokenExecutor as error:
            raise RefinerError(
                "A parser process died, perhaps for lack of memory. Run again with fewer "
                "--threads; the sentences parsed so far are cached."
            ) from error

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, which ends its workers, and do not outlive a killed parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # On Windows a virtual environment's launcher stands between a worker and its parent.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
