"""A store of the encoder's vectors, since training meets each sentence many times."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from refiner.features.builtin.encoder.reader import Reader, Reading


def remember_readings(reader: Reader, folder: Path) -> None:
    """Make this reader encode a sentence only if the folder lacks it."""
    folder.mkdir(parents=True, exist_ok=True)
    encode = reader.read

    def path_of(words: Sequence[str]) -> Path:
        return folder / f"{hashlib.sha256(' '.join(words).encode()).hexdigest()[:24]}.npz"

    def recall(path: Path) -> Reading:
        with np.load(path) as kept:
            return Reading(kept["vectors"].astype(np.float32), kept["starts"])

    def read(sentences: Sequence[Sequence[str]], *more: Any) -> list[Reading]:
        paths = list(map(path_of, sentences))
        new = {
            path: words for path, words in zip(paths, sentences, strict=True) if not path.exists()
        }
        for path, reading in zip(
            new, encode(list(new.values()), *more) if new else (), strict=True
        ):
            draft = path.with_suffix(".draft.npz")
            np.savez(draft, vectors=reading.vectors.astype(np.float16), starts=reading.starts)
            draft.replace(path)
        return list(map(recall, paths))

    reader.read = read  # type: ignore[method-assign, assignment]
