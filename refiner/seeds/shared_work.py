"""Training that several seeds on one corpus have in common."""

import time
from collections.abc import Callable, Hashable
from typing import Any

from refiner.execution.runner import Result


class SharedWork:
    """Keeps results for reuse. Its clock runs on as if each had been worked out again."""

    def __init__(self) -> None:
        self._done: dict[Hashable, tuple[Any, float]] = {}
        self._seconds_saved = 0.0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SharedWork, ()  # Another process starts afresh: the results are too large to send.

    def clock(self) -> float:
        return time.perf_counter() + self._seconds_saved

    def once(self, key: Hashable, work: Callable[[], Result]) -> Result:
        if key in self._done:
            self._seconds_saved += self._done[key][1]
        else:
            start = self.clock()
            result = work()
            self.offer(key, result, self.clock() - start)
        return self._done[key][0]

    def offer(self, key: Hashable, result: Any, seconds: float) -> None:
        """Keep a result that came on the way to another."""
        self._done.setdefault(key, (result, seconds))

    def forget(self, key: Hashable) -> None:
        del self._done[key]
