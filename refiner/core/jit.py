"""The one way in which this package compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from refiner.core.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# `_nrt` is reference counting. Each wrapper that is left out is code that need not be compiled.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile with Numba on first call: serial, without the GIL, and cached on disk if possible.

    A kernel cannot allocate or return arrays; its caller passes scratch and results in. In return
    it counts no references, which would otherwise dominate calls that take tuples of arrays.
    """
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a few lines that only kernels call, into those kernels."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
