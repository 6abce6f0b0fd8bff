"""Relations between spans. A tool names each end by its offsets, its id, a token or its place."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from refiner.formats.datasets.offsets import span_of
from refiner.records import Span

OFFSETS, ID, TOKEN, PLACE = "offsets", "id", "token", "place"
_KEYS = (
    ("head_span", "child_span"),
    ("head", "child"),
    ("head", "tail"),
    ("from_id", "to_id"),
    ("from", "to"),
    ("source", "target"),
    ("subject", "object"),
    ("arg1", "arg2"),
)


class End(NamedTuple):
    """relation[key] names `span`, which is as the file has it, in one of four ways."""

    key: Any
    way: str
    span: Any


def ends_of(
    relation: Any, spans: Sequence[Any], counted: Sequence[Any], tokens: Sequence[Any]
) -> list[End] | None:
    """Return every mention of the ends, if they can be told. Places count in `counted`."""
    if isinstance(relation, list):
        keys: list[Any] = [0, 1] if len(relation) > 1 else []
    else:
        present = relation.keys() if isinstance(relation, dict) else set()
        keys = list(dict.fromkeys(key for both in _KEYS if present >= set(both) for key in both))
    ends = [_end(relation, key, spans, counted, tokens) for key in keys]
    return list(filter(None, ends)) if ends and all(ends) else None


def label_of(relation: Any) -> str:
    fields = relation if isinstance(relation, dict) else {}
    return str(fields.get("label") or fields.get("type") or relation)


def _end(
    relation: Any, key: Any, spans: Sequence[Any], counted: Sequence[Any], tokens: Sequence[Any]
) -> End | None:
    value = relation[key]
    if isinstance(value, dict | list):
        return End(key, OFFSETS, value) if span_of(value) else None
    is_number = type(value) is int and value >= 0
    if key in ("head", "child") and "child" in relation:  # Prodigy counts tokens.
        beside: Span | None = span_of(relation.get(f"{key}_span"))
        if beside:
            return End(key, TOKEN, relation[f"{key}_span"])
        if tokens:
            return End(key, TOKEN, tokens[value]) if is_number and value < len(tokens) else None
    named = [span for span in spans if isinstance(span, dict) and "id" in span]
    if named:
        return next((End(key, ID, span) for span in named if span["id"] == value), None)
    return End(key, PLACE, counted[value]) if is_number and value < len(counted) else None
