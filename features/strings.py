"""Arrays of strings that cost little more than arrays of integers."""

import json
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from refiner.core.lazy import lazy
from refiner.core.letters import Letters
from refiner.core.storage import stored


@stored("names")
@dataclass(eq=False)
class Names:
    """A list of strings, kept as JSON bytes and decoded only if someone reads it."""

    encoded: NDArray[np.uint8]

    @classmethod
    def of(cls, values: list[str]) -> "Names":
        names = cls(np.frombuffer(json.dumps(values).encode(), np.uint8))
        names.__dict__["values"] = values
        return names

    @classmethod
    def of_spaced(cls, text: str) -> "Names":
        """Give what `of` would for the strings between the text's single spaces."""
        listed = json.dumps(text).replace(" ", '", "') if text else ""
        return cls(np.frombuffer(f"[{listed}]".encode(), np.uint8))

    @lazy
    def values(self) -> list[str]:
        return json.loads(self.encoded.tobytes())

    @lazy
    def _letters(self) -> Letters:
        return Letters.of_json(self.encoded)

    @lazy
    def objects(self) -> NDArray[np.object_]:
        return np.array(self.values, object)

    @lazy
    def keys(self) -> NDArray[np.int64]:
        """A hash of each string that is the same in every run."""
        encoded = [value.encode(errors="surrogatepass") for value in self.values]
        hashes = [zlib.crc32(data) << 31 ^ zlib.crc32(data[::-1] + b"/") for data in encoded]
        return np.array(hashes, np.int64)


@stored("strings")
@dataclass(eq=False)
class Strings:
    """A one-dimensional array of strings: codes into a short list of names.

    Index it like a NumPy array, compare it with a string or another `Strings`, or `map` over it.
    """

    codes: NDArray[np.int32]
    names: Names

    @classmethod
    def of(cls, values: Iterable[str]) -> "Strings":
        """Return these strings as an array."""
        index: dict[str, int] = defaultdict(count().__next__)
        codes = np.fromiter(map(index.__getitem__, values), np.int32)
        return cls(codes, Names.of(list(index)))

    def map(self, function: Callable[[str], Any], dtype: DTypeLike | None = None) -> np.ndarray:
        """Return function(string) for every element, calling it once for each name."""
        return np.array([function(name) for name in self.names.values], dtype)[self.codes]

    @property
    def letters(self) -> Letters:
        """The code points of the distinct strings, which `codes` number, for kernels to read."""
        return self.names._letters

    def tolist(self) -> list[str]:
        """Return the strings as a list."""
        return self.names.objects[self.codes].tolist()

    @property
    def keys(self) -> NDArray[np.int64]:
        """A 64-bit hash of each string, which is the same in every batch."""
        return self.names.keys[self.codes]

    def __getitem__(self, index: Any) -> Any:
        codes = self.codes[index]
        return self.names.values[codes] if codes.ndim == 0 else Strings(codes, self.names)

    def __len__(self) -> int:
        return len(self.codes)

    def __iter__(self) -> Iterator[str]:
        return iter(self.tolist())

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.names.objects[self.codes], dtype)

    def __eq__(self, other: object) -> Any:
        if isinstance(other, Strings):
            return self.keys == other.keys
        if isinstance(other, str):
            return self.map(other.__eq__, np.bool_)
        return np.asarray(self) == other

    def __ne__(self, other: object) -> Any:
        return ~(self == other)
