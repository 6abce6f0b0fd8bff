"""The editor's file of corrections. Every change replaces it whole, and is on disk when it ends."""

import hashlib
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from refiner.errors import ConfigError
from refiner.formats.corrections import (
    Correction,
    Key,
    by_key,
    combined,
    key_of,
    merged,
    numbered_lines,
)
from refiner.formats.text.output import open_output
from refiner.messages import option


class ConflictError(Exception):
    """The pair's correction is no longer the one on which an edit was based."""


class CorrectionFile:
    """With no path there are no corrections, and nothing can be edited."""

    def __init__(self, path: str | None, inputs: Sequence[str] = ()) -> None:
        self.path, self._inputs, self._lock = path and Path(path), inputs, threading.Lock()
        self._lines: list[tuple[str, Correction]] = []
        self._by_key: dict[Key, list[Correction]] = {}
        self._signature: tuple[int, ...] | None = None
        if path == "-":
            raise ConfigError("The editor writes its corrections to a file. Name one.")
        if self.path:
            with self._current():
                self._write(self._lines)  # A path that cannot be written must fail now.

    def all(self) -> list[Correction]:
        with self._current():
            return merged(correction for _, correction in self._lines)

    def get(self, source: Sequence[str], target: Sequence[str]) -> tuple[Correction, str]:
        """Return a pair's correction in these tokens, whichever the file has, and its revision."""
        key = key_of(source, target)
        with self._current():
            return combined(self._by_key.get(key, ()), source, target), self._revision(key)

    def put(self, correction: Correction, revision: str) -> None:
        """Replace a pair's correction, if `revision` is still its present one."""
        if not self.path:
            remedy = "Start with " + option("corrections", placeholder="FILE") + "."
            raise ConfigError("There is nowhere to keep an edit. " + remedy)
        key = correction.key
        with self._current():
            if revision != self._revision(key):
                raise ConflictError
            # Other pairs' lines stay as their author wrote them.
            lines = [line for line in self._lines if line[1].key != key]
            self._write(lines + [(kept.encode(), kept) for kept in merged([correction])])

    def _revision(self, key: Key) -> str:
        lines = "".join(map(Correction.encode, self._by_key.get(key, ())))
        return hashlib.sha256(lines.encode()).hexdigest()[:16]

    @contextmanager
    def _current(self) -> Iterator[None]:
        """Another program may have changed the file meanwhile."""
        with self._lock:
            if self.path and (signature := self._signature_now()) != self._signature:
                self._keep(list(numbered_lines(self.path)) if signature else [], signature)
            yield

    def _write(self, lines: list[tuple[str, Correction]]) -> None:
        assert self.path
        with open_output(self.path, self._inputs) as file:
            file.write("".join(f"{line}\n" for line, _ in lines).encode(errors="backslashreplace"))
        # The new name must outlast a power cut too. Windows cannot do this.
        with suppress(OSError):
            folder = os.open(self.path.resolve().parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        self._keep(lines, self._signature_now())

    def _keep(self, lines: list[tuple[str, Correction]], signature: tuple[int, ...] | None) -> None:
        self._lines, self._signature = lines, signature
        self._by_key = by_key(correction for _, correction in lines)

    def _signature_now(self) -> tuple[int, ...] | None:
        assert self.path
        with suppress(FileNotFoundError):
            status = self.path.stat()
            return status.st_ino, status.st_size, status.st_mtime_ns
        return None
