"""The words that a model knows on one side."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import count, repeat

import numpy as np
from numpy.typing import NDArray

from refiner.core.folding import NEWEST_FOLDING
from refiner.core.storage import stored
from refiner.features.strings import Names


@stored("vocabulary")
@dataclass(eq=False)
class Vocabulary:
    """Words, numbered from 0. The number `size` stands for any unseen word, whose count is 0."""

    words: Names
    counts: NDArray[np.int64]
    folding: int  # Which of FOLDINGS made the words.

    @property
    def size(self) -> int:
        return len(self.counts) - 1

    def encode(self, words: list[str]) -> NDArray[np.int32]:
        return np.fromiter(map(self._index.get, words, repeat(self.size)), np.int32, len(words))

    @cached_property
    def _index(self) -> dict[str, int]:
        return dict(zip(self.words.values, range(self.size), strict=True))


class VocabularyBuilder:
    """Numbers words in order of first appearance."""

    def __init__(self, known: Vocabulary | None = None) -> None:
        """Known words keep their numbers, their counts and their folding."""
        self.folding = known.folding if known else NEWEST_FOLDING
        index = known._index if known else {}
        self._index = defaultdict(count(len(index)).__next__, index)
        self._counts = np.pad(known.counts if known else np.zeros(0, np.int64), (0, 1024))

    def encode(self, words: list[str]) -> NDArray[np.int32]:
        return np.fromiter(map(self._index.__getitem__, words), np.int32, len(words))

    def count(self, ids: NDArray[np.int32], amounts: NDArray[np.int64] | int = 1) -> None:
        if len(self._counts) <= len(self._index):
            self._counts = np.pad(self._counts, (0, len(self._index)))
        np.add.at(self._counts, ids, amounts)

    def finish(self) -> Vocabulary:
        counts = self._counts[: len(self._index) + 1].copy()
        return Vocabulary(Names.of(list(self._index)), counts, self.folding)
