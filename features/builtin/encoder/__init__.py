"""What a multilingual encoder makes of each link, read from the similarity of its vectors."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from refiner.core.ranges import Positive, Weight
from refiner.errors import missing_extra
from refiner.features import Batch, Suggestions, Words, feature
from refiner.features.builtin.encoder.reader import Reader, Reading, load_reader
from refiner.features.builtin.encoder.similarity import agreement, compare, describe, probe_for

_LEAST = 0.02
_WORDS_AT_ONCE = 8000  # Their vectors take about 100 MB.
_loading = threading.Lock()


@feature("encoder")
class Encoder:
    """A Hugging Face encoder's view of each link, from the cosines of its vectors.

    `layer` is by default two thirds of the way up, where words are most alike across languages.
    `sharpness` and `weight` shape its opinion, which is for scorers that do not read its survey.
    """

    def __init__(
        self,
        model: str = "google-bert/bert-base-multilingual-cased",
        layer: Positive | None = None,
        sharpness: Weight = 50.0,
        weight: Weight = 0.9,
    ) -> None:
        if not (find_spec("torch") and find_spec("transformers")):
            raise missing_extra("The encoder", "encoder")
        self.model = str(Path(model).resolve()) if Path(model).is_dir() else model
        self.layer, self.sharpness, self.weight = layer, sharpness, weight
        self._threads, self._device = 1, "cpu"

    def portable_parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("model", "layer", "sharpness", "weight")}

    def use_machine(self, threads: int, device: str) -> None:
        self._threads, self._device = threads, device

    def prepare(self) -> None:
        self._reader()

    def opinion(self, batch: Batch) -> Suggestions:
        beliefs = [agreement(*readings, self.sharpness).ravel() for readings in self._read(batch)]
        belief = np.concatenate([np.zeros(0, np.float32), *beliefs])
        cells = np.flatnonzero(belief > _LEAST)
        return Suggestions(*batch.grid.words_of(cells), np.minimum(belief[cells], 1))

    def survey(self, batch: Batch) -> dict[str, np.ndarray | Words]:
        probe = probe_for(self._reader())
        found = [
            (compare(source, target), describe(source, probe), describe(target, probe))
            for source, target in self._read(batch)
        ]
        if not found:
            return {}
        cells, sources, targets = (
            {name: np.concatenate([part[name].ravel() for part in parts]) for name in parts[0]}
            for parts in zip(*found, strict=True)
        )
        return {**cells, **Words.by_name(sources, targets)}

    def _read(self, batch: Batch) -> Iterator[tuple[Reading, Reading]]:
        reader, sides = self._reader(), (batch.source, batch.target)
        mapper = map if self._threads == 1 else _pool(self._threads).map
        pairs = np.flatnonzero(batch.source.lengths)
        stretch = (batch.source.offsets + batch.target.offsets)[pairs] // _WORDS_AT_ONCE
        for number in np.unique(stretch):
            sentences = [
                side.tokens[side.sentence(pair)].tolist()
                for pair in pairs[stretch == number]
                for side in sides
            ]
            readings = reader.read(sentences, mapper)
            yield from zip(readings[::2], readings[1::2], strict=True)

    def _reader(self) -> Reader:
        with _loading:
            return load_reader(self.model, self.layer, self._device)


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    """All batches share these threads, so that a single batch keeps them all busy too."""
    return ThreadPoolExecutor(threads)
