"""A user's list of known translations."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from refiner.errors import ConfigError
from refiner.features import Batch, Share, Suggestions, WordList, feature
from refiner.legacy.folding import fold_simply
from refiner.messages import setting

_Index = tuple[dict[str, int], dict[str, int], np.ndarray]


@feature("dictionary")
class Dictionary:
    """Pairs of single words, from a file or listed as `entries`. Case is ignored."""

    def __init__(
        self, path: WordList = None, entries: Sequence[tuple[str, str]] = (), strength: Share = 1.0
    ) -> None:
        if path is None and not entries:
            remedy = "Add " + setting("features.dictionary.path", placeholder="FILE") + "."
            raise ConfigError("The dictionary feature has no words. " + remedy)
        listed = [*entries, *(path or ())]
        self.entries = sorted({(fold_simply(one), fold_simply(other)) for one, other in listed})
        self.strength = strength
        self._indexes: dict[Callable[[str], str], _Index] = {}

    def portable_parameters(self) -> dict[str, Any]:
        return {"entries": self.entries, "strength": self.strength}

    def hints(self, batch: Batch) -> Suggestions:
        fold = batch.source.fold
        if fold not in self._indexes:
            self._indexes[fold] = self._index(fold)
        sources, targets, keys = self._indexes[fold]
        source = batch.source.words.map(lambda word: sources.get(fold(word), -1), np.int64)
        target = batch.target.words.map(lambda word: targets.get(fold(word), -1), np.int64)
        # Look up each listed source token with every listed target token of its pair.
        left, right = np.flatnonzero(source >= 0), np.flatnonzero(target >= 0)
        bounds = right.searchsorted(batch.target.offsets)
        counts = np.diff(bounds)[batch.source.pair[left]]
        shifts = bounds[batch.source.pair[left]] - (np.cumsum(counts) - counts)
        left, right = left.repeat(counts), right[np.arange(counts.sum()) + shifts.repeat(counts)]
        wanted = source[left] * len(targets) + target[right]
        is_entry = keys.take(keys.searchsorted(wanted), mode="clip") == wanted
        return Suggestions(left[is_entry], right[is_entry], self.strength)

    def _index(self, fold: Callable[[str], str]) -> _Index:
        entries = sorted({(fold(source), fold(target)) for source, target in self.entries})
        sources, targets = (
            {word: number for number, word in enumerate(sorted({e[side] for e in entries}))}
            for side in range(2)
        )
        keys = [sources[source] * len(targets) + targets[target] for source, target in entries]
        return sources, targets, np.array(keys, np.int64)
