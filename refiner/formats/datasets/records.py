"""A data set's file as JSON, JSON Lines or plain lines, and how two files pair up."""

import json
import logging
import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from refiner.errors import InputError
from refiner.formats.conll import read_table
from refiner.formats.record_ids import id_of, target_order
from refiner.formats.text.charsets import decode_chunks
from refiner.formats.text.json_values import json_values
from refiner.formats.text.lines import blocks_of, lines_of
from refiner.formats.text.streams import name_of
from refiner.formats.text.structures import CONLLU, JSON, structure_of

log = logging.getLogger("refiner")

_JSON_START = re.compile(r'\s*(?:\{\s*"|\[\s*[{\[]|\[\s*"(?:[^"\\\n]|\\.)*"\s*,\s*\{)')


class Records(NamedTuple):
    """`layout` is "lines", "array" for one JSON array, or "jsonl" for any other run of values."""

    name: str
    layout: str
    values: list[Any]
    places: list[str]

    def error(self, number: int, cause: str, remedy: str) -> InputError:
        return InputError.at(f"{self.name}, {self.places[number]}", None, cause, remedy)

    def encode(self, values: Iterable[Any]) -> Iterator[bytes]:
        """Write other values in this file's layout."""
        for value in [list(values)] if self.layout == "array" else values:
            # A lone surrogate becomes the escape that JSON has for it.
            yield json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace") + b"\n"


def read_records(path: str, encoding: str | None) -> Records:
    name, chunks = name_of(path), list(decode_chunks(path, encoding))
    text = "".join(chunks)
    if not text.strip():
        raise InputError.at(name, None, "the file is empty", "Check the path")
    if not _JSON_START.match(text):
        if (structure := structure_of(chunks[0])) not in (None, JSON, CONLLU):
            raise InputError.at(name, None, f"this is {structure}", "Give JSON or lines of text")
        lines = list(lines_of(blocks_of(iter(chunks), name)))
        return Records(name, "lines", lines, [f"line {n + 1}" for n in range(len(lines))])
    found = list(json_values(text, name))
    values, places = [value for _, value in found], [f"line {line}" for line, _ in found]
    if len(values) == 1 and isinstance(values[0], list) and not isinstance(values[0][0], str):
        places = [f"item {n + 1}" for n in range(len(values[0]))]
        return Records(name, "array", values[0], places)
    return Records(name, "jsonl", values, places)


def paired(source: Records, target: Records) -> Records:
    """Return the target's records in the source's order: by `id` if both have the same ones."""
    if target.layout == "lines":
        target = _sentences(target, len(source.values))
    if len(target.values) != len(source.values):
        raise InputError(
            f"{source.name} has {len(source.values):,} examples, but {target.name} has "
            f"{len(target.values):,}. Give a translation of each."
        )
    ours, theirs = (list(map(id_of, side.values)) for side in (source, target))
    order = target_order(ours, theirs, (source.name, target.name))
    return target._replace(
        values=[target.values[n] for n in order], places=[target.places[n] for n in order]
    )


def note_kept(count: int, target: Records) -> None:
    if count:
        log.warning(
            f"{target.name}: {count:,} example(s) have labels already, which are kept. "
            f"--overwrite replaces them."
        )


def _sentences(lines: Records, count: int) -> Records:
    """Take a line for each sentence, or else CoNLL's line for each token."""
    values = list(lines.values)
    while len(values) > count and not values[-1].strip():
        values.pop()
    blocks = sum(is_text for is_text, _ in groupby(bool(line.strip()) for line in values))
    if len(values) > count and blocks >= count and not all(map(str.strip, lines.values)):
        table = read_table(values, lines.name)
        if len(table.sentences) == count:
            column = slice(table.word_column, table.word_column + 1)
            tokens = [
                {"tokens": ["".join(row.cells[column]) for row in rows]} for rows in table.sentences
            ]
            return lines._replace(
                values=tokens, places=[f"line {rows[0].line}" for rows in table.sentences]
            )
    return lines._replace(values=values)
