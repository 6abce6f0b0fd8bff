"""A corpus file's own text, cut into its records and the frame around them."""

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, groupby, islice
from typing import IO, NamedTuple

from refiner.errors import InputError
from refiner.formats.json_text import JsonText
from refiner.formats.recognition import Extent
from refiner.formats.text.charsets import Encoding
from refiner.formats.text.held import HeldFile


class Piece(NamedTuple):
    """A record, or with no `pairs`, a part of the frame, such as a header.

    Attributes:
        joiner: Stands before the record, unless no other does.
    """

    text: str
    pairs: int = 0
    joiner: str = ""


def by_lines(copy: IO[bytes], starts: Iterable[int], has_cr: bool) -> Iterator[Piece]:
    """Take the line on which each pair starts. A record goes on until the next one."""
    with _as_text(copy, "" if has_cr else "\n") as text:
        lines = chain.from_iterable(map(_split_at_cr, text)) if has_cr else text
        at, pairs = 1, 0
        for line, group in groupby(starts):
            yield Piece("".join(islice(lines, line - at)), pairs)
            at, pairs = line, len(list(group))
        yield Piece("".join(lines), pairs)


def by_entries(copy: IO[bytes], extents: Iterable[Extent]) -> Iterator[Piece]:
    """Take offsets in characters."""
    with _as_text(copy, "") as text:
        at = 0
        for start, stop, pairs in extents:
            yield Piece(text.read(start - at))
            yield Piece(text.read(stop - start), pairs)
            at = stop
        yield Piece(text.read())


def by_elements(copy: IO[bytes], extents: Iterable[Extent]) -> Iterator[Piece]:
    """Take expat's offsets, in bytes up to the end tag. An element takes the spaces before it."""
    copy.seek(0)
    for start, stop, pairs in extents:
        before, element = copy.read(start - copy.tell()), copy.read(stop - start)
        if element.count(b"<") > 1 or not element.endswith(b"/>"):
            end = b""
            while not end.endswith(b">"):
                end += copy.read(1) or b">"
            element += end
        frame = before.rstrip()
        yield Piece(frame.decode())
        yield Piece((before[len(frame) :] + element).decode(), pairs)
    yield Piece(copy.read().decode())


def by_json_values(copy: IO[bytes], are_items: bool) -> Iterator[Piece]:
    """The records are the items of an array, or else the values at the top of the file."""
    with _as_text(copy, "") as file:
        text = file.read()
    spans = list(JsonText(HeldFile(text, Encoding())).record_spans(are_items))
    at = spans[0][0]
    yield Piece(text[:at])
    for start, stop in spans:
        if not are_items:  # Each takes the end of its line.
            stop += len(rest := text[stop : stop + 100]) - len(rest.lstrip())
        yield Piece(text[start:stop], 1, text[at:start])
        at = stop
    yield Piece(text[at:])


def chosen(pieces: Iterable[Piece], is_wanted: Sequence[object], name: str) -> Iterator[str]:
    """Yield the frame, and each record whose pairs are wanted."""
    done, has_records = 0, False
    for text, pairs, joiner in pieces:
        if not pairs:
            yield text
        elif all(is_wanted[done : (done := done + pairs)]):
            yield joiner + text if has_records else text
            has_records = True
    if done != len(is_wanted):
        cause = f"its records hold {done:,} pairs, but {len(is_wanted):,} were read"
        raise InputError.at(name, None, cause, "Write the pairs to a new .tsv or .jsonl file")


@contextmanager
def _as_text(copy: IO[bytes], newline: str) -> Iterator[IO[str]]:
    copy.seek(0)
    text = io.TextIOWrapper(copy, "utf-8", newline=newline)
    try:
        yield text
    finally:
        if not copy.closed:
            text.detach()


def _split_at_cr(line: str) -> list[str]:
    return [line[:-1], "\n"] if line.endswith("\r\n") else [line]
