"""What is kept of each batch: in memory up to a budget, and in files beyond it."""

import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from refiner.core.storage import Packed, unpack
from refiner.execution.spill import work_errors_named

TEXT = 0  # The column of the batches themselves.


class _OnDisk(NamedTuple):
    structure: Any
    path: Path


class BatchStore:
    """Numbered columns, each with a value for every batch.

    `folder` is called for a place to spill to, and only once that is needed.
    """

    def __init__(self, folder: Callable[[], Path], room: int) -> None:
        self._folder = folder
        self._room = room
        self._lock = threading.Lock()
        self._columns: defaultdict[int, dict[int, Packed | _OnDisk]] = defaultdict(dict)

    def __len__(self) -> int:
        return len(self._columns[TEXT])

    def row(self, index: int, columns: Sequence[int]) -> list[Any]:
        """Return fresh views of a batch's values, so that what they cache goes with them."""
        kept = (self._columns[column][index] for column in columns)
        # Read, not mapped: a mapping would hold a file handle for as long as it lives.
        return [p.rebuild() if isinstance(p, Packed) else unpack(*p, mapped=False) for p in kept]

    def put(self, index: int, column: int, value: Any) -> None:
        packed = Packed.of(value)
        with self._lock:
            if packed.size <= self._room:
                self._room -= packed.size
                self._columns[column][index] = packed
                return
            path = self._folder() / f"{column}-{index}.spill"
            self.put_file(index, column, packed.structure, path)
        with work_errors_named(path):
            packed.write_arrays(path)

    def put_file(self, index: int, column: int, structure: Any, path: Path) -> None:
        self._columns[column][index] = _OnDisk(structure, path)

    def drop(self, column: int) -> None:
        for kept in self._columns.pop(column, {}).values():
            if isinstance(kept, Packed):
                self._room += kept.size
            elif kept.path.suffix == ".spill":
                kept.path.unlink()
