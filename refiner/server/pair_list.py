"""The pairs that the editor lists, and how they are found by a word or by a correction."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from refiner.formats.corrections import CorrectionIndex, pair_key
from refiner.records import Text, TextPair
from refiner.view.searching import patterns_of, search_text


class PairList(Sequence[TextPair]):
    """The corpus, then the pairs that were typed or that only a correction has. It only grows."""

    def __init__(self, corpus: Iterable[TextPair]) -> None:
        self._pairs, self._texts = list[TextPair](), list[str]()
        self._by_hash: dict[int, list[int]] = {}  # Of the characters, as corrections find pairs.
        self._corrected: tuple[CorrectionIndex | None, dict[int, bool]] = None, {}
        for pair in corpus:
            self._append(pair)
        self.corpus_size = len(self)

    def __len__(self) -> int:
        return len(self._pairs)

    def __getitem__(self, number: int) -> TextPair:  # type: ignore[override]
        return self._pairs[number]

    def number_of(self, pair: TextPair) -> int:
        """Return the first pair that has these very tokens, which is added if there is none."""
        tokens = [side.tokens for side in pair]
        same = (n for n in self._alike(*tokens) if [side.tokens for side in self[n]] == tokens)
        return self._append(pair) if (number := next(same, None)) is None else number

    def corrected(self, corrections: CorrectionIndex) -> dict[int, bool]:
        """Say of each corrected pair whether it is checked. Those that are missing are added."""
        if corrections is not self._corrected[0]:
            found: dict[int, bool] = {}
            for one in corrections.all:
                alike = self._alike(*one.key)
                numbers = [n for n in alike if one in corrections.find(*self[n])]
                for number in numbers or [self._append(TextPair(*map(Text.of_tokens, one.key)))]:
                    found[number] = one.checked or found.get(number, False)
            self._corrected = corrections, found
        return self._corrected[1]

    def matching(self, query: str, numbers: NDArray[np.int64]) -> NDArray[np.int64]:
        """Keep the pairs that have every term."""
        for pattern in patterns_of(query):
            search, texts = pattern.search, self._texts
            numbers = np.array([n for n in numbers.tolist() if search(texts[n])], np.int64)
        return numbers

    def _alike(self, source: Sequence[str], target: Sequence[str]) -> list[int]:
        return self._by_hash.get(hash(pair_key(source, target)), [])

    def _append(self, pair: TextPair) -> int:
        tokens = [side.tokens for side in pair]
        self._by_hash.setdefault(hash(pair_key(*tokens)), []).append(len(self))
        self._texts.append(search_text(*tokens))
        self._pairs.append(pair)
        return len(self) - 1
