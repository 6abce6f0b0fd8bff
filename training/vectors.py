"""Stores of an encoder's vectors, since training meets each sentence many times."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from refiner.features.builtin.encoder.encoding import Encoding, JoinedTokens
from refiner.features.builtin.encoder.small import SmallModel

_SENTENCES_AT_ONCE = 128


class VectorStore:
    """Takes the place of a model's `encode`, and calls it only for what the folder lacks."""

    def __init__(self, model: Any, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.model, self._folder = model, folder
        model.encode = self.encode

    def encode(self, texts: Sequence[JoinedTokens]) -> list[Encoding]:
        return list(map(self._recall, texts))

    def fill(self, texts: Iterable[JoinedTokens]) -> None:
        """Encode sentences of like length together. A resumed run makes the same groups."""
        distinct = {self._path(text): text for text in texts if text.tokens}.values()
        ordered = sorted(distinct, key=lambda text: sum(map(len, text.tokens)))
        for first in range(0, len(ordered), _SENTENCES_AT_ONCE):
            self._keep(ordered[first : first + _SENTENCES_AT_ONCE])

    def _recall(self, text: JoinedTokens) -> Encoding:
        self._keep([text])
        with np.load(self._path(text)) as kept:
            return Encoding(**{name: _cast(kept[name], np.float32) for name in kept})

    def _keep(self, texts: Sequence[JoinedTokens]) -> None:
        paths = list(map(self._path, texts))
        if all(map(Path.exists, paths)):
            return
        for path, found in zip(paths, type(self.model).encode(self.model, texts), strict=True):
            fields = found._asdict().items()
            arrays = {name: _cast(array, np.float16) for name, array in fields if array is not None}
            np.savez(draft := path.with_suffix(f".{os.getpid()}.npz"), **arrays)
            draft.replace(path)

    def _path(self, text: JoinedTokens) -> Path:
        key = repr(list(text.tokens)).encode()
        return self._folder / f"{hashlib.sha256(key).hexdigest()[:24]}.npz"


def remember_latest(model: SmallModel, count: int | None = 8000) -> None:
    """Keep so many sentences in memory, or all. The small encoder is not worth a folder."""
    encode = model.encode

    @lru_cache(count)
    def one(tokens: tuple[str, ...], is_joined: tuple[bool, ...]) -> Encoding:
        return encode([JoinedTokens(tokens, is_joined)])[0]

    model.encode = lambda texts: [one(tuple(t.tokens), tuple(t.is_joined)) for t in texts]


def _cast(array: np.ndarray, kind: type) -> np.ndarray:
    return array.astype(kind) if array.dtype.kind == "f" else array
