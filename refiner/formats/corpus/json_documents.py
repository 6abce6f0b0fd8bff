"""What the records of JSON or Parquet are to a corpus: its pairs, one side, or a word list."""

from collections.abc import Iterable, Iterator
from typing import Any, cast

from refiner.errors import InputError
from refiner.formats.corpus.columns import language_in, named_sides
from refiner.formats.corpus.contents import Column
from refiner.formats.corpus.languages import is_code
from refiner.formats.corpus.objects import as_cell, choose_fields, flattened, side_of
from refiner.formats.corpus.plain import RawPair
from refiner.formats.corpus.sides import SAMPLE_ROWS, Wanted
from refiner.formats.recognition import InputFile
from refiner.formats.record_files import (
    BLANK,
    TOKEN_KEYS,
    NumberedValue,
    id_of,
    layout_of,
    read_records,
)
from refiner.formats.text.streams import suffix_of
from refiner.messages import option
from refiner.records import Text

_SURE_KEYS = (*TOKEN_KEYS, "text", "sentence")  # The first of these wins over any other key.
_TEXT_KEYS = (*_SURE_KEYS, "translation", "source", "src", "target", "tgt")
_MESSAGE_KEYS = ("message", "defaultMessage", "string")
_DEEPEST = 32
_NAME_THE_KEYS = "Give " + option("columns") + " a key for each file"


def read_pairs(file: InputFile, wanted: Wanted) -> Iterator[RawPair]:
    found = read_records(file, may_be_wrapped=True)
    rows = None if found.document is None else _rows_of(found.document, file.name, wanted)
    if rows is None or rows == [(1, found.document)]:
        file.layout, file.suffixes = layout_of(file, found)
    return _pairs(found.records if rows is None else rows, file.name, wanted, file.languages)


def read_side(file: InputFile, key: str | None) -> dict[Any, str] | list[tuple[Any, str | Text]]:
    """Return a catalogue's texts by key, or each record's id and text."""
    name, records, _, whole = read_records(file, may_be_wrapped=True)
    if whole is not None and key is None and _is_catalogue(whole):
        while (
            len(whole) == 1 and is_code(code := next(iter(whole))) and isinstance(whole[code], dict)
        ):
            whole = whole[code]
            file.languages.append(code)
        file.languages += [str(whole["@@locale"])] if "@@locale" in whole else []
        return dict(_messages(whole, (), name))
    rows = [
        (number, flattened(value) if isinstance(value, dict) else {"text": value})
        for number, value in records
        if value is not BLANK
    ]
    key = key or _text_key([fields for _, fields in rows[:SAMPLE_ROWS]], name)
    for number, fields in rows:
        if key not in fields:
            remedy = _NAME_THE_KEYS + f"; this has {', '.join(list(fields)[:10])}"
            raise InputError.at(name, number, f"there is no key {key!r}", remedy)
    return [(id_of(row), side_of(row[key], key, name, number)) for number, row in rows]


def read_word_pairs(file: InputFile, wanted: Wanted) -> Iterator[tuple[str, str]]:
    """A dictionary may also be one object, with each word's translation or a list of them."""
    found, name = read_records(file, may_be_wrapped=True), file.name
    if found.document is None or named_sides(list(found.document)):
        rows = found.records if found.document is None else _rows_of(found.document, name, wanted)
        yield from ((str(one), str(other)) for _, one, other in _pairs(rows, name, wanted, []))
        return
    for word, entry in found.document.items():
        for translation in entry if isinstance(entry, list) else [entry]:
            yield word, str(side_of(translation, word, name, None))


def _pairs(
    records: Iterable[NumberedValue], name: str, wanted: Wanted, languages: list[str]
) -> Iterator[RawPair]:
    objects = ((number, _as_object(value, name, number)) for number, value in records)
    for n, keys, (source, target) in choose_fields(objects, name, wanted):
        if not languages and all(keys):
            languages += [language_in(key.rpartition(".")[2]) or "" for key in keys]
        yield n, side_of(source, keys[0], name, n), side_of(target, keys[1], name, n)


def _rows_of(whole: dict[str, Any], name: str, wanted: Wanted) -> list[NumberedValue]:
    """One object may hold a catalogue or a list for each side, a record for each key, or a pair."""
    values, has_sides = list(whole.values()), wanted.columns or named_sides(list(whole))
    has_sides = has_sides or named_sides([key.rpartition(".")[2] for key in flattened(whole)])
    if values and all(isinstance(value, dict) for value in values):
        if len(whole) == 1 and has_sides:
            return [(1, whole)]
        if not (named_sides(list(whole)) or all(map(is_code, whole))):
            return list(enumerate(values, 1))
        sides = {side: dict(_messages(texts, (), name)) for side, texts in whole.items()}
        keys = dict.fromkeys(key for texts in sides.values() for key in texts)
        return [
            (n, {s: texts.get(key) for s, texts in sides.items()}) for n, key in enumerate(keys, 1)
        ]
    is_listed = all(isinstance(value, list) for value in values)
    if is_listed and any(_has_sentences(value, name) for value in values):
        if len(set(map(len, values))) > 1:
            raise InputError.at(name, None, "its lists differ in length", "They must be parallel")
        rows = zip(*values, strict=True)
        return [(n, dict(zip(whole, row, strict=True))) for n, row in enumerate(rows, 1)]
    if len(whole) > 2 and not has_sides:
        cause = "this is a JSON catalogue in one language"
        raise InputError.at(name, None, cause, "Give its translation as a second file")
    return [(1, whole)]


def _has_sentences(items: list[Any], name: str) -> bool:
    """A token may hold a space too, as in "10 000". In JSON Lines, a list is tokens if in doubt."""
    phrases = sum(" " in text and any(map(str.isalpha, text)) for text in map(str, items))
    return phrases > (max(len(items) // 2, 1) if suffix_of(name) in (".jsonl", ".ndjson") else 0)


def _as_object(value: Any, name: str, number: int) -> dict[str, Any] | None:
    if isinstance(value, dict):
        return value
    if isinstance(value, list) and len(value) == 2:
        return {"source": value[0], "target": value[1]}
    if value is None or value is BLANK:
        return None
    cause = "this item is neither a JSON object nor a pair"
    raise InputError.at(name, number, cause, "If this is one side, give the other file too")


def _is_catalogue(value: dict[str, Any]) -> bool:
    has_tokens = any(isinstance(value.get(key), list) for key in TOKEN_KEYS)
    return not (has_tokens or value.keys() <= {"id", *_TEXT_KEYS})


def _messages(value: Any, path: tuple[str, ...], name: str) -> Iterator[tuple[str, str]]:
    if len(path) > _DEEPEST:
        raise InputError.at(name, None, f"keys nest beyond the limit of {_DEEPEST}", "Flatten them")
    if isinstance(value, dict) and path and "description" in value:  # The rest is for translators.
        value = next((value[key] for key in _MESSAGE_KEYS if key in value), value)
    if isinstance(value, dict | list):
        for key, member in value.items() if isinstance(value, dict) else enumerate(value):
            if key in _MESSAGE_KEYS and len(value) == 1 and path:
                yield from _messages(member, path, name)
            elif not str(key).startswith("@"):  # Flutter's metadata.
                yield from _messages(member, (*path, str(key)), name)
    elif isinstance(value, str | None):
        yield (key := ".".join(path)), cast(str, side_of(value, key, name, None))


def _text_key(sample: list[dict[str, Any]], name: str) -> str:
    keys = [key for key, value in (sample or [{}])[0].items() if as_cell(value) is not None]
    keys = [key for key in _TEXT_KEYS if key in keys] or keys
    columns = [Column(0, key, (as_cell(row.get(key)) or "" for row in sample)) for key in keys]
    likely = [column.name for column in columns if column.holds_sentences] or keys
    if len(likely) == 1 or (likely and likely[0] in _SURE_KEYS):
        return likely[0]
    cause = f"it is not clear which key holds the text ({', '.join(likely[:10]) or 'none does'})"
    raise InputError.at(name, None, cause, _NAME_THE_KEYS)
