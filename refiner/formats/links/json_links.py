"""Links as JSON Lines, with one object for each pair."""

import json
import re
from array import array
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from refiner.errors import InputError
from refiner.formats.links.blocks import MAX_POSITION, LinkRows
from refiner.formats.links.dialects import standard_link, tokens_of
from refiner.formats.links.shapes import CorpusShape
from refiner.formats.record_files import BLANK, RecordFile
from refiner.records import AnyPair, LinkBlock

_KEYS = ("links", "alignment", "alignments")
_encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
# Legal inside JSON strings, but many readers of lines would break the line there.
_LINE_BREAKS = ("\x85", "\u2028", "\u2029")


def read_block(
    file: RecordFile, shape: CorpusShape | None, base: int, title: int
) -> tuple[LinkBlock, NDArray, NDArray]:
    """Return the links below the lines of a title, each pair's line, and which lines are blank."""
    rows, lines, is_blank = LinkRows(), array("i"), []
    lengths = iter(()) if shape is None else zip(*shape[1:], strict=True)
    for line, fields in file.records:
        if fields is BLANK and line <= title:
            continue
        try:
            for link in () if fields is BLANK else _links_in(fields, base):
                rows.add(len(lines), *link)
        except (KeyError, TypeError, ValueError):
            remedy = 'Expected "links": [[0, 0], ...], and as many "probabilities" or none'
            raise InputError.at(file.name, line, "no valid links", remedy) from None
        if fields is BLANK:  # It may or may not stand for a pair.
            lengths = iter(())
        elif (expected := next(lengths, None)) and _lengths(fields) not in ([], sorted(expected)):
            cause = "these links count other tokens than the corpus has"
            raise InputError.at(file.name, line, cause, "Give this file as the corpus too")
        lines.append(line)
        is_blank.append(fields is BLANK)
    return rows.to_block(len(lines)), np.array(lines), np.array(is_blank, np.bool_)


def _lengths(fields: dict[str, Any]) -> list[int]:
    """Count any tokens that a record lists. Its sides may be swapped, so the shorter is first."""
    sides = [fields.get(side) for side in ("source", "target")]
    return sorted(len(side or ()) for side in sides) if set(map(type, sides)) == {list} else []


def _links_in(fields: dict[str, Any], base: int) -> Iterator[tuple[int, int, float, bool]]:
    links = fields[next((key for key in _KEYS if key in fields), "links")]
    if isinstance(links, str):
        for token in tokens_of(links):
            if (link := standard_link(token, base)) is None:
                raise ValueError
            if link:
                i, j, *score = re.split("[-?:]", link, maxsplit=2)
                yield int(i), int(j), float(score[0]) if score else 1.0, "?" not in link
        return
    scores = fields.get("probabilities", [1.0] * len(links))
    possible = {(i, j) for i, j in fields.get("possible", ())}
    for (i, j), score in zip(links, scores, strict=True):
        if not (0 <= i <= MAX_POSITION and 0 <= j <= MAX_POSITION and 0 <= score <= 1):
            raise ValueError
        yield i, j, score, (i, j) not in possible


def encode_jsonl(
    block: LinkBlock,
    pairs: Sequence[AnyPair] | None,
    pair_scores: NDArray[np.floating] | None = None,
) -> bytes:
    """Return a line for each pair: tokens, links, probabilities, and what else is known.

    Args:
        block: The links.
        pairs: Their text, if it is to be written.
        pair_scores: A score for each pair.

    Raises:
        ValueError: There are not as many pairs as the block has.
    """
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
