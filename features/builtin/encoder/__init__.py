"""What a multilingual encoder makes of each link, read from the similarity of its vectors."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from refiner.errors import ConfigError, missing_extra
from refiner.features import Batch, ColumnBlock, Positive, Suggestions, Weight, Words, feature
from refiner.features.builtin.encoder.devices import Result, has_torch
from refiner.features.builtin.encoder.download import DownloadError
from refiner.features.builtin.encoder.encoding import JoinedTokens
from refiner.features.builtin.encoder.heads import small_columns
from refiner.features.builtin.encoder.preparation import REVISION, Revision
from refiner.features.builtin.encoder.pretrained import PretrainedModel, is_cached, load_pretrained
from refiner.features.builtin.encoder.sentences import Sentences
from refiner.features.builtin.encoder.similarity import Columns, Comparison, probe_for
from refiner.features.builtin.encoder.small import SmallModel, load_small
from refiner.messages import log, setting

SMALL = "small"
_LEAST = 0.02
_loading = threading.Lock()


@feature("encoder")
class Encoder:
    """An encoder's view of each link, from the cosines of its vectors.

    `model` is "small", or a Hugging Face name or folder. `weights` is a folder with the small
    encoder's published files. `fallback` serves where the small one cannot: offline, with `layer`
    set, or with a scorer that was tuned on another encoder.

    `layer` is by default two thirds of the way up, where words are most alike across languages.
    `sharpness` and `weight` shape its opinion, which is for scorers that do not read its survey.
    `normalizer` is the version of the small encoder's rules for invisible characters, and
    `revision` that of its adapters, or of mBERT's probe.
    """

    def __init__(
        self,
        model: str = "google-bert/bert-base-multilingual-cased",
        layer: Positive | None = None,
        sharpness: Weight = 50.0,
        weight: Weight = 0.9,
        weights: str | None = None,
        fallback: str | None = None,
        normalizer: Literal[1, 2] = 2,
        revision: Revision = REVISION,
    ) -> None:
        self.layer, self.sharpness, self.weight = layer, sharpness, weight
        self.weights, self.fallback = weights and str(Path(weights).resolve()), fallback
        self.normalizer, self.revision = normalizer, revision
        self._threads, self._device = 1, "cpu"
        self._use(model)
        if self.is_small and layer is not None:
            self.fall_back("The small encoder has no other layers to choose from")

    @property
    def is_small(self) -> bool:
        return self.model == SMALL

    def fall_back(self, reason: str) -> None:
        if self.fallback is None:
            another = setting("features.encoder.model", placeholder="NAME")
            raise ConfigError(reason + ". Name another encoder with " + another + ".")
        log.warning(reason + f", so {self.fallback} is used instead.")
        self._use(self.fallback)

    def in_revision(self, revision: Revision) -> "Encoder":
        other = copy(self)
        other.revision = revision
        return other

    def portable_parameters(self) -> dict[str, Any]:
        """A saved model has no fallback: with another encoder it would give other links."""
        names = "model", "layer", "sharpness", "weight", "normalizer", "revision"
        return {name: getattr(self, name) for name in names}

    def use_machine(self, threads: int, device: str) -> None:
        if device in ("cuda", "mps") and not has_torch():
            raise missing_extra(f"The device {device!r}", "encoder")
        self._threads, self._device = threads, device

    def prepare(self) -> None:
        try:
            self._loaded()
        except DownloadError:
            if not (self.fallback and has_torch() and is_cached(self.fallback)):
                raise
            self.fall_back("The small encoder is not cached and could not be downloaded")
            self._loaded()

    def opinion(self, batch: Batch) -> Suggestions:
        beliefs = self._compared(batch, lambda pairs: pairs.agreement(self.sharpness))
        belief = np.concatenate([np.zeros(0, np.float32), *beliefs])
        cells = np.flatnonzero(belief > _LEAST)
        return Suggestions(*batch.grid.words_of(cells), np.minimum(belief[cells], 1))

    def survey(self, batch: Batch) -> list[ColumnBlock] | dict[str, np.ndarray]:
        model = self._loaded()
        if isinstance(model, SmallModel):
            found = self._compared(batch, partial(small_columns, host_bias=model.host_bias))
        else:
            probe = probe_for(model.fingerprint, self.revision)
            found = self._compared(batch, lambda pairs: pairs.columns(probe))
        if not found:
            return {}
        cells, source, target = map(_joined, zip(*found, strict=True))
        return [cells, ColumnBlock(source.names, Words(source.values, target.values))]

    def _use(self, model: str) -> None:
        if model != SMALL and not has_torch():
            raise missing_extra(f"The encoder {model!r}", "encoder")
        self.model = (
            str(Path(model).resolve()) if model != SMALL and Path(model).is_dir() else model
        )

    def _compared(self, batch: Batch, read: Callable[[Comparison], Result]) -> list[Result]:
        """Encode and read the batch in groups of pairs, which the threads share."""
        model, pairs = self._loaded(), np.flatnonzero(batch.source.lengths).tolist()
        sides = list(zip((batch.source, batch.target), batch.is_joined, strict=True))
        listed = [(side, side.tokens.tolist(), joined.tolist()) for side, joined in sides]
        size = max(min(model.pairs_at_once, -(-len(pairs) // self._threads)), 1)

        def run(first: int) -> Result:
            texts = [
                JoinedTokens(tokens[side.sentence(n)], joined[side.sentence(n)], self.normalizer)
                for n in pairs[first : first + size]
                for side, tokens, joined in listed
            ]
            encodings = model.encode(texts)
            return read(Comparison(Sentences(encodings[::2]), Sentences(encodings[1::2])))

        mapper = map if self._threads == 1 else _pool(self._threads).map
        return list(mapper(run, range(0, len(pairs), size)))

    def small_model(self) -> SmallModel:
        with _loading:
            return load_small(self.weights, self._device, self.revision)

    def _loaded(self) -> SmallModel | PretrainedModel:
        if self.is_small:
            return self.small_model()
        with _loading:
            return load_pretrained(self.model, self.layer, self._device)


def _joined(parts: Sequence[Columns]) -> ColumnBlock:
    matrices = [np.array(list(part.values()), np.float32) for part in parts]
    return ColumnBlock(tuple(parts[0]), np.concatenate(matrices, axis=1))


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    """All batches share these threads, so that a single batch keeps them all busy too."""
    return ThreadPoolExecutor(threads)
