"""Worker processes for the parser and for thot, which hold the GIL for much of their work.

Workers are fresh interpreters that trade pickles with their parent over pipes. The pools of
`multiprocessing` need a `__main__` guard or a fork, which is unsafe beside threads; loky's answers
Ctrl-C with tracebacks from its workers and warnings about leaked semaphores.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any

from refiner.errors import RefinerError
from refiner.execution.limits import core_count
from refiner.execution.runner import Item, Result, ordered_map
from refiner.messages import option

ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"], "1"
)


class Pool:
    """Maps in this process until `start` is called, and on worker processes from then on."""

    def __init__(self, limit: int | None) -> None:
        self._limit = limit
        self._workers: list[_Worker] = []
        self._idle: SimpleQueue[_Worker] = SimpleQueue()

    def start(self, most_useful: int) -> None:
        count = min(self._limit or core_count(), most_useful)
        while count > 1 and len(self._workers) < count:
            self._workers.append(_Worker())
            self._idle.put(self._workers[-1])

    def map(self, function: Callable[[Item], Result], batches: Iterable[Item]) -> Iterator[Result]:
        call = partial(self._call, function) if self._workers else function
        return ordered_map(call, batches, len(self._workers) or 1)

    def close(self) -> None:
        while self._workers:
            self._workers.pop().end()

    def _call(self, function: Callable[[Item], Result], batch: Item) -> Result:
        worker = self._idle.get()
        try:
            return worker.call(function, batch)
        finally:
            self._idle.put(worker)


class _Worker:
    def __init__(self) -> None:
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            # Out of the terminal's reach: Ctrl-C goes to the parent, which ends its workers.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def call(self, function: Callable[[Item], Result], batch: Item) -> Result:
        try:
            pickle.dump((function, batch), self._process.stdin)
            self._process.stdin.flush()
            result = pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            remedy = "Run again with fewer " + option("threads") + ". Parses so far are cached."
            raise RefinerError("A worker process died, perhaps out of memory. " + remedy) from error
        if isinstance(result, Exception):
            raise result
        return result

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        self._process.stdout.close()
        with suppress(OSError):  # a request may be half written
            self._process.stdin.close()


def serve() -> None:
    """Answer calls until a pipe closes, as both do when the parent ends in any way."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a model prints must not get among the answers
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            function, batch = pickle.load(sys.stdin.buffer)
            try:
                result = function(batch)
            except Exception as error:
                result = error
            pickle.dump(result, answers)
            answers.flush()
    os._exit(0)  # a normal exit would try to flush into the closed pipe
