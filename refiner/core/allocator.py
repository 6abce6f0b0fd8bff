"""When glibc hands freed memory back to the system. With another C library, nothing happens."""

import sys
from contextlib import suppress
from functools import cache

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENAS = -1, -3, -8


@cache
def keep_freed_memory() -> None:
    """By default each batch's arrays go back, and fetching them again stalls every thread."""
    _call("mallopt", _MMAP_THRESHOLD, 16 << 20)
    _call("mallopt", _TRIM_THRESHOLD, 64 << 20)
    _call("mallopt", _ARENAS, 1)  # Or each thread would hoard what it once needed.


def release_freed_memory() -> None:
    """Hand back what is left of the last stage's arrays, before the next makes its own."""
    _call("malloc_trim", 0)


def _call(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):
            getattr(ctypes.CDLL(None), function)(*arguments)
