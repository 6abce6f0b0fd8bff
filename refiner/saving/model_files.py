"""A model's two files, and the checks that they are what was written."""

import json
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from refiner.core.storage import Packed, record_of, unpack
from refiner.core.version import __version__
from refiner.errors import InputError
from refiner.formats.text.output import write_errors_named
from refiner.legacy.migrations import migrated, migrated_config
from refiner.legacy.version1 import check_records, is_version_1
from refiner.messages import option
from refiner.saving.headers import damage_reported, read_header

MODEL_FORMAT, MODEL_VERSION = "link-refiner model", 6
MANIFEST, ARRAYS = "manifest.json", "arrays.bin"
_INCOMING = "arrays.{}.bin"  # By checksum: the arrays of a model that is replacing another.

_REMEDY = "Copy it again, or train it again"


def write_files(folder: Path, name: object, config: dict[str, Any], learned: Packed) -> None:
    """`name` is what an error calls the folder."""
    with write_errors_named(name, "save elsewhere"):
        learned.write_arrays(folder / ARRAYS, durable=True)
        manifest = {
            "format": MODEL_FORMAT,
            "version": MODEL_VERSION,
            "written_by": __version__,
            "config": json.loads(json.dumps(config, default=str)),
            "array_bytes": learned.size,
            "array_checksum": _file_checksum(folder / ARRAYS),
            "learned": learned.structure,
        }
        manifest["checksum"] = _manifest_checksum(manifest)
        with (folder / MANIFEST).open("w", encoding="utf-8") as file:
            file.write(json.dumps(manifest, indent=1) + "\n")
            file.flush()
            os.fsync(file.fileno())


def holds_only_a_model(folder: Path) -> bool:
    if not folder.is_dir():
        return False
    paths = set(folder.iterdir()) - set(folder.glob(_INCOMING.format("?" * 8)))
    return {path.name for path in paths} == {MANIFEST, ARRAYS}


def move_files(draft: Path, folder: Path) -> None:
    """Put a model in a folder's place. After each step, that holds the old model or the new.

    No portable call swaps two folders, so replacing the manifest is the step that decides.
    """
    if not (folder / MANIFEST).exists():
        if folder.exists():
            folder.rmdir()
        draft.rename(folder)
        return
    checksum = json.loads((draft / MANIFEST).read_bytes())["array_checksum"]
    incoming = (draft / ARRAYS).replace(folder / _INCOMING.format(checksum))
    (draft / MANIFEST).replace(folder / MANIFEST)
    incoming.replace(folder / ARRAYS)
    for left_over in folder.glob(_INCOMING.format("?" * 8)):
        left_over.unlink()


def read_files(
    path: str | Path, import_records: Callable[[dict[str, Any]], object]
) -> tuple[dict[str, Any], Any]:
    """Return a model's config tables, and what it learned, mapped from disk.

    `import_records` gets the config, and must import the modules whose records the model holds.
    """
    folder = Path(path)
    if not (folder / MANIFEST).is_file():
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        remedy = "Make one with " + option("save", placeholder="DIR")
        raise InputError.at(path, None, f"not a saved model: {cause}", remedy)
    manifest, arrays = read_header(folder / MANIFEST, MODEL_FORMAT, MODEL_VERSION), folder / ARRAYS
    has_checksums, records = not is_version_1(manifest), list[tuple[str, Any]]()

    def build(name: str, fields: dict[str, Any]) -> Any:
        records.append((name, record_of(name, migrated(name, fields))))
        return records[-1][1]

    with damage_reported(folder):
        if has_checksums and manifest.get("checksum") != _manifest_checksum(manifest):
            cause = "it is damaged or was edited: its checksum does not match"
            remedy = f"{_REMEDY}; " + option("settings") + " changes settings"
            raise InputError.at(folder / MANIFEST, None, cause, remedy)
        if (
            has_checksums
            and (new := folder / _INCOMING.format(manifest["array_checksum"])).exists()
        ):
            arrays = new
        size, expected = arrays.stat().st_size if arrays.exists() else 0, manifest["array_bytes"]
        if size != expected:
            state = "truncated" if size < expected else "damaged"
            cause = f"the model is {state}: {size} bytes where there should be {expected}"
            raise InputError.at(arrays, None, cause, _REMEDY)
        if has_checksums and manifest["array_checksum"] != _file_checksum(arrays):
            raise InputError.at(arrays, None, "it is damaged: its checksum does not match", _REMEDY)
        import_records(manifest["config"])
        learned = unpack(manifest["learned"], arrays, build=build)
        if not has_checksums:
            check_records(records)
        return migrated_config(manifest["config"]), learned


def _manifest_checksum(manifest: dict[str, Any]) -> str:
    """Of the values and not of the bytes, so that Windows' line ends do no harm."""
    values = {key: value for key, value in manifest.items() if key != "checksum"}
    return f"{zlib.crc32(json.dumps(values).encode()):08x}"


def _file_checksum(path: Path) -> str:
    checksum = 0
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            checksum = zlib.crc32(chunk, checksum)
    return f"{checksum:08x}"
