"""The small encoder as it is run: adapters merged and weights quantised, kept in the cache."""

import hashlib
import io
import secrets
import time
import zlib
from collections.abc import Mapping
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import load, save

from refiner.errors import RefinerError
from refiner.features import cache_folder
from refiner.features.builtin.encoder import download
from refiner.features.builtin.encoder.layout import LAYERS, PROJECTIONS, renamed
from refiner.features.builtin.encoder.pieces import vocabulary_of
from refiner.messages import log

Arrays = dict[str, Any]  # The table of embeddings may stay on disk, and can then only be sliced.

# Of the adapters and the probe. Saved models need the earlier ones, so weights/ keeps each.
Revision = Literal[1, 2]
REVISION: Revision = 2

_LAYOUT_VERSION = b"1"  # Raise it with any change to the cached arrays.
# Seven bits: with eight, the 16-bit sums of AVX2's integer products would saturate.
_LEVELS_OF_A_PRODUCT, _LEVELS_OF_THE_TABLE = 63, 127
_ROWS_AT_ONCE = 10_000
_ABANDONED_AFTER_SECONDS = 3600


def shipped(name: str) -> bytes:
    return (files(__package__) / "weights" / name).read_bytes()


def cached_path(revision: int = REVISION) -> Path:
    digest = hashlib.sha256(_LAYOUT_VERSION + shipped(f"{revision}/adapters.npz")).hexdigest()[:12]
    return cache_folder() / "encoders" / f"small-{digest}.bin"


def prepared_arrays(
    folder: str | None = None, must_keep: bool = False, revision: int = REVISION
) -> Arrays:
    """Open the cached encoder, or prepare it from the published files in `folder` or on the hub.

    If the cache cannot be written, that is a warning, or with `must_keep` an error.
    """
    path = cached_path(revision)
    if _is_intact(path):
        with suppress(SafetensorError), safe_open(path, "np") as file:
            # Only the rows of the table that are used take memory.
            names = set(file.keys()) - {"table"}
            return {"table": file.get_slice("table")} | {n: file.get_tensor(n) for n in names}
        arrays = load(path.read_bytes()[:-4])  # An older file, with its checksum after the arrays.
    else:
        with suppress(OSError):
            if path.exists():
                log.warning(f"{path} is damaged, and is made again.")
        arrays = _prepare(download.published_files(folder), revision)
    try:
        _save(arrays, path)
    except OSError as error:
        message = (
            f"The encoder cannot be kept in {path.parent} ({error.strerror}), so every run "
            f"prepares it again. Set REFINER_CACHE to a folder that can be written to."
        )
        if must_keep:
            raise RefinerError(message) from None
        log.warning(message)
    return arrays


def _prepare(published: Mapping[str, Path], revision: int) -> Arrays:
    download.report_progress("preparing the encoder", 0)
    with safe_open(published[download.WEIGHTS], "np") as file:
        arrays = renamed(file.get_tensor)
    with np.load(io.BytesIO(shipped(f"{revision}/adapters.npz"))) as file:
        trained = {name: file[name].astype(np.float32) for name in file}
    for name in (f"{layer}_{part}" for layer in range(LAYERS) for part in PROJECTIONS):
        if f"{name}_up" in trained:
            # Not by BLAS, whose last bits depend on the machine and would move a level.
            for down, up in zip(
                trained.pop(f"{name}_down").T, trained.pop(f"{name}_up"), strict=True
            ):
                arrays[name] = arrays[name] + np.outer(down, up)
        levels, arrays[f"{name}_step"] = _quantised(arrays[name].T, _LEVELS_OF_A_PRODUCT)
        arrays[name] = levels.T
    table, parts = arrays["table"], []
    for start in range(0, len(table), _ROWS_AT_ONCE):
        download.report_progress("preparing the encoder", start / len(table))
        parts.append(_quantised(table[start : start + _ROWS_AT_ONCE], _LEVELS_OF_THE_TABLE))
    arrays["table"], arrays["table_step"] = map(np.concatenate, zip(*parts, strict=True))
    pieces, scores = vocabulary_of(published[download.TOKENIZER].read_bytes())
    arrays["pieces"] = np.frombuffer("\n".join(pieces).encode(), np.uint8)
    arrays["scores"] = np.array(scores, np.float32)
    download.report_progress("preparing the encoder", 1)
    return {name: np.ascontiguousarray(values) for name, values in (arrays | trained).items()}


def _quantised(rows: np.ndarray, levels: int) -> tuple[np.ndarray, np.ndarray]:
    step = np.maximum(np.abs(rows).max(axis=1), np.float32(1e-12)) / np.float32(levels)
    return np.rint(rows / step[:, None]).astype(np.int8), step


def _save(arrays: Arrays, path: Path) -> None:
    """Write a safetensors file that ends in its CRC-32. Two runs at once write the same bytes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    for old in path.parent.glob("*.part"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                old.unlink()
    # The library sorts arrays by type and name, so this one takes the last four bytes.
    content = memoryview(save(arrays | {"~checksum": np.frombuffer(b"last", np.uint8)}))
    assert content[-4:] == b"last"
    content, draft = content[:-4], path.with_suffix(f".{secrets.token_hex(4)}.part")
    try:
        with draft.open("wb") as file:
            file.writelines([content, zlib.crc32(content).to_bytes(4, "little")])
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _is_intact(path: Path) -> bool:
    checksum = size = 0
    with suppress(OSError), path.open("rb") as file:
        while chunk := file.read(1 << 20):
            checksum, size = zlib.crc32(chunk, checksum), size + len(chunk)
    # That is the CRC-32 of any bytes that end in their own, and of four zeros.
    return checksum == 0x2144DF1C and size > 4
