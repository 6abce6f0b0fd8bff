"""Records with spans of characters, as spaCy, Prodigy and doccano write them."""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import chain
from typing import Any

from refiner.formats.datasets import relations
from refiner.formats.datasets.data_files import DataFile, note_kept, note_not_carried, paired
from refiner.formats.datasets.examples import DataSet, Example, Lost, Options, Projected, Relation
from refiner.formats.datasets.json_output import DOC_BIN_SUFFIX, completed, encode_records
from refiner.formats.datasets.offsets import checked_spans, offset_keys, span_of, unit_of
from refiner.formats.datasets.token_lists import (
    listed_tokens,
    token_list,
    with_spaces,
    without_spaces,
)
from refiner.formats.record_files import JSON_SUFFIXES
from refiner.messages import log
from refiner.records import Span, touched

# Entities come first, so that they choose first and never overlap.
_KEYS = "ents", "entities", "spans", "labels", "label"
_LABEL_KEYS = {"label", "labels", "type", "tag", "entity", "entity_group", "category"}
# These describe one text, and would be wrong beside another.
_OF_THE_TEXT = "tokens", "sents", "relations", "_input_hash", "_task_hash"
_OF_THE_TOKEN = "tag", "pos", "morph", "lemma", "dep"

KeyPath = tuple[str, ...]  # A list's key, and in spaCy's `spans` the name of its group.
Found = tuple[int, int, float]


def has_spans(file: DataFile, column: str | None) -> bool:
    records = [
        record for record in map(_fields, file.values) if isinstance(record.get("text"), str)
    ]
    keys = {path[0] for record in records for path in _span_lists(record, column)}
    return column in keys if column else bool(keys)


def read_entities(source: DataFile, target: DataFile, options: Options) -> DataSet:
    target = paired(source, target)
    pairs = [_Pair(source, target, number, options) for number in range(len(source.values))]
    unit = unit_of([(pair.spans, pair.source["text"]) for pair in pairs])
    if unit != "characters":
        log.warning(
            f"{source.name}: the offsets count {unit}. Those that are written count characters."
        )
    examples = [pair.example(unit) for pair in pairs]
    note_kept(sum(any(pair.kept.values()) for pair in pairs), target)
    firsts = [pair.source["tokens"][0] for pair in pairs if pair.tokens]
    note_not_carried(
        [f"the tokens' {k}" for k in _OF_THE_TOKEN if firsts and k in firsts[0]], source
    )
    is_empty = not any(pair.spans for pair in pairs) and target.is_json

    def encode(results: Iterable[Projected]) -> Iterator[bytes]:
        records = [pair.record(result) for pair, result in zip(pairs, results, strict=True)]
        is_as_it_was = is_empty and options.suffix != DOC_BIN_SUFFIX and not options.overwrite
        return encode_records(
            target.values if is_as_it_was else records, source, target, options.suffix
        )

    is_of_spacy = all(pair.is_of_spacy for pair in pairs)
    return DataSet(
        examples, encode, (*JSON_SUFFIXES, DOC_BIN_SUFFIX) if is_of_spacy else JSON_SUFFIXES
    )


class _Pair:
    """A record and its translation. `spans` are all that its lists and its relations have."""

    def __init__(self, source: DataFile, target: DataFile, number: int, options: Options) -> None:
        self._place, self._where = source.place(number), source.where(number)
        self._options = options
        self.source, self._target = (_with_text(file, number) for file in (source, target))
        self._is_listed = isinstance(
            (target if len(self._target) > 1 else source).values[number], list
        )
        self.tokens = listed_tokens(self.source)
        lists = _span_lists(self.source, options.column)
        self.kept = {path: spans for path, spans in lists.items() if self._has_own(path)}
        self.lists = {path: spans for path, spans in lists.items() if path not in self.kept}
        listed, given = list(chain(*self.lists.values())), self.source.get("relations")
        self._main = next(filter(None, lists.values()), [])  # Relations count places in this.
        self._main = self._main if any(self._main is one for one in self.lists.values()) else []
        self._relations, self._kept_relations = None, 0
        if isinstance(given, list) and self._has_own(("relations",)):
            self._kept_relations = len(given)
        elif isinstance(given, list):
            tokens = self.source["tokens"] if self.tokens else ()
            self._relations = [
                (one, relations.ends_of(one, listed, self._main, tokens)) for one in given
            ]
        known = set(map(span_of, listed))
        ends = {
            span_of(end.span): end.span for _, ends in self._relations or () for end in ends or ()
        }
        self.spans = listed + [span for offsets, span in ends.items() if offsets not in known]
        self._numbers = {span_of(span): n for n, span in enumerate(self.spans)}
        is_copied = self._target.get("tokens") == self.source.get("tokens")
        is_stale = is_copied and self._target["text"] != self.source["text"]
        self._own_tokens = None if is_stale else listed_tokens(self._target)

    @cached_property
    def is_of_spacy(self) -> bool:
        """Whether it is what `Doc.to_json` gives, whose schema allows a span no confidence."""
        has_tokens = bool(self.tokens) or not self.source["text"]
        are_plain = all(offset_keys(span) == ("start", "end") for span in self.spans)
        return (
            has_tokens and are_plain and all(path[0] == "ents" or path[1:] for path in self.lists)
        )

    def example(self, unit: str) -> Example:
        source, target = self.source["text"], self._target["text"]
        self._offsets = checked_spans(self.spans, source, self._where, unit)
        found = [
            Relation(relations.label_of(one), [self._number(end.span) for end in ends or ()])
            for one, ends in self._relations or ()
        ]
        target = without_spaces(target, self._own_tokens) if self._own_tokens else target
        lost, kept = [], 0
        for path, spans in self.kept.items():  # The target's own stand for as many of these.
            present = _at(self._target, path)
            count = len([*filter(span_of, present)]) if isinstance(present, list) else 0
            kept += min(count, len(spans))
            reason = f"the target has its own {path[0]}, with fewer spans"
            lost += [Lost(self._place, str(span), reason) for span in spans[count:]]
        example = Example(self._place, source, target, self._offsets, relations=found, lost=lost)
        return example._replace(kept_spans=kept, kept_relations=self._kept_relations)

    def record(self, result: Projected) -> Any:
        stale = _OF_THE_TEXT if self._target["text"] != self.source["text"] else ()
        fields = completed(self._target, self.source, stale)
        self._fill(fields, result.spans)
        fields = {key: fields[key] for key in chain(self.source, fields) if key in fields}
        return [fields.pop("text"), fields] if self._is_listed else fields

    def _has_own(self, path: KeyPath) -> bool:
        """A list that was merely copied, but perhaps for its texts, is not the target's own."""
        present, given = _at(self._target, path), _at(self.source, path)
        if not present or self._options.overwrite:
            return False
        bare = partial(map, lambda item: _without(item, "text"))
        return not isinstance(present, list) or [*bare(present)] != [*bare(given)]

    def _number(self, span: Any) -> int:
        return self._numbers[span_of(span)]

    def _fill(self, fields: dict[str, Any], found: Any) -> None:
        text, tokens = fields["text"], self._own_tokens
        counts_tokens = any(
            e.way == relations.TOKEN for _, ends in self._relations or () for e in ends or ()
        )
        if tokens is None and (self.tokens or counts_tokens):
            edges = [at for span in found if span for at in span[:2]]
            tokens = with_spaces(self._options.words(text, edges))
            if self.tokens:
                fields["tokens"] = token_list(text, tokens, self.source["tokens"][0])

        def moved(span: Any) -> Any:
            return self._moved(span, found[self._number(span)], tokens if self.tokens else None)

        for (key, *group), spans in self.lists.items():
            carried = [moved(span) for span in spans if found[self._number(span)]]
            others = fields[key] if isinstance(fields.get(key), dict) else {}
            fields[key] = others | {group[0]: carried} if group else carried
        if self._relations is not None:
            left, fields["relations"] = [s for s in self._main if found[self._number(s)]], []
            for relation, ends in self._relations:
                if ends and all(found[self._number(end.span)] for end in ends):
                    fields["relations"].append(new := relation.copy())
                    for key, way, span in ends:
                        if way == relations.OFFSETS:
                            new[key] = _without(moved(span), "confidence")
                        elif way == relations.TOKEN:  # Prodigy names a span by its last token.
                            new[key] = touched(found[self._number(span)][:2], tokens or ())[-1]
                        elif way == relations.PLACE:
                            new[key] = next(n for n, one in enumerate(left) if one is span)

    def _moved(self, span: Any, found: Found, tokens: list[Span] | None) -> Any:
        start, end, confidence = found
        if isinstance(span, list):
            return [start, end, *span[2:]]
        fields = span | dict(zip(offset_keys(span) or (), found, strict=False))
        fields |= {"text": self._target["text"][start:end]} if "text" in span else {}
        if tokens and self.tokens and span.keys() >= {"token_start", "token_end"}:
            old, new = (
                touched(self._offsets[self._number(span)], self.tokens),
                touched((start, end), tokens),
            )
            is_past = span["token_end"] == old.stop  # Prodigy names the last token itself.
            fields |= {"token_start": new.start, "token_end": new.stop - (not is_past)}
        else:
            fields = _without(fields, "token_start", "token_end")
        return fields if self.is_of_spacy else fields | {"confidence": round(confidence, 3)}


def _at(record: dict[str, Any], path: KeyPath) -> Any:
    value = record.get(path[0])
    return value.get(path[1]) if path[1:] and isinstance(value, dict) else value


def _without(span: Any, *keys: str) -> Any:
    return {k: v for k, v in span.items() if k not in keys} if isinstance(span, dict) else span


def _span_lists(record: dict[str, Any], column: str | None) -> dict[KeyPath, list[Any]]:
    """Return the lists under the usual keys, and any other whose items are plainly spans."""
    found: dict[KeyPath, list[Any]] = {}
    known = dict.fromkeys([*filter(None, [column]), *_KEYS])
    for key in chain(known, (key for key in record if key not in (*known, *_OF_THE_TEXT))):
        value: Any = record.get(key)
        groups = value.items() if isinstance(value, dict) and key in known else [(None, value)]
        for name, spans in groups:
            if _are_spans(spans, is_expected=key in known):
                found[(key,) if name is None else (key, name)] = spans
    return found


def _are_spans(value: Any, is_expected: bool) -> bool:
    if not isinstance(value, list) or not all(isinstance(span, dict | list) for span in value):
        return False
    return is_expected or (bool(value) and all(map(_is_labelled_span, value)))


def _is_labelled_span(span: Any) -> bool:
    if isinstance(span, list):
        return list(map(type, span[:3])) == [int, int, str]
    return span_of(span) is not None and not _LABEL_KEYS.isdisjoint(span)


def _fields(record: Any) -> dict[str, Any]:
    """spaCy's older training data are [text, annotations], and a plain line is only a text."""
    if isinstance(record, list) and len(record) == 2 and isinstance(record[1], dict):
        return {"text": record[0], **record[1]}
    return record if isinstance(record, dict) else {"text": record}


def _with_text(file: DataFile, number: int) -> dict[str, Any]:
    if not isinstance((fields := _fields(file.values[number])).get("text"), str):
        raise file.error(number, 'there is no "text"', "Give each example one")
    return fields
