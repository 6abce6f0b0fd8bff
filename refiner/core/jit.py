"""The one way in which this package compiles a function."""

import hashlib
import logging
import sys
import types
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger("refiner")


def kernel(function: Function) -> Function:
    """Compile on first call: serial, without the GIL, and cached on disk where that is possible.

    A kernel cannot allocate or return arrays; its caller passes scratch and results in. In return
    it counts no references, which would otherwise dominate calls that take tuples of arrays.
    """
    dispatcher = numba.njit(nogil=True, error_model="numpy", _nrt=False)(function)
    dispatcher._cache = _LazyCache(function)
    return dispatcher


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return numba.njit(
        error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
    )(function)


def inlined(function: Function) -> Function:
    """Like `helper`, for the few lines at the heart of a loop."""
    return numba.njit(
        error_model="numpy",
        _nrt=False,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        forceinline=True,
    )(function)


class _LazyCache(caching.NullCache):
    """Numba's disk cache, opened on first use, and done without if no folder can be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _open(self) -> Any:
        disk = caching.FunctionCache(self._function)
        # Numba would watch the kernel's own file only, and so miss an edit to a callee.
        disk._cache_file._source_stamp = _source_stamp(self._function.__module__)
        return disk

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            disk = self._open()
            # The public method first imports the whole compiler, which loading does not need.
            compiled = getattr(disk, "_load_overload", disk.load_overload)(sig, target_context)
        except Exception:  # A missing or damaged cache only costs a compilation.
            compiled = None
        if compiled is None:
            _announce_compiling()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            self._open().save_overload(sig, data)
        except Exception:
            _warn_uncached()


@cache
def _source_stamp(module_name: str) -> str:
    digest = hashlib.sha256()
    for name in sorted(_sources(module_name)):
        digest.update(Path(str(sys.modules[name].__file__)).read_bytes())
    return digest.hexdigest()


def _sources(module_name: str) -> set[str]:
    """Return a module and every module of ours from which it takes compiled code or tuples."""
    found, waiting = {__name__}, [module_name]
    while waiting:
        name = waiting.pop()
        if name not in found:
            found.add(name)
            waiting.extend(filter(None, map(_compiled_home, vars(sys.modules[name]).values())))
    return found


def _compiled_home(value: object) -> str | None:
    if isinstance(value, types.ModuleType):
        home = value.__name__
    elif isinstance(value, type):
        home = value.__module__ if issubclass(value, tuple) else ""
    else:
        inner = getattr(value, "py_func", None) or getattr(value, "_defn", None)
        home = getattr(inner, "__module__", "")
    return home if home.startswith("refiner.") else None


@cache
def _announce_compiling() -> None:
    log.info("Compiling kernels for this machine. This happens once; later runs start at once.")


@cache
def _warn_uncached() -> None:
    log.warning(
        "Compiled kernels cannot be cached, so every run compiles them again. "
        "Set NUMBA_CACHE_DIR to a writable folder."
    )
