"""A bounded queue of work, done off the event loop. Jobs of one kind that wait share a call."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from fastapi import HTTPException

Result = TypeVar("Result")
# Gives one result for each item, whichever other items it is given with.
Batched = Callable[[Sequence[Any]], Sequence[Any]]


class _Job(NamedTuple):
    function: Batched
    item: Any
    size: float  # Its share of one call.
    future: asyncio.Future[Any]


class WorkQueue:
    """One thread does the work, since two would only fight over the GIL.

    A job that is cancelled while it waits is never begun.
    """

    def __init__(self, most_waiting: int = 64) -> None:
        self._most_waiting, self._waiting = most_waiting, 0
        self._jobs, self._count = deque[_Job](), threading.Semaphore(0)
        threading.Thread(target=self._work, daemon=True).start()

    async def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return await self.run_shared(lambda _: [function(*arguments)], None, 1)

    async def run_shared(self, function: Batched, item: Any, size: float) -> Any:
        """Return the item's result. A call takes waiting items until their sizes add up to 1."""
        if self._waiting >= self._most_waiting:  # Only the event loop counts, so it needs no lock.
            raise HTTPException(503, f"{self._waiting} requests are waiting. Try again soon.")
        future = asyncio.get_running_loop().create_future()
        self._jobs.append(_Job(function, item, size, future))
        self._count.release()
        self._waiting += 1
        try:
            return await future
        finally:
            self._waiting -= 1

    def _work(self) -> None:
        while self._count.acquire():
            jobs = [first := self._jobs.popleft()]
            size = first.size
            while self._jobs and self._jobs[0].function is first.function:
                if (size := size + self._jobs[0].size) > 1:
                    break
                self._count.acquire()
                jobs.append(self._jobs.popleft())
            if jobs := [job for job in jobs if not job.future.cancelled()]:
                outcomes = _outcomes(jobs)
                with suppress(RuntimeError):  # The server has stopped meanwhile.
                    first.future.get_loop().call_soon_threadsafe(_settle, jobs, outcomes)


def _outcomes(jobs: Sequence[_Job]) -> Sequence[Any]:
    """Return each job's result or exception. One job's fault must not fail the others."""
    try:
        return jobs[0].function([job.item for job in jobs])
    except Exception as error:
        return [error] if len(jobs) == 1 else [_outcomes([job])[0] for job in jobs]


def _settle(jobs: Sequence[_Job], outcomes: Sequence[Any]) -> None:
    for job, outcome in zip(jobs, outcomes, strict=True):
        if job.future.cancelled():
            continue
        if isinstance(outcome, Exception):
            job.future.set_exception(outcome)
        else:
            job.future.set_result(outcome)
