"""A corpus as JSON Lines, with one object for each pair."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from refiner.errors import InputError
from refiner.formats.corpus.objects import read_objects
from refiner.formats.corpus.plain import Record
from refiner.formats.corpus.sides import Wanted


def is_object(line: str) -> bool:
    try:
        return isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return line.startswith('{"') and "|||" not in line and "\t" not in line


def read_records(lines: Iterable[str], name: str, wanted: Wanted) -> Iterator[Record]:
    objects = (
        (number, load_object(line, name, number) if line.strip() else None)
        for number, line in enumerate(lines, 1)
    )
    return read_objects(objects, name, wanted)


def load_object(line: str, name: str, number: int) -> dict[str, Any]:
    remedy = "Put one whole JSON object on each line (jq -c '.[]' converts an array)"
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError) as error:
        cause = f"not valid JSON ({getattr(error, 'msg', error)})"
        raise InputError.at(name, number, cause, remedy) from None
    if not isinstance(fields, dict):
        raise InputError.at(name, number, "not a JSON object", remedy)
    return fields
