"""Batches and their notes: in memory up to a budget, and in mapped files beyond it."""

import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from refiner.features.batch import Batch
from refiner.storage import Packed, unpack

MEMORY_BUDGET = 200 << 20


class _OnDisk(NamedTuple):
    structure: Any
    path: Path


class Shelf:
    """`folder` is called for a place to spill to, and only once that is needed."""

    def __init__(self, folder: Callable[[], Path]) -> None:
        self._folder = folder
        self._room = MEMORY_BUDGET
        self._lock = threading.Lock()
        self._files = 0
        self._batches: list[Packed | _OnDisk] = []
        self._notes: list[dict[str, Packed | _OnDisk]] = []
        self.firsts: list[int] = []

    def __len__(self) -> int:
        return len(self._batches)

    def add(self, batch: Batch) -> None:
        self._batches.append(self._keep(replace(batch, _notes={})))
        self._notes.append({name: self._keep(note) for name, note in batch._notes.items()})
        self.firsts.append(batch.first)

    def batch(self, index: int) -> Batch:
        """Return a fresh view of a batch, so that what it caches goes when the caller is done."""
        batch = _open(self._batches[index])
        batch._notes = _Notes(self._notes[index])
        return batch

    def packed(self, index: int) -> Packed:
        """Return a batch with all its notes, to be sent elsewhere."""
        notes = {name: _open(kept) for name, kept in self._notes[index].items()}
        return Packed.of(replace(_open(self._batches[index]), _notes=notes))

    def note(self, index: int, name: str, value: Any) -> None:
        self._notes[index][name] = self._keep(value)

    def note_from_file(self, index: int, name: str, structure: Any, path: Path) -> None:
        self._notes[index][name] = _OnDisk(structure, path)

    def forget(self, name: str) -> None:
        for notes in self._notes:
            kept = notes.pop(name, None)
            if isinstance(kept, Packed):
                self._room += kept.size
            elif kept is not None and kept.path.suffix == ".spill":
                kept.path.unlink()

    def _keep(self, value: Any) -> Packed | _OnDisk:
        packed = Packed.of(value)
        with self._lock:
            if packed.size <= self._room:
                self._room -= packed.size
                return packed
            self._files += 1
            path = self._folder() / f"{self._files}.spill"
        packed.write_arrays(path)
        return _OnDisk(packed.structure, path)


def _open(kept: Packed | _OnDisk) -> Any:
    return kept.rebuild() if isinstance(kept, Packed) else unpack(*kept)


class _Notes(dict[str, Any]):
    """A batch's notes, each opened when it is first read."""

    def __init__(self, kept: dict[str, Packed | _OnDisk]) -> None:
        super().__init__()
        self._kept = kept

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._kept

    def __missing__(self, name: str) -> Any:
        self[name] = value = _open(self._kept[name])
        return value

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401
