"""A store of an encoder's vectors, since training meets each sentence many times."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from refiner.features.builtin.encoder.encoding import Encoding, JoinedTokens


def cache_encodings(model: Any, folder: Path) -> None:
    """Make this model encode a sentence only if the folder lacks it."""
    folder.mkdir(parents=True, exist_ok=True)
    compute = type(model).encode

    def recall(text: JoinedTokens) -> Encoding:
        key = repr((list(text.tokens), list(text.is_joined))).encode()
        path = folder / f"{hashlib.sha256(key).hexdigest()[:24]}.npz"
        if not path.exists():
            fields = compute(model, [text])[0]._asdict().items()
            arrays = {name: _cast(array, np.float16) for name, array in fields if array is not None}
            np.savez(draft := path.with_suffix(f".{os.getpid()}.npz"), **arrays)
            draft.replace(path)
        with np.load(path) as kept:
            return Encoding(**{name: _cast(kept[name], np.float32) for name in kept})

    def encode(texts: Sequence[JoinedTokens]) -> list[Encoding]:
        return list(map(recall, texts))

    model.encode = encode


def _cast(array: np.ndarray, kind: type) -> np.ndarray:
    return array.astype(kind) if array.dtype.kind == "f" else array
