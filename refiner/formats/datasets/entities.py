"""JSON Lines with spans of characters, as spaCy, Prodigy and doccano write them."""

from collections.abc import Iterable, Iterator
from typing import Any

from refiner.formats.datasets.data_files import DataFile, note_kept, paired
from refiner.formats.datasets.examples import DataSet, Example, Options, Projected, checked_spans

_KEYS = ("spans", "entities", "ents", "labels", "label")
# These describe the source's own text, and would be wrong beside the target's.
_OF_THE_TEXT = {"tokens", "sents", "relations", "_input_hash", "_task_hash", *_KEYS[:3]}
_OF_THE_SPAN = {"token_start", "token_end", "text"}


def spans_key(file: DataFile, column: str | None) -> str | None:
    """Return the key of the spans, if these are records with a text and spans."""
    fields = [record for record in map(_fields, file.values) if isinstance(record.get("text"), str)]
    for key in [column] if column else _KEYS:
        found = [record[key] for record in fields if isinstance(record.get(key), list)]
        if found and all(isinstance(span, dict | list) for spans in found for span in spans):
            return key
    return None


def read_entities(source: DataFile, target: DataFile, key: str, options: Options) -> DataSet:
    target = paired(source, target)
    examples, kept = [], set()
    for number, translation in enumerate(map(_fields, target.values)):
        texts = _text(source, number), _text(target, number)
        given = _fields(source.values[number]).get(key) or []
        spans = checked_spans(given, texts[0], source.where(number))
        # Spans that were merely copied with the record still count the source's characters.
        if not options.overwrite and (translation.get(key) or given) != given:
            kept.add(number)
        examples.append(Example(source.place(number), *texts, () if number in kept else spans))
    note_kept(len(kept), target)

    def records(results: Iterable[Projected]) -> Iterator[Any]:
        for number, (original, result) in enumerate(zip(source.values, results, strict=True)):
            fields, text = _fields(original), str(examples[number].target)
            written = {
                name: value for name, value in fields.items() if name not in (key, *_OF_THE_TEXT)
            }
            written |= _fields(target.values[number])
            if number not in kept:
                both = zip(fields.get(key) or [], result.spans, strict=True)
                moved = sorted(
                    ((found, span) for span, found in both if found), key=lambda pair: pair[0]
                )
                written[key] = [_moved(span, *found, text) for found, span in moved]
            yield [written.pop("text"), written] if isinstance(original, list) else written

    return DataSet(examples, lambda results: source.encode(records(results)))


def _fields(record: Any) -> dict[str, Any]:
    """spaCy's older training data are [text, annotations], and a plain line is only a text."""
    if isinstance(record, list) and len(record) == 2 and isinstance(record[1], dict):
        return {"text": record[0], **record[1]}
    return record if isinstance(record, dict) else {"text": record}


def _text(file: DataFile, number: int) -> str:
    if not isinstance(text := _fields(file.values[number]).get("text"), str):
        raise file.error(number, 'there is no "text"', "Give each example one")
    return text


def _moved(span: Any, start: int, end: int, confidence: float, text: str) -> Any:
    if isinstance(span, list):
        return [start, end, *span[2:]]
    fields = {name: value for name, value in span.items() if name not in _OF_THE_SPAN}
    fields |= {"start": start, "end": end, "confidence": round(confidence, 3)}
    return fields | {"text": text[start:end]} if "text" in span else fields
