"""A corpus as JSON Lines, with one object for each pair."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from refiner.errors import InputError
from refiner.formats.corpus.columns import named_sides
from refiner.formats.corpus.plain import Record
from refiner.formats.text.lines import quoted, split_tokens


def is_object(line: str) -> bool:
    try:
        return isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return line.startswith('{"') and "|||" not in line and "\t" not in line


def read_records(lines: Iterable[str], name: str, keys: tuple[str, str] | None) -> Iterator[Record]:
    for number, line in enumerate(lines, 1):
        if not line.strip():
            yield number, "", ""
            continue
        fields = _flattened(load_object(line, name, number))
        keys = keys or _find_keys(fields, name, number)
        yield number, _side(fields, keys[0], name, number), _side(fields, keys[1], name, number)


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


def _flattened(fields: dict[str, Any]) -> dict[str, Any]:
    """Give the members of a nested object dotted keys, such as `translation.en`."""
    flat = {}
    for key, value in fields.items():
        if isinstance(value, dict):
            flat.update({f"{key}.{inner}": item for inner, item in value.items()})
        else:
            flat[key] = value
    return flat


def _find_keys(fields: dict[str, Any], name: str, number: int) -> tuple[str, str]:
    keys = [key for key, value in fields.items() if value is None or isinstance(value, str | list)]
    sides = named_sides([key.rpartition(".")[2] for key in keys])
    if sides is None and len(keys) != 2:
        listed = ", ".join(map(quoted, list(fields)[:10]))
        cause = f"it is not clear which keys ({listed}) are source and target"
        raise InputError.at(name, number, cause, "Pass --columns with two keys")
    source, target = sides or (0, 1)
    return keys[source], keys[target]


def _side(fields: dict[str, Any], key: str, name: str, number: int) -> str:
    if key not in fields:
        nested = [known for known in fields if known.endswith(f".{key}")]
        if len(nested) != 1:
            remedy = f"Pass --columns with two of: {', '.join(list(fields)[:10])}"
            raise InputError.at(name, number, f"there is no key {key!r}", remedy)
        key = nested[0]
    value = "" if fields[key] is None else fields[key]
    if isinstance(value, list) and all(isinstance(token, str) for token in value):
        tokens, value = value, " ".join(value)
        if split_tokens(value) != tokens:
            cause = f"a token in {key!r} is empty or holds white space"
            raise InputError.at(name, number, cause, "Remove or split that token")
    if not isinstance(value, str):
        raise InputError.at(name, number, f"{key!r} is not text", "Give a string or token list")
    try:
        value.encode()
    except UnicodeEncodeError:
        cause = f"{key!r} holds half of a surrogate pair"
        raise InputError.at(name, number, cause, "Remove that \\u escape") from None
    return value
