"""Temporary files, for what is read once and needed again."""

import io
import pickle
import tempfile
from collections.abc import Iterator
from typing import IO, Generic, TypeVar

from refiner.formats.text.output import write_errors_named

Item = TypeVar("Item")

_BATCH_ITEMS = 2000


class ScratchFile:
    """It moves from memory to the disk once it is over the given size. `close` removes it."""

    def __init__(self, in_memory: int = 1 << 20) -> None:
        self.file: IO[bytes] = tempfile.SpooledTemporaryFile(in_memory)  # noqa: SIM115

    def write(self, data: bytes) -> None:
        with write_errors_named(tempfile.gettempdir(), "set TMPDIR to another folder"):
            self.file.write(data)
            self.file.flush()

    def close(self) -> None:
        self.file.close()


class Spool(ScratchFile, Generic[Item]):
    """Items that are all added first, and can then be walked any number of times."""

    def __init__(self, in_memory: int = 1 << 20) -> None:
        super().__init__(in_memory)
        self._places: list[tuple[int, int]] = []
        self._waiting: list[Item] = []

    def append(self, item: Item) -> None:
        self._waiting.append(item)
        if len(self._waiting) == _BATCH_ITEMS:
            pickler = pickle.Pickler(data := io.BytesIO())
            pickler.fast = True  # Tracks no references.
            pickler.dump(self._waiting)
            self._places.append((self.file.tell(), data.tell()))
            self.write(data.getvalue())
            self._waiting = []

    def __iter__(self) -> Iterator[Item]:
        for start, size in self._places:
            self.file.seek(start)
            yield from pickle.loads(self.file.read(size))
        yield from self._waiting
