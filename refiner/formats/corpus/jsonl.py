"""A corpus as JSON Lines, with one object for each pair."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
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


def has_an_object_a_line(head: str) -> bool:
    """Such a file is streamed. Any other JSON is read whole."""
    first, _, rest = (head if "\n" in head else head.replace("\r", "\n")).lstrip().partition("\n")
    if not first.startswith(("{", "[", "/", "`")):
        return True
    with suppress(ValueError, RecursionError):
        return isinstance(json.loads(first), dict) and bool(rest.strip())
    return first.startswith('{"') and rest.lstrip().startswith('{"')


def read_records(lines: Iterable[str], name: str, wanted: Wanted) -> Iterator[Record]:
    objects = (
        (number, load_object(line, name, number) if line.strip() else None)
        for number, line in enumerate(lines, 1)
    )
    return read_objects(objects, name, wanted)


def load_object(line: str, name: str, number: int) -> dict[str, Any]:
    remedy = "Put one whole JSON object on each line"
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError) as error:
        cause = f"not valid JSON ({getattr(error, 'msg', error)})"
        raise InputError.at(name, number, cause, remedy) from None
    if not isinstance(fields, dict):
        raise InputError.at(name, number, "not a JSON object", remedy)
    return fields
