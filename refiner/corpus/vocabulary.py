"""The words that a model knows on one side."""

import unicodedata
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from refiner.core.storage import stored
from refiner.features.strings import Names


def fold(tokens: list[str], lowercase: bool) -> list[str]:
    """Return tokens as the model knows them: accents composed and, if asked, in lower case."""
    return list(
        map(partial(unicodedata.normalize, "NFC"), map(str.lower, tokens) if lowercase else tokens)
    )


@stored("vocabulary")
@dataclass(eq=False)
class Vocabulary:
    """Words, numbered from 0. The number `size` stands for any unseen word, whose count is 0."""

    words: Names
    counts: NDArray[np.int64]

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

    def __init__(self) -> None:
        self._index = _Numbering()
        self._counts = np.zeros(1024, np.int64)

    def encode(self, words: list[str]) -> NDArray[np.int32]:
        return np.fromiter(map(self._index.__getitem__, words), np.int32, len(words))

    def count(self, ids: NDArray[np.int32], amounts: NDArray[np.int64] | int = 1) -> None:
        if len(self._counts) <= len(self._index):
            self._counts = np.pad(self._counts, (0, len(self._index)))
        np.add.at(self._counts, ids, amounts)

    def finish(self) -> Vocabulary:
        return Vocabulary(Names.of(list(self._index)), self._counts[: len(self._index) + 1].copy())


class _Numbering(dict[str, int]):
    def __missing__(self, word: str) -> int:
        self[word] = number = len(self)
        return number
