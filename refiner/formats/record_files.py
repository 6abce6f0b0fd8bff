"""The records of JSON Lines, of a JSON array or document, or of Parquet, and their ids."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from refiner.errors import InputError
from refiner.formats import parquet
from refiner.formats.json_text import JsonText
from refiner.formats.recognition import InputFile, Layout, without_comments
from refiner.formats.text.lines import whole_text
from refiner.formats.text.streams import PARQUET, suffix_of

TOKEN_KEYS = ("tokens", "words")
JSON_LINES_SUFFIXES = ".jsonl", ".ndjson"
JSON_SUFFIXES = *JSON_LINES_SUFFIXES, ".json", ".arb"
BLANK = object()  # Stands for a blank line of JSON Lines.

# A value after the number of its first line, or after its own number in an array or in Parquet.
NumberedValue = tuple[int, Any]

_NOT_SPACE = re.compile(r"[^\s\ufeff]")


class RecordFile(NamedTuple):
    """`document` is the record, if there is just one and it is an object."""

    name: str
    records: Iterator[NumberedValue]
    is_array: bool = False
    document: dict[str, Any] | None = None


def read_records(
    file: InputFile, may_be_wrapped: bool = False, is_limited: bool = True
) -> RecordFile:
    """Stream JSON Lines and Parquet. Any other JSON is read whole, and an array gives its items.

    Args:
        may_be_wrapped: An object such as {"data": [...]} stands for its array.
        is_limited: The limits on the length of a line and of a document hold.
    """
    if file.format == PARQUET:
        return RecordFile(file.name, enumerate(parquet.read_rows(Path(str(file.path))), 1))
    values = _json_values(file, is_limited)
    if file.held and file.keeps_markup:
        again = JsonText(file.held).located_values()
        values = ((number, value if value is BLANK else next(again)) for number, value in values)
    start: list[NumberedValue] = []
    filled: list[Any] = []
    while len(filled) < 2 and (record := next(values, None)):
        start.append(record)
        filled += [] if record[1] is BLANK else [record[1]]
    items = _items_of(filled[0], may_be_wrapped) if len(filled) == 1 else None
    known = filled if items is None else items
    document = known[0] if len(known) == 1 and isinstance(known[0], dict) else None
    records = chain(start, values) if items is None else enumerate(items, 1)
    return RecordFile(file.name, records, items is not None, document)


def layout_of(file: InputFile, found: RecordFile) -> tuple[Layout, tuple[str, ...]]:
    """Return how the records stand in their file, and the endings that suit it."""
    if file.format == PARQUET:
        return Layout.PARQUET_ROWS, (".parquet",)
    if found.is_array:
        return Layout.JSON_ITEMS, (".json",)
    has_lines = _has_an_object_a_line(file.head) and found.document is None
    return Layout.LINES if has_lines else Layout.JSON_VALUES, (*JSON_LINES_SUFFIXES, ".json")


def json_suffixes(file: InputFile) -> tuple[str, ...]:
    """Return the endings that suit a file's layout. Many call their JSON Lines `.json`."""
    own = [suffix for suffix in JSON_SUFFIXES if suffix == suffix_of(file.path)]
    if not _has_an_object_a_line(file.head):
        return *own, ".json", ".arb"
    return *own, *(JSON_LINES_SUFFIXES if "\n" in file.head.strip() else JSON_SUFFIXES)


def read_line(line: str, name: str, number: int) -> Any:
    """Return the value on a line of JSON Lines."""
    try:
        return json.loads(line) if line.strip() else BLANK
    except (ValueError, RecursionError) as error:
        raise _invalid(error, name, number, "Put one whole JSON object on each line") from None


def target_order(
    source: Sequence[str | None], target: Sequence[str | None], names: tuple[str, str]
) -> Sequence[int]:
    """Return the target's rows in the source's order. None stands for a record without an id.

    Files that have no id in common stay in their own order, and so do those of different lengths,
    which the caller reports.
    """
    is_in_step = all(a == b or None in (a, b) for a, b in zip(source, target, strict=False))
    is_unrelated = not (set(source) & set(target)) - {None}
    if is_in_step or is_unrelated or len(source) != len(target):
        return range(len(target))
    rows = {key: row for row, key in enumerate(target)}
    if None in rows or len(rows) != len(target) or set(source) != set(rows):
        cause = f"its ids are only partly those of {names[0]}, or some are repeated"
        raise InputError.at(names[1], None, cause, "Give each translation its source's id")
    return [rows[key] for key in source]


def id_of(record: object) -> str | None:
    key = record.get("id") if isinstance(record, dict) else None
    return None if key is None else str(key)


def _json_values(file: InputFile, is_limited: bool) -> Iterator[NumberedValue]:
    if not (is_limited and _has_an_object_a_line(file.head)):
        text = whole_text(file.chunks, file.name) if is_limited else "".join(file.chunks)
        yield from _values_in(text if "\n" in text else text.replace("\r", "\n"), file.name, 1)
        return
    for number, line in enumerate(file.lines(), 1):
        try:
            yield number, read_line(line, file.name, number)
        except InputError:  # It may still be a comment, or where two files were joined.
            yield from _values_in(line, file.name, number)


def _has_an_object_a_line(head: str) -> bool:
    first, _, rest = head.lstrip().partition("\n")
    with suppress(ValueError, RecursionError):
        return not first or isinstance(json.loads(first), dict)
    # The first line is broken, unless it only opens a document.
    return first.startswith('{"') and not first.rstrip().endswith("[") and rest.startswith('{"')


def _values_in(text: str, name: str, first_line: int) -> Iterator[NumberedValue]:
    decoder, at, line, text = json.JSONDecoder(), 0, first_line, without_comments(text)
    while found := _NOT_SPACE.search(text, at):
        line += text.count("\n", at, start := found.start())
        try:
            value, at = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            line = first_line + error.lineno - 1 if hasattr(error, "lineno") else line
            raise _invalid(error, name, line, "Mend it") from None
        yield line, value
        line += text.count("\n", start, at)


def _items_of(value: Any, may_be_wrapped: bool) -> list[Any] | None:
    if isinstance(value, dict) and may_be_wrapped and len(value) < 8:
        inner: list[Any] = [member for member in value.values() if isinstance(member, list | dict)]
        is_wrapper = len(inner) == 1 and isinstance(inner[0], list)
        return inner[0] if is_wrapper and all(isinstance(v, dict) for v in inner[0]) else None
    # spaCy's older training data have [text, annotations] for one record.
    return value if isinstance(value, list) and list(map(type, value)) != [str, dict] else None


def _invalid(error: Exception, name: str, line: int, remedy: str) -> InputError:
    cause = f"not valid JSON ({getattr(error, 'msg', 'it is too deep or too large')})"
    return InputError.at(name, line, cause, remedy)
