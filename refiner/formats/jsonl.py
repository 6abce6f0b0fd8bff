"""JSON Lines: one object for each pair, as a corpus, as links, and as output."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from refiner.errors import InputError
from refiner.formats.blocks import MAX_POSITION, LinkRows
from refiner.formats.columns import named_sides
from refiner.formats.plain import Record
from refiner.formats.text import quoted, split_tokens
from refiner.records import LinkBlock, Pair

_encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
# Legal inside JSON strings, but many readers of lines would break the line there.
_LINE_BREAKS = ("\x85", "\u2028", "\u2029")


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
        fields = _flattened(_load(line, name, number))
        keys = keys or _find_keys(fields, name, number)
        yield number, _side(fields, keys[0], name, number), _side(fields, keys[1], name, number)


def read_block(lines: Iterable[str], name: str) -> LinkBlock:
    rows, number = LinkRows(), 0
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        fields = _load(line, name, number)
        try:
            links = fields["links"]
            scores = fields.get("probabilities", [1.0] * len(links))
            possible = {(i, j) for i, j in fields.get("possible", ())}
            for (i, j), score in zip(links, scores, strict=True):
                if not (0 <= i <= MAX_POSITION and 0 <= j <= MAX_POSITION and 0 <= score <= 1):
                    raise ValueError
                rows.add(number - 1, i, j, score, (i, j) not in possible)
        except (KeyError, TypeError, ValueError):
            remedy = 'Expected "links": [[0, 0], ...], and as many "probabilities" or none'
            raise InputError.at(name, number, "no valid links", remedy) from None
    return rows.to_block(number)


def encode_jsonl(
    block: LinkBlock,
    pairs: Sequence[Pair] | None,
    pair_scores: NDArray[np.floating] | None = None,
) -> bytes:
    """Return a line for each pair: tokens, links, probabilities, and what else is known."""
    if pairs is not None and len(pairs) != block.pair_count:
        raise ValueError(f"{len(pairs)} pairs were given with the links of {block.pair_count}")
    links = np.column_stack([block.source, block.target]).tolist()
    scores = block.score.astype(np.float64).round(4).tolist()
    offsets = block.offsets.tolist()
    all_sure = block.sure.all()
    lines = []
    for n in range(block.pair_count):
        rows = slice(offsets[n], offsets[n + 1])
        fields: dict[str, Any] = {}
        if pairs is not None:
            fields.update(source=list(pairs[n].source), target=list(pairs[n].target))
        fields.update(links=links[rows], probabilities=scores[rows])
        if not (all_sure or block.sure[rows].all()):
            fields["possible"] = [links[rows.start + k] for k in np.flatnonzero(~block.sure[rows])]
        if pair_scores is not None:
            fields["score"] = round(float(pair_scores[n]), 4)
        if pairs is not None and pairs[n].source_spans is not None:
            fields["source_offsets"] = pairs[n].source_spans
            fields["target_offsets"] = pairs[n].target_spans
        lines.append(_encode(fields) + "\n")
    text = "".join(lines)
    for character in _LINE_BREAKS:
        text = text.replace(character, f"\\u{ord(character):04x}")
    return text.encode()


def _load(line: str, name: str, number: int) -> dict[str, Any]:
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
