"""JSON that is not one object a line: arrays, catalogues, and files with one side of a corpus."""

from collections.abc import Iterator
from typing import Any

from refiner.errors import InputError
from refiner.formats.corpus.columns import named_sides
from refiner.formats.corpus.contents import Column
from refiner.formats.corpus.languages import is_code
from refiner.formats.corpus.objects import as_cell, flattened, read_objects, side_of, text_of
from refiner.formats.corpus.plain import Record
from refiner.formats.corpus.sides import SAMPLE_ROWS, Wanted
from refiner.formats.record_ids import id_of
from refiner.formats.text.json_values import json_values
from refiner.records import Text

# Each entry's line or number, and its fields.
Entries = list[tuple[int, Any]]

_TOKEN_KEYS = ("tokens", "words")
_SURE_KEYS = (*_TOKEN_KEYS, "text", "sentence")  # The first of these wins over any other key.
_TEXT_KEYS = (*_SURE_KEYS, "translation", "source", "src", "target", "tgt")
_MESSAGE_KEYS = ("message", "defaultMessage", "string")
_DEEPEST = 32


def read_records(text: str, name: str, wanted: Wanted) -> Iterator[Record]:
    entries = _entries(text, name)
    if len(entries) == 1 and isinstance(whole := entries[0][1], dict):
        entries = _rows_of(whole, name, wanted)
    objects = ((number, _as_object(value, name, number)) for number, value in entries)
    return read_objects(objects, name, wanted)


def read_side(
    text: str, name: str, key: str | None
) -> dict[Any, str] | list[tuple[Any, str | Text]]:
    """Return a catalogue's texts by key, or each record's id and text."""
    entries = _entries(text, name)
    if len(entries) == 1 and _is_catalogue(whole := entries[0][1], key):
        while (
            len(whole) == 1 and is_code(code := next(iter(whole))) and isinstance(whole[code], dict)
        ):
            whole = whole[code]
        return dict(_messages(whole, (), name))
    rows = [(n, flattened(v) if isinstance(v, dict) else {"text": v}) for n, v in entries]
    key = key or _text_key([fields for _, fields in rows[:SAMPLE_ROWS]], name)
    for number, fields in rows:
        if key not in fields:
            remedy = f"Give --columns a key for each file; this has {', '.join(list(fields)[:10])}"
            raise InputError.at(name, number, f"there is no key {key!r}", remedy)
    return [(id_of(row), side_of(row[key], key, name, number)) for number, row in rows]


def read_word_pairs(text: str, name: str, wanted: Wanted) -> Iterator[tuple[str, str]]:
    """A dictionary may also be one object, with each word's translation or a list of them."""
    [(_, whole), *more] = _entries(text, name) or [(1, None)]
    if more or not isinstance(whole, dict) or named_sides(list(whole)):
        yield from ((str(a), str(b)) for _, a, b in read_records(text, name, wanted))
        return
    for word, own in whole.items():
        for translation in own if isinstance(own, list) else [own]:
            yield text_of(word, word, name, None), text_of(translation, word, name, None)


def _entries(text: str, name: str) -> Entries:
    """An array's items count as lines, also if an object such as {"data": [...]} wraps it."""
    entries = list(json_values(text, name))
    whole = entries[0][1] if len(entries) == 1 else None
    if isinstance(whole, dict):
        arrays = [own for own in whole.values() if isinstance(own, list | dict)]
        is_wrapper = len(arrays) == 1 and len(whole) < 8 and isinstance(arrays[0], list)
        whole = arrays[0] if is_wrapper and all(isinstance(v, dict) for v in arrays[0]) else None
    return list(enumerate(whole, 1)) if isinstance(whole, list) else entries


def _rows_of(whole: dict[str, Any], name: str, wanted: Wanted) -> Entries:
    """One object may hold a catalogue or a list for each side, a record for each key, or a pair."""
    values, has_sides = list(whole.values()), wanted.columns or named_sides(list(whole))
    has_sides = has_sides or named_sides([key.rpartition(".")[2] for key in flattened(whole)])
    if values and all(isinstance(value, dict) for value in values):
        if len(whole) == 1 and has_sides:
            return [(1, whole)]
        if not (named_sides(list(whole)) or all(map(is_code, whole))):
            return list(enumerate(values, 1))
        sides = {side: dict(_messages(own, (), name)) for side, own in whole.items()}
        keys = dict.fromkeys(key for own in sides.values() for key in own)
        return [(n, {s: own.get(key) for s, own in sides.items()}) for n, key in enumerate(keys, 1)]
    is_listed = all(isinstance(value, list) for value in values)
    if is_listed and any(" " in str(item) for value in values for item in value):
        if len(set(map(len, values))) > 1:
            raise InputError.at(name, None, "its lists differ in length", "They must be parallel")
        rows = zip(*values, strict=True)
        return [(n, dict(zip(whole, row, strict=True))) for n, row in enumerate(rows, 1)]
    if len(whole) > 2 and not has_sides:
        cause = "this is a JSON catalogue in one language"
        raise InputError.at(name, None, cause, "Give its translation as a second file")
    return [(1, whole)]


def _as_object(value: Any, name: str, number: int) -> dict[str, Any] | None:
    if isinstance(value, list) and len(value) == 2:
        return {"source": value[0], "target": value[1]}
    if value is not None and not isinstance(value, dict):
        cause = "this item is neither a JSON object nor a pair"
        raise InputError.at(name, number, cause, "If this is one side, give the other file too")
    return value


def _is_catalogue(value: Any, key: str | None) -> bool:
    if not isinstance(value, dict) or key is not None:
        return False
    has_tokens = any(isinstance(value.get(own), list) for own in _TOKEN_KEYS)
    return not (has_tokens or value.keys() <= {"id", *_TEXT_KEYS})


def _messages(value: Any, path: tuple[str, ...], name: str) -> Iterator[tuple[str, str]]:
    if len(path) > _DEEPEST:
        raise InputError.at(name, None, f"keys nest beyond the limit of {_DEEPEST}", "Flatten them")
    if isinstance(value, dict) and path and "description" in value:  # The rest is for translators.
        value = next((value[key] for key in _MESSAGE_KEYS if key in value), value)
    if isinstance(value, dict | list):
        for key, own in value.items() if isinstance(value, dict) else enumerate(value):
            if key in _MESSAGE_KEYS and len(value) == 1 and path:
                yield from _messages(own, path, name)
            elif not str(key).startswith("@"):  # Flutter's metadata.
                yield from _messages(own, (*path, str(key)), name)
    elif isinstance(value, str | None):
        yield (key := ".".join(path)), text_of(value, key, name, None)


def _text_key(sample: list[dict[str, Any]], name: str) -> str:
    keys = [key for key, value in (sample or [{}])[0].items() if as_cell(value) is not None]
    columns = {key: Column(0, (as_cell(row.get(key)) or "" for row in sample)) for key in keys}
    named = [key for key in _TEXT_KEYS if key in keys]
    likely = [key for key in named or keys if columns[key].holds_sentences] or named or keys
    if len(likely) == 1 or (likely and likely[0] in _SURE_KEYS):
        return likely[0]
    cause = f"it is not clear which key holds the text ({', '.join(likely[:10]) or 'none does'})"
    raise InputError.at(name, None, cause, "Give --columns a key for each file")
