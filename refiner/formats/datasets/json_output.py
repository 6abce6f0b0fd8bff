"""Records written as the translation's own JSON file, or as a new one if it has none."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from refiner.formats.datasets import doc_bins
from refiner.formats.datasets.data_files import DataFile
from refiner.formats.json_text import JsonText
from refiner.formats.recognition import JSON
from refiner.formats.record_files import JSON_SUFFIXES, json_suffixes

DOC_BIN_SUFFIX = ".spacy"


def encode_records(
    records: Iterable[Any], source: DataFile, target: DataFile, suffix: str
) -> Iterator[bytes]:
    """The records are in the source's order, and are written in the target's."""
    values = list(records)
    if target.rows:
        values = [value for _, value in sorted(zip(target.rows, values, strict=True))]
    model = target if target.file.format == JSON else source
    is_array = model.is_array
    is_laid_out = model.file.format == JSON and suffix in json_suffixes(model.file)
    if suffix in JSON_SUFFIXES and not is_laid_out:
        is_array = suffix == ".json" and (is_array or len(values) > 1)
    elif suffix == DOC_BIN_SUFFIX:
        yield doc_bins.encoded(values, target.docs)
        return
    elif target.file.format == JSON:
        held = target.file.hold()
        yield held.changed(JsonText(held).changes([values] if is_array else values))
        return
    for value in [values] if is_array else values:
        # A lone surrogate becomes the escape that JSON has for it.
        yield json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace") + b"\n"


def completed(own: dict[str, Any], source: dict[str, Any], stale: Iterable[str]) -> dict[str, Any]:
    """Return a translation's fields, without the `stale` ones that it copied from its source.

    One that is only a text gets its source's other fields. Any other has chosen its own.
    """
    dropped = {key for key in stale if key in source and own.get(key, source[key]) == source[key]}
    is_bare = own.keys() <= {"id", "text", "tokens", "words"}
    return {k: v for k, v in ((source if is_bare else {}) | own).items() if k not in dropped}
