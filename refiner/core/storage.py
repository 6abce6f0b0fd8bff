"""Trees of plain values and arrays on disk: JSON for the structure, one mapped file for the arrays.

Models, scorers, checkpoints and spilled shards all go through here. Nothing is pickled: only
record types registered with `stored` can be rebuilt, and rebuilding runs no foreign code.
"""

import dataclasses
import json
import mmap
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

RecordType = TypeVar("RecordType", bound=type)
Builder = Callable[[str, dict[str, Any]], Any]  # From a record's stored name and its fields.

_ALIGNMENT = 64
_TYPES: dict[str, type] = {}
_NAMES: dict[type, str] = {}


def stored(name: str) -> Callable[[RecordType], RecordType]:
    """Register a dataclass or named tuple. To change its fields takes a migration in `legacy`."""

    def register(record: RecordType) -> RecordType:
        _TYPES[name], _NAMES[record] = record, name
        return record

    return register


@dataclasses.dataclass
class Packed:
    """A value split into its JSON structure and its arrays."""

    structure: Any
    arrays: list[np.ndarray]
    size: int
    # Unpickling these on a worker imports the modules that register them.
    records: set[type] = dataclasses.field(default_factory=set)

    @classmethod
    def of(cls, value: Any) -> "Packed":
        packed = cls(None, [], 0)
        packed.structure = packed._describe(value)
        return packed

    def rebuild(self) -> Any:
        """Return a new value around the same arrays."""
        arrays = iter(self.arrays)
        return _rebuild(self.structure, lambda _: next(arrays), record_of)

    def feed(self, update: Callable[[Any], object]) -> None:
        """Pass the whole value to a hash function."""
        for part in (json.dumps(self.structure).encode(), *self.arrays):
            update(part)

    def write_arrays(self, path: Path, durable: bool = False) -> None:
        with path.open("wb") as file:
            for array in self.arrays:
                file.write(array.reshape(-1).view(np.uint8).data)
                file.write(bytes(-array.nbytes % _ALIGNMENT))
            if durable:
                file.flush()
                os.fsync(file.fileno())

    def _describe(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return self._describe_array(value)
        if isinstance(value, np.generic):
            return value.item()
        if type(value) in _NAMES:
            self.records.add(type(value))
            names = getattr(value, "_fields", None) or [f.name for f in dataclasses.fields(value)]
            fields = {name: self._describe(getattr(value, name)) for name in names}
            return {"record": _NAMES[type(value)], "fields": fields}
        if isinstance(value, dict) and all(isinstance(key, str) for key in value):
            return {"dict": {key: self._describe(item) for key, item in value.items()}}
        if isinstance(value, list | tuple):
            return [self._describe(item) for item in value]
        if value is None or isinstance(value, str | int | float):
            return value
        raise TypeError(f"a {type(value).__name__} cannot be stored")

    def _describe_array(self, array: np.ndarray) -> dict[str, Any]:
        if array.dtype.hasobject:
            raise TypeError("an array of Python objects cannot be stored")
        array = np.asarray(array, array.dtype.newbyteorder("<"), order="C")
        description = {"array": array.dtype.str, "shape": list(array.shape), "offset": self.size}
        self.arrays.append(array)
        self.size += array.nbytes + -array.nbytes % _ALIGNMENT
        return description


def record_of(name: str, fields: dict[str, Any]) -> Any:
    return _TYPES[name](**fields)


def unpack(structure: Any, path: Path, mapped: bool = True, build: Builder = record_of) -> Any:
    """Rebuild a value, with its arrays mapped or read from the file."""
    memory: Any
    with path.open("rb") as file:
        if mapped and path.stat().st_size > 0:
            # A private mapping is writable, so kernels need no second compilation for it.
            memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        else:
            memory = np.fromfile(file, np.uint8)
    end = 0

    def array(node: dict[str, Any]) -> np.ndarray:
        nonlocal end
        is_placed = node["offset"] == end and min(node["shape"], default=0) >= 0
        if not is_placed or not re.fullmatch(r"[<|][^O\W]\d+(\[\w+\])?", node["array"]):
            raise ValueError("an array's type, shape or offset is impossible")
        found = np.ndarray(node["shape"], node["array"], memory, end)
        end += found.nbytes + -found.nbytes % _ALIGNMENT
        return found

    value = _rebuild(structure, array, build)
    if end != len(memory):
        raise ValueError("the arrays do not fill their file")
    return value


def _rebuild(node: Any, array: Callable[[dict[str, Any]], np.ndarray], build: Builder) -> Any:
    if isinstance(node, list):
        return [_rebuild(item, array, build) for item in node]
    if not isinstance(node, dict):
        return node
    if "array" in node:
        return array(node)
    if "dict" in node:
        return {key: _rebuild(item, array, build) for key, item in node["dict"].items()}
    fields = {name: _rebuild(item, array, build) for name, item in node["fields"].items()}
    return build(node["record"], fields)
