"""One line of links for each pair, `0-0 1?2 2-1:0.93`, read and written in whole blocks."""

import re
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from refiner.errors import InputError
from refiner.formats.links.blocks import MAX_POSITION, build_block, join_blocks
from refiner.formats.links.dialects import standard_link, tokens_of
from refiner.formats.links.shapes import CorpusShape, warn_of_null_links
from refiner.formats.text.lines import quoted
from refiner.records import LinkBlock

_DIGITS = len(str(MAX_POSITION))
_SCORE_STEPS = 10_000
_DATE = re.compile(r"\d\d?[-.][^\W\d]{3}|[^\W\d]{3}[-.]\d\d?|\d+([-/.])\d+\1\d+")
# No token can hide in a line of links, so here every kind of space separates.
_SPACES = bytes(code for code in range(128) if chr(code).isspace())
_SCORE = re.compile(b":([^%b]*)" % _SPACES)
_IS_SPACE = np.isin(np.arange(256), list(_SPACES))
_IS_MARK = np.isin(np.arange(256), list(b"-?pP"))


def read_block(
    texts: Iterable[str],
    name: str,
    shape: CorpusShape | None = None,
    base: int = 0,
    line_of: Callable[[int], int] = lambda pair: pair + 1,
) -> LinkBlock:
    """Read links from blocks of whole lines, as they are numbered there.

    The shape and `line_of` only add detail to an error.
    """
    blocks: list[LinkBlock] = []
    pairs = null_links = 0
    for text in texts:
        block = _parse(text.encode()) if text.isascii() else None
        if block is None:
            lines = []
            for pair, line in enumerate(text[:-1].split("\n"), pairs):
                tokens = tokens_of(line)
                links = [standard_link(token, base) for token in tokens]
                if None in links:
                    raise _not_a_link(tokens[links.index(None)], name, line_of(pair), pair, shape)
                null_links += links.count("")
                lines.append(" ".join(filter(None, links)) + "\n")
            block = _parse("".join(lines).encode())
            assert block is not None
        blocks.append(block)
        pairs += block.pair_count
    warn_of_null_links(name, null_links)
    return join_blocks(blocks)


def encode_links(block: LinkBlock, format: str = "pharaoh") -> bytes:
    """Return a line of links for each pair.

    Args:
        block: The links.
        format: "pharaoh" (`0-0 1?2`) or "scored" (`0-0:0.9731`).

    Raises:
        ValueError: The format is another.
    """
    if format not in ("pharaoh", "scored"):
        raise ValueError(f"format must be 'pharaoh' or 'scored', not {format!r}")
    if not len(block.source):
        return b"\n" * block.pair_count
    # Each link becomes a record of fixed width, padded with zeros that are squeezed out at the end.
    numerals = _numerals(len(str(max(block.source.max(), block.target.max()))))
    fields = {
        "source": numerals.take(block.source),
        "mark": np.where(block.sure, np.uint8(ord("-")), np.uint8(ord("?"))),
        "target": numerals.take(block.target),
    }
    if format == "scored":
        steps = np.rint(block.score.astype(np.float64).clip(0, 1) * _SCORE_STEPS)
        fields["score"] = _score_numerals().take(steps.astype(np.intp))
    is_empty = block.offsets[1:] == block.offsets[:-1]
    fields["end"] = np.full(len(block.source), ord(" "), np.uint8)
    fields["end"][block.offsets[1:][~is_empty] - 1] = ord("\n")
    records = np.empty(len(block.source), [(key, values.dtype) for key, values in fields.items()])
    for key, values in fields.items():
        records[key] = values
    data = records.view(np.uint8)
    if is_empty.any():
        data = np.insert(data, block.offsets[1:][is_empty] * records.itemsize, ord("\n"))
    return data.tobytes().translate(None, b"\0")


@cache
def _numerals(digits: int) -> NDArray:
    """Return each number's text packed in an integer, which NumPy moves faster than a string."""
    width = 2 if digits <= 2 else 4 if digits <= 4 else 8
    return np.arange(10**digits).astype(f"S{width}").view(f"u{width}")


@cache
def _score_numerals() -> NDArray:
    texts = [f":{step / _SCORE_STEPS:.4f}" for step in range(_SCORE_STEPS + 1)]
    return np.array(texts, "S8").view("u8")


def _parse(text: bytes) -> LinkBlock | None:
    """Read all the links of the text in step, one character each at a time. None if any is bad."""
    data = np.frombuffer(text, np.uint8)
    is_space = _IS_SPACE.take(data)
    starts = np.flatnonzero(~is_space & np.concatenate([[True], is_space[:-1]]))
    source, marks = _read_numbers(data, starts)
    if not (_IS_MARK.take(data[marks]) & (marks > starts)).all():
        return None
    target, ends = _read_numbers(data, marks + 1)
    has_score = data[ends] == ord(":")
    if not ((has_score | is_space[ends]) & (ends > marks + 1)).all():
        return None
    score = np.ones(len(starts), np.float32)
    if has_score.any():
        try:
            values = np.array(list(map(float, _SCORE.findall(text))))
        except ValueError:
            return None
        if not ((values >= 0) & (values <= 1)).all():
            return None
        score[has_score] = values
    counts = np.diff(np.searchsorted(starts, np.flatnonzero(data == ord("\n"))), prepend=0)
    pair = np.arange(len(counts), dtype=np.int32).repeat(counts)
    return build_block(len(counts), pair, source, target, score, data[marks] == ord("-"))


def _read_numbers(data: NDArray[np.uint8], starts: NDArray) -> tuple[NDArray, NDArray]:
    """Return the number at each start, and the place of the first byte after it."""
    values, places = np.zeros(len(starts), np.int32), starts.copy()
    for _ in range(_DIGITS):
        digits = data.take(places) - np.uint8(ord("0"))
        is_digit = digits < 10
        if not is_digit.any():
            break
        values = np.where(is_digit, values * 10 + digits, values)
        places += is_digit
    return values, places


def _not_a_link(
    token: str, name: str, line: int, pair: int, shape: CorpusShape | None
) -> InputError:
    cause = f"{quoted(token)} is not a link"
    if shape is not None and pair < len(shape.source_lengths):
        cause += f" (the pair has {shape.describe(pair)})"
    remedy = "Write a sure link as 3-4, a possible one as 3?4, and a probability as 3-4:0.9"
    if _DATE.fullmatch(token):
        remedy = "A spreadsheet has taken a link for a date. Import the column as text"
    return InputError.at(name, line, cause, remedy)
