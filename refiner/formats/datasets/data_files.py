"""A data set's file as JSON records or plain lines, and how two files pair up."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from refiner.errors import InputError
from refiner.formats.conll import ConllFile
from refiner.formats.recognition import JSON, InputFile
from refiner.formats.record_files import id_of, read_records, target_order
from refiner.messages import log, option


class DataFile(NamedTuple):
    """Each value has the number of its line, or its own number in an array."""

    name: str
    values: list[Any]
    numbers: Sequence[int]
    is_json: bool = False
    is_array: bool = False

    def place(self, index: int) -> str:
        return f"{'item' if self.is_array else 'line'} {self.numbers[index]}"

    def where(self, index: int) -> str:
        return f"{self.name}, {self.place(index)}"

    def error(self, index: int, cause: str, remedy: str) -> InputError:
        return InputError.at(self.where(index), None, cause, remedy)

    def encode(self, values: Iterable[Any]) -> Iterator[bytes]:
        """Write other records in this file's layout."""
        for value in [list(values)] if self.is_array else values:
            # A lone surrogate becomes the escape that JSON has for it.
            yield json.dumps(value, ensure_ascii=False).encode(errors="backslashreplace") + b"\n"


def read_data_file(file: InputFile) -> DataFile:
    if file.format == JSON:
        found = read_records(file, is_limited=False)
        numbers, values = zip(*found.records, strict=True)
        return DataFile(file.name, list(values), numbers, True, found.is_array)
    lines = list(file.lines())
    if not any(map(str.strip, lines)):
        raise InputError.at(file.name, None, "the file is empty", "Check the path")
    return DataFile(file.name, lines, range(1, len(lines) + 1))


def paired(source: DataFile, target: DataFile) -> DataFile:
    """Return the target's records in the source's order: by `id` if both have the same ones."""
    if not target.is_json:
        target = _sentences(target, len(source.values))
    if len(target.values) != len(source.values):
        raise InputError(
            f"{source.name} has {len(source.values):,} examples, but {target.name} has "
            f"{len(target.values):,}. Give a translation of each."
        )
    ours, theirs = (list(map(id_of, side.values)) for side in (source, target))
    order = target_order(ours, theirs, (source.name, target.name))
    return target._replace(
        values=[target.values[n] for n in order], numbers=[target.numbers[n] for n in order]
    )


def note_kept(count: int, target: DataFile) -> None:
    if count:
        notice = f"{target.name}: {count:,} example(s) have labels already, which are kept. "
        log.warning(notice + option("overwrite", True) + " replaces them.")


def _sentences(file: DataFile, count: int) -> DataFile:
    """Take a line for each sentence, or else CoNLL's line for each token."""
    lines = list(file.values)
    while len(lines) > count and not lines[-1].strip():
        lines.pop()
    if len(lines) > count and not all(map(str.strip, file.values)):
        conll = ConllFile(lines, file.name)
        if len(conll.sentences) == count:
            return file._replace(
                values=[{"tokens": words} for words in conll.words()], numbers=conll.first_lines()
            )
    return file._replace(values=lines)
