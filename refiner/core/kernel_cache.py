"""Compiled kernels on disk."""

import hashlib
import inspect
import logging
import pickle
import re
import secrets
import sys
import types
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

log = logging.getLogger("refiner")

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):
    """Numba's disk cache, opened on first use, and done without if no folder can be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _open(self) -> Any:
        disk = caching.FunctionCache(self._function)
        disk._cache_file = self._files(disk.cache_path)
        return disk

    def _installed(self) -> Any:
        """Open the cache beside the source. Numba would pass over one that it cannot write to."""
        disk = caching.FunctionCache.__new__(caching.FunctionCache)
        disk._py_func, disk._enabled = self._function, True
        disk._impl = disk._impl_class.__new__(disk._impl_class)
        disk._cache_file = self._files(Path(inspect.getfile(self._function)).parent / "__pycache__")
        return disk

    def _files(self, folder: str | Path) -> "_CheckedFiles":
        module, name = self._function.__module__, self._function.__qualname__
        stem = f"{module.rpartition('.')[2]}.{name}.{sys.implementation.cache_tag}"
        # Numba would watch the kernel's own file only, and so miss an edit to a callee.
        return _CheckedFiles(Path(folder, re.sub("[<>]", "", stem)), _source_stamp(module))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for opened in (self._open, self._installed):
            with suppress(Exception):  # A missing or damaged cache only costs a compilation.
                # The public method first imports the whole compiler, which loading does not need.
                if (compiled := opened()._load_overload(sig, target_context)) is not None:
                    return compiled
        _announce_compiling()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            self._open().save_overload(sig, data)
        except Exception:
            _warn_uncached()


class _CheckedFiles:
    """A file for each signature, with a checksum: damaged machine code would crash the process.

    Numba's own files have none, and share an index that it cannot replace once it is damaged.
    """

    def __init__(self, stem: Path, source_stamp: str) -> None:
        self._stem, self._stamp = stem, source_stamp

    def load(self, key: tuple) -> Any:
        content = self._path(key).read_bytes()
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return pickle.loads(code) if checksum == self._checksum(key, code) else None

    def save(self, key: tuple, data: Any) -> None:
        path, code = self._path(key), serialize.dumps(data)
        draft = path.with_suffix(f".{secrets.token_hex(4)}.part")
        try:
            draft.write_bytes(self._checksum(key, code) + code)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: tuple) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:12]}.nbc")

    def _checksum(self, key: tuple, code: bytes) -> bytes:
        return hashlib.sha256(repr((numba.__version__, self._stamp, key)).encode() + code).digest()


@cache
def _source_stamp(module_name: str) -> str:
    digest = hashlib.sha256()
    for name in sorted(_sources(module_name)):
        digest.update(Path(str(sys.modules[name].__file__)).read_bytes())
    return digest.hexdigest()


def _sources(module_name: str) -> set[str]:
    """Return a module and every module of ours from which it takes compiled code or tuples."""
    found, waiting = {__name__, "refiner.core.jit", "refiner.core.lowering"}, [module_name]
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
    log.info("Compiling the kernels that this run needs. They are kept for later runs.")


def could_not_cache() -> bool:
    return bool(_warn_uncached.cache_info().currsize)


@cache
def _warn_uncached() -> None:
    log.warning(
        "Compiled kernels cannot be cached, so every run compiles them again. "
        "Set NUMBA_CACHE_DIR to a writable folder."
    )
