"""Compiled kernels on disk, a file for each signature.

Numba's own cache would run damaged machine code, miss an edit to a callee in another file, and
pass over a folder that it cannot write to. It has no public way to replace it, so this takes three
private names: a dispatcher's `_cache`, and a compile result's `_reduce` and `_rebuild`.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize
from numba.extending import is_jitted

from refiner.messages import log

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for folder in (_installed_folder, _writable_folder):
            with suppress(Exception):  # A missing or damaged file only costs a compilation.
                name = self._file_name(sig, target_context)
                content = (folder(self.function) / name).read_bytes()
                checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == self._checksum(name, code):
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(code))
        _announce_compiling()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if data.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        try:
            name, code = self._file_name(sig, data.target_context), serialize.dumps(data._reduce())
            path = _writable_folder(self.function) / name
            path.unlink(missing_ok=True)  # It may be another user's.
            path.write_bytes(self._checksum(name, code) + code)
        except Exception:
            _warn_uncached()

    def _file_name(self, signature: Any, context: Any) -> str:
        function, processor = self.function, context.codegen().magic_tuple()
        enclosed = serialize.dumps([cell.cell_contents for cell in function.__closure__ or ()])
        key = function.__module__, function.__qualname__, enclosed, signature, processor
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return f"{function.__name__.strip('<>')}.{sys.implementation.cache_tag}.{digest}.nbc"

    def _checksum(self, name: str, code: bytes) -> bytes:
        source = _source_stamp(self.function.__module__), self.function.__code__.co_firstlineno
        return hashlib.sha256(repr((numba.__version__, source, name)).encode() + code).digest()


def _writable_folder(function: Callable[..., Any]) -> Path:
    """Return the folder that Numba would choose. It raises an error if there is none."""
    return Path(numba.njit(cache=True)(function).stats.cache_path)


def _installed_folder(function: Callable[..., Any]) -> Path:
    return Path(inspect.getfile(function)).with_name("__pycache__")


@cache
def _source_stamp(module_name: str) -> str:
    """Hash a module and every module from which it takes compiled code or tuples."""
    found, waiting = {__name__, "refiner.core.jit"}, [module_name]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting.extend(filter(None, map(_compiled_home, vars(sys.modules[name]).values())))
    sources = (Path(inspect.getfile(sys.modules[name])).read_bytes() for name in sorted(found))
    return hashlib.sha256(b"".join(sources)).hexdigest()


def _compiled_home(value: Any) -> str | None:
    is_tuple = isinstance(value, type) and issubclass(value, tuple)
    if is_tuple or type(value).__module__.startswith("numba."):
        home = value.__module__
    else:
        home = value.__name__ if inspect.ismodule(value) else ""
    return home if is_jitted(value) or home.startswith("refiner.") else None


@cache
def _announce_compiling() -> None:
    log.info("Compiling the kernels that this run needs. They are kept for later runs.")


def could_not_cache() -> bool:
    return bool(_warn_uncached.cache_info().currsize)


@cache
def _warn_uncached() -> None:
    log.warning(
        "Compiled kernels cannot be cached, so every run compiles them again. "
        "Set NUMBA_CACHE_DIR to a writable folder."
    )
