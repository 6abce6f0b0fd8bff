"""A user's list of known translations."""

import unicodedata
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from refiner.errors import ConfigError
from refiner.features import Batch, Suggestions, feature
from refiner.formats.dictionary import read_dictionary
from refiner.pair_table import ABSENT, Grid, PairTable
from refiner.ranges import Share


@feature("dictionary")
class Dictionary:
    """Pairs of single words, from a file or listed as `entries`. Case is ignored."""

    def __init__(
        self,
        path: str | None = None,
        entries: Sequence[tuple[str, str]] = (),
        strength: Share = 1.0,
    ) -> None:
        if path is None and not entries:
            raise ConfigError("The dictionary feature has no words. Add --dictionary FILE.")
        listed = [*entries, *(read_dictionary(path) if path is not None else ())]
        self.entries = sorted({(_folded(source), _folded(target)) for source, target in listed})
        self.strength = strength

    def portable_parameters(self) -> dict[str, Any]:
        return {"entries": self.entries, "strength": self.strength}

    def hints(self, batch: Batch) -> Suggestions:
        sources, targets, table = self._index
        grid = Grid.of(batch.source.offsets, batch.target.offsets)
        source = batch.source.words.map(
            lambda word: sources.get(word.lower(), len(sources)), np.int32
        )
        target = batch.target.words.map(
            lambda word: targets.get(word.lower(), len(targets)), np.int32
        )
        cells = np.flatnonzero(table.find_cells(grid, source, target) != ABSENT)
        return Suggestions(*grid.words_of(cells), self.strength)

    @cached_property
    def _index(self) -> tuple[dict[str, int], dict[str, int], PairTable]:
        sources: dict[str, int] = {}
        targets: dict[str, int] = {}
        rows = [
            (sources.setdefault(source, len(sources)), targets.setdefault(target, len(targets)))
            for source, target in self.entries
        ]
        columns = np.array(rows, np.int32).reshape(-1, 2).T.copy()
        return sources, targets, PairTable.of(columns[0], columns[1], len(sources))[0]


def _folded(word: str) -> str:
    return unicodedata.normalize("NFC", word.lower())
