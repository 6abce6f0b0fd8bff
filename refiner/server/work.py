"""A bounded queue of work, done off the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from fastapi import HTTPException

Result = TypeVar("Result")

MOST_WAITING = 64


class WorkQueue:
    """Only the event loop calls this, so the count needs no lock.

    Short jobs share one thread, since two would only fight over the GIL. Long ones have another.
    """

    def __init__(self) -> None:
        self._pools, self._waiting = (ThreadPoolExecutor(1), ThreadPoolExecutor(1)), 0

    async def run(
        self, function: Callable[..., Result], *arguments: Any, is_long: bool = False
    ) -> Result:
        if self._waiting >= MOST_WAITING:
            raise HTTPException(
                503, f"{MOST_WAITING} requests are waiting already. Try again soon."
            )
        self._waiting += 1
        try:
            return await asyncio.wrap_future(self._pools[is_long].submit(function, *arguments))
        finally:
            self._waiting -= 1
