"""The editor's file of corrections. Every change replaces it whole, and is on disk when it ends."""

import hashlib
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from refiner.errors import ConfigError
from refiner.formats.corrections import Correction, CorrectionIndex, combined, numbered_lines
from refiner.formats.text.output import open_output
from refiner.messages import option


class ConflictError(Exception):
    """The pair's correction is no longer the one on which an edit was based."""


class CorrectionFile:
    """With no path there are no corrections, and nothing can be edited."""

    def __init__(self, path: str | None, inputs: Sequence[str] = ()) -> None:
        self.path, self._inputs, self._lock = path and Path(path), inputs, threading.Lock()
        self._keep([], None)
        if path == "-":
            raise ConfigError("The editor writes its corrections to a file. Name one.")
        if self.path:
            with self._current():
                self._write(self._lines)  # A path that cannot be written must fail now.

    @property
    def index(self) -> CorrectionIndex:
        with self._current():
            return self._index

    def get(self, source: Sequence[str], target: Sequence[str]) -> tuple[Correction, str]:
        """Return a pair's correction in these tokens, whichever the file has, and its revision."""
        found = self.index.find(source, target)
        return combined(found, source, target), _revision(found)

    def put(self, correction: Correction, revision: str) -> None:
        """Replace a pair's correction, if `revision` is still its present one."""
        if not self.path:
            remedy = "Start with " + option("corrections", placeholder="FILE") + "."
            raise ConfigError("There is nowhere to keep an edit. " + remedy)
        key = correction.key
        with self._current():
            if revision != _revision(found := self._index.find(*key)):
                raise ConflictError
            # Lines with other tokens stay as their author wrote them, even if they hold here too.
            lines = [line for line in self._lines if line[1].key != key]
            new = correction.overruling(combined((one for one in found if one.key != key), *key))
            self._write([*lines, (new.encode(), new)] if new.kinds or new.checked else lines)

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
        self._index = CorrectionIndex(correction for _, correction in lines)

    def _signature_now(self) -> tuple[int, ...] | None:
        assert self.path
        with suppress(FileNotFoundError):
            status = self.path.stat()
            return status.st_ino, status.st_size, status.st_mtime_ns
        return None


def _revision(corrections: Sequence[Correction]) -> str:
    return hashlib.sha256("".join(map(Correction.encode, corrections)).encode()).hexdigest()[:16]
