"""The editor's file of corrections. Every change replaces it whole, and is on disk when it ends."""

import json
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from refiner.errors import ConfigError
from refiner.formats.corrections import (
    Correction,
    CorrectionIndex,
    Key,
    combined,
    notes_in,
    numbered_lines,
)
from refiner.formats.text.output import open_output, write_errors_named
from refiner.messages import option

Line = tuple[str, Correction]


class ConflictError(Exception):
    """The pair's correction is no longer the one on which an edit was based."""

    def __init__(self, present: Correction) -> None:
        self.present = present


@contextmanager
def owned(path: str | None, inputs: Sequence[str] = ()) -> Iterator["CorrectionFile"]:
    """Open the file for this process alone. The system frees the lock however the process ends."""
    if path is None:
        yield CorrectionFile(None)
        return
    if path == "-":
        raise ConfigError("The editor writes its corrections to a file. Name one.")
    real = Path(path).resolve()
    # The file itself cannot bear the lock, since each edit replaces it.
    lock = FileLock(real.with_name(f".{real.name[:200]}.lock"))
    with write_errors_named(path):
        real.parent.stat()  # The lock would make a missing folder.
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise ConfigError(
                f"{path}: another server is editing this file, and two would lose each other's "
                f"edits. Use that server's page, or stop it, or name another file."
            ) from None
    try:
        yield CorrectionFile(path, inputs)
    finally:
        lock.release()


class CorrectionFile:
    """The lines as they were read, and the edits since. An edit that is taken back is forgotten.

    With no path there are no corrections, and nothing can be edited.

    Attributes:
        latest: The corrections when the file was last read or written.
    """

    def __init__(self, path: str | None, inputs: Sequence[str] = ()) -> None:
        self.path, self._inputs, self._lock = path and Path(path), inputs, threading.Lock()
        self._start_from([], None)
        if self.path:
            with self._refreshed():
                self._write({})  # A path that cannot be written must fail now.

    def current(self) -> CorrectionIndex:
        with self._refreshed():
            return self.latest

    def put(self, wanted: Correction, seen: Correction) -> Correction:
        """Replace a pair's correction if it is still as `seen`, and return what holds then."""
        if not self.path:
            remedy = "Start with " + option("corrections", placeholder="FILE") + "."
            raise ConfigError("There is nowhere to keep an edit. " + remedy)
        key = wanted.key
        with self._refreshed():
            present = self.latest.of_pair(*key)
            if present == wanted:  # It may be sent again, after its answer was lost.
                return present
            if present != seen:
                raise ConflictError(present)
            self._write(self._edits | self._edits_for(wanted))
            return self.latest.of_pair(*key)

    def _edits_for(self, wanted: Correction) -> dict[Key, Correction | None]:
        """Lines with other tokens stay as their author wrote them, even if they hold here too."""
        key, found = wanted.key, self.latest.find(*wanted.key)
        if wanted == self._as_read.of_pair(*key):
            return dict.fromkeys([key, *(one.key for one in found)])
        others = [one for one in found if one.key != key]
        edits: dict[Key, Correction | None] = {
            one.key: one._replace(checked=False, added_by_hand=())
            for one in others
            if one.checked and not wanted.checked
        }
        return edits | {key: wanted.overruling(combined(others, *key))}

    def _write(self, edits: dict[Key, Correction | None]) -> None:
        assert self.path
        lines = list(_edited(self._lines, edits))
        with open_output(self.path, self._inputs) as file:
            file.write("".join(f"{line}\n" for line, _ in lines).encode(errors="backslashreplace"))
        # The new name must outlast a power cut too. Windows cannot do this.
        with suppress(OSError):
            folder = os.open(self.path.resolve().parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        self._edits, self._signature = edits, self._signature_now()
        self.latest = CorrectionIndex(correction for _, correction in lines)

    @contextmanager
    def _refreshed(self) -> Iterator[None]:
        """Another program may have changed the file. If it is gone, the next edit restores it."""
        with self._lock:
            if self.path and (signature := self._signature_now()) not in (self._signature, None):
                self._start_from(list(numbered_lines(self.path)), signature)
            yield

    def _start_from(self, lines: list[Line], signature: tuple[int, ...] | None) -> None:
        self._lines, self._signature, self._edits = lines, signature, {}
        self.latest = self._as_read = CorrectionIndex(correction for _, correction in lines)

    def _signature_now(self) -> tuple[int, ...] | None:
        assert self.path
        with suppress(FileNotFoundError):
            status = self.path.stat()
            return status.st_ino, status.st_size, status.st_mtime_ns
        return None


def _edited(lines: Sequence[Line], edits: dict[Key, Correction | None]) -> Iterator[Line]:
    """An edit takes the place of its pair's first line. Every line keeps the user's own keys."""
    waiting = {key: edit for key, edit in edits.items() if edit}
    for text, old in lines:
        if not edits.get(old.key):
            yield text, old
            continue
        new, notes = waiting.pop(old.key, Correction(*old[:2])), notes_in(text)
        if notes or not new.is_empty:
            fields = {**new.fields(), "add": []} if new.is_empty else new.fields()
            yield json.dumps(fields | notes, ensure_ascii=False), new
    yield from ((new.encode(), new) for new in waiting.values() if not new.is_empty)
