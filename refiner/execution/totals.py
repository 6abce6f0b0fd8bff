"""What a pass adds up: integer arrays and tallies, or lists and dicts of those."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from refiner.core.storage import stored

PARTS = 8


@stored("shared_totals")
@dataclass(eq=False)
class Shared:
    """Totals too large to copy for each thread. Threads take turns at their parts instead.

    Source word n belongs to part n % PARTS.
    """

    value: Any

    def __post_init__(self) -> None:
        self._locks = [threading.Lock() for _ in range(PARTS)]

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), (self.value,)

    def __iadd__(self, other: "Shared") -> Self:
        if other is not self:
            self.value = merge(self.value, other.value)
        return self

    def update(self, add: Callable[[int], None]) -> None:
        """Call `add` with the number of each part, while no other thread has that part."""
        waiting = list(range(PARTS))
        while waiting:
            part = next((part for part in waiting if not self._locks[part].locked()), waiting[0])
            waiting.remove(part)
            with self._locks[part]:
                add(part)


def merge(totals: Any, more: Any) -> Any:
    if isinstance(totals, list | dict):
        for key in _keys(more):
            is_new = isinstance(totals, dict) and key not in totals
            totals[key] = more[key] if is_new else merge(totals[key], more[key])
    else:
        totals += more
    return totals


def sharing(first: Any, fresh: Any) -> Any:
    """Put the first thread's `Shared` totals into another thread's fresh ones."""
    if isinstance(fresh, list | dict):
        for key in _keys(fresh):
            fresh[key] = sharing(first[key], fresh[key])
    return first if isinstance(first, Shared) else fresh


def _keys(totals: list | dict) -> Any:
    return range(len(totals)) if isinstance(totals, list) else totals
