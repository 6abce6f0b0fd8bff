"""Exact duplicates, found by a hash of 64 bits."""

from array import array
from hashlib import blake2b

import numpy as np

_PARTS = 16  # Sorting a part of the hashes at a time takes less memory.


class Duplicates:
    """With `are_skipped`, it knows them as they come, which takes more memory."""

    def __init__(self, are_skipped: bool) -> None:
        self._hashes, self._are_skipped, self._seen = array("Q"), are_skipped, set[int]()

    def add(self, source: str, target: str) -> bool:
        """Take the next pair, and say whether it is to be judged."""
        text = f"{len(source)} {source}{target}".encode(errors="surrogatepass")
        self._hashes.append(key := int.from_bytes(blake2b(text, digest_size=8).digest()))
        if key in self._seen:
            return False
        if self._are_skipped:
            self._seen.add(key)
        return True

    def originals(self, rows: np.ndarray) -> np.ndarray:
        """Return the number of each pair's first occurrence, and give it that one's row."""
        hashes = np.frombuffer(self._hashes, np.uint64)
        originals = np.empty(len(hashes), np.min_scalar_type(len(hashes)))
        parts = hashes.astype(np.uint8) % _PARTS
        for part in range(_PARTS):
            places = np.flatnonzero(parts == part)
            _, firsts, groups = np.unique(hashes[places], return_index=True, return_inverse=True)
            originals[places] = places[firsts[groups]]
            rows[places] = rows[originals[places]]
        return originals
