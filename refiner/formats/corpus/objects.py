"""A corpus with named fields for each pair, as JSON Lines, Parquet and Python's dicts have."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Any

from refiner.errors import InputError
from refiner.formats.corpus.sides import SAMPLE_ROWS, TableSample, Wanted
from refiner.formats.text.lines import MAX_LINE_LENGTH, check_characters
from refiner.messages import option
from refiner.records import Text

_DEEPEST = 4

# A line's number and its fields. A blank line has None.
Numbered = tuple[int, Mapping[Any, Any] | None]


def choose_fields(
    objects: Iterable[Numbered], name: str, wanted: Wanted
) -> Iterator[tuple[int, list[str], list[Any]]]:
    """Yield each object's number, the keys of the two sides, and their values."""
    flat = ((number, None if fields is None else flattened(fields)) for number, fields in objects)
    keys: list[str] = []
    while sample := list(islice(flat, SAMPLE_ROWS)):
        if filled := [(number, fields) for number, fields in sample if fields is not None]:
            keys = _choose_keys(filled, name, wanted)
        for number, fields in chain(sample, flat if keys else ()):
            if fields is None:
                yield number, ["", ""], ["", ""]
                continue
            try:
                values = [fields[key] if key in fields else _null(fields, key) for key in keys]
            except KeyError as error:
                remedy = "Pass " + option("columns") + " with two of: " + ", ".join([*fields][:10])
                raise InputError.at(name, number, f"there is no key {error}", remedy) from None
            yield number, keys, values


def _null(fields: dict[str, Any], key: str) -> str:
    """Where `translation` is null, so is `translation.en`."""
    if not any(key.startswith(f"{outer}.") and is_missing(v) for outer, v in fields.items()):
        raise KeyError(key)
    return ""


def is_missing(value: Any) -> bool:
    """Data frames mark an empty cell with NaN or NA."""
    is_nan = isinstance(value, float) and value != value
    return value is None or is_nan or type(value).__name__ == "NAType"


def _choose_keys(sample: list[tuple[int, dict[str, Any]]], name: str, wanted: Wanted) -> list[str]:
    number, first = sample[0]
    # A key that only the first object lacks must not hand its place to another.
    counts = Counter(key for _, fields in sample for key in fields)
    usual = {k: v for _, fields in sample for k, v in fields.items() if 2 * counts[k] > len(sample)}
    values = {**first, **usual, **first}
    keys = [key for key, value in values.items() if wanted.columns or as_cell(value) is not None]
    if len(keys) < 2:
        cause = f"fewer than two keys hold text (the keys are: {', '.join(list(first)[:10])})"
        raise InputError.at(name, number, cause, "Give each pair a source and a target")
    rows = [[as_cell(fields.get(key)) or "" for key in keys] for _, fields in sample]
    return [keys[place] for place in TableSample(name, rows, keys, "key").choose(wanted)]


def as_cell(value: Any) -> str | None:
    """Return a value's text, or None if it could not be a side."""
    if isinstance(value, str):
        return value
    if is_missing(value):
        return ""
    if isinstance(value, Iterable) and not isinstance(value, Mapping | bytes):
        tokens: list[Any] = [getattr(token, "text", token) for token in value]
        return " ".join(tokens) if all(isinstance(token, str) for token in tokens) else None
    return None


def flattened(fields: Mapping[Any, Any], depth: int = 1) -> dict[str, Any]:
    """Give the members of a nested object dotted keys, such as `translation.en`."""
    flat = {}
    for key, value in fields.items():
        if isinstance(value, dict) and depth < _DEEPEST:
            inner = flattened(value, depth + 1)
            flat.update({f"{key}.{part}": item for part, item in inner.items()})
        else:
            flat[str(key)] = value
    return flat


def side_of(value: Any, key: str, name: str, number: int | None) -> str | Text:
    """Return a string that is yet to be split, or a list's tokens as they are."""
    if isinstance(value, list) and all(isinstance(token, str) for token in value):
        side: str | Text = Text.of_tokens(value)
    elif value is None or isinstance(value, str):
        side = value or ""
    else:
        raise InputError.at(name, number, f"{key!r} is not text", "Give a string or token list")
    if len(str(side)) > MAX_LINE_LENGTH:
        cause = f"{key!r} is longer than the limit of {MAX_LINE_LENGTH:,} characters"
        raise InputError.at(name, number, cause, "Put one sentence pair in each row")
    check_characters(str(side), repr(key), name, number)
    return side
