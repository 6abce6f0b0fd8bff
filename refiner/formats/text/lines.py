"""Lines and tokens, by the same rules for every file and command."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from refiner.errors import InputError
from refiner.formats.text.charsets import decode_chunks
from refiner.formats.text.streams import Source, name_of
from refiner.messages import log

MAX_LINE_LENGTH = 1_000_000
MOST_LISTED = 10
_MOST_CHARACTERS = 200_000_000
SPACES = " \t\n\r\v\f"

_SURROGATE = re.compile("[\ud800-\udfff]")
_TOKEN = re.compile(f"[^{SPACES}]+")


def read_lines(path: Source, encoding: str | None = None) -> Iterator[str]:
    """Stream a file's lines without their endings. The path `-` is standard input."""
    return lines_of(blocks_of(decode_chunks(path, encoding), name_of(path)))


def split_tokens(line: str) -> list[str]:
    """Split at ASCII white space only, so that a no-break space stays inside its token."""
    # Every other character at which str.split() would cut is unprintable.
    return line.split() if line.isprintable() else _TOKEN.findall(line)


def unsplittable(token: str) -> str:
    """Return a token as it can stand between spaces: never empty, and with no-break spaces."""
    return "\xa0".join(split_tokens(token)) or "_"


def token_spans(line: str) -> list[tuple[int, int]]:
    return [token.span() for token in _TOKEN.finditer(line)]


def without_surrogates(text: str) -> str:
    """Put U+FFFD for half of a surrogate pair, which spaCy and UTF-8 refuse."""
    return _SURROGATE.sub("\ufffd", text)


def check_characters(text: str, what: str, name: object, line: int | None) -> None:
    """JSON can spell half of a character, which no other format can hold."""
    if not text.isprintable() and _SURROGATE.search(text):
        cause = f"{what} holds half of a surrogate pair"
        raise InputError.at(name, line, cause, "Remove that \\u escape")


def whole_text(chunks: Iterable[str], name: str) -> str:
    kept, size = [], 0
    for chunk in chunks:
        if (size := size + len(chunk)) > _MOST_CHARACTERS:
            cause = f"such a file is read whole, up to the limit of {_MOST_CHARACTERS:,} characters"
            raise InputError.at(name, None, cause, "Split it, or convert it to lines of text")
        kept.append(chunk)
    return "".join(kept)


def lines_of(blocks: Iterable[str]) -> Iterator[str]:
    return chain.from_iterable(block[:-1].split("\n") for block in blocks)


def blocks_of(chunks: Iterator[str], name: str) -> Iterator[str]:
    """Yield blocks of whole lines, each line ending in a bare line feed."""
    head, chunks = peek(chunks)
    if ends_lines_with_cr(head):
        log.info(f"{name} has no line feeds; its carriage returns end the lines.")
        chunks = (chunk.replace("\r", "\n") for chunk in chunks)
    line = 1
    unfinished = ""
    for chunk in chunks:
        text = unfinished + chunk
        # Chunks are shorter than the limit, so only a line that was carried over can pass it.
        if len(text) > MAX_LINE_LENGTH and text.find("\n", 0, MAX_LINE_LENGTH + 1) < 0:
            cause = f"the line is longer than the limit of {MAX_LINE_LENGTH:,} characters"
            raise InputError.at(name, line, cause, "Put one sentence or pair on each line")
        end = text.rfind("\n") + 1
        unfinished = text[end:]
        if end:
            line += text.count("\n")
            yield _tidy(text[:end])
    if unfinished := unfinished.removesuffix("\x1a"):  # The end-of-file mark of DOS tools.
        yield _tidy(unfinished + "\n")


def peek(pieces: Iterator[str]) -> tuple[str, Iterator[str]]:
    """Return the first piece, and all the pieces: a pipe cannot be opened twice."""
    head = next(pieces, "")
    return head, chain([head] if head else [], pieces)


def first_lines(head: str, count: int = 200) -> list[str]:
    """Return the first lines that are not blank, from which formats are recognised."""
    return [line.strip(" ") for line in islice(filter(str.strip, head.split("\n")), count)]


def quoted(text: str, width: int = 40) -> str:
    """Return a piece of the input that is safe and short enough for a message."""
    return repr(text if len(text) <= width else text[:width] + "...")


def listed(places: Sequence[object], count: int = 0) -> str:
    """Name the first few places of a fault. `count` says how many there are, if more than these."""
    more = (count or len(places)) - MOST_LISTED
    return ", ".join(map(str, places[:MOST_LISTED])) + (f" and {more:,} more" if more > 0 else "")


class FaultyPlaces:
    """Counts the lines or pairs that share a fault and keeps the first few, for one warning."""

    def __init__(self, unit: str = "line") -> None:
        self._unit, self.count, self._last = unit, 0, 0
        self._first: list[int] = []

    def add(self, line: int) -> None:
        if self.count and line == self._last:
            return
        self.count, self._last = self.count + 1, line
        if self.count <= MOST_LISTED:
            self._first.append(line)

    def __str__(self) -> str:
        return f"{self._unit}{'s' * (self.count != 1)} {listed(self._first, self.count)}"


def ends_lines_with_cr(head: str) -> bool:
    # A lone CR inside a one-line file is white space, like any CR in a file with line feeds.
    return "\n" not in head and (head.count("\r") > 1 or head.endswith("\r"))


def _tidy(block: str) -> str:
    if "\r" in block:
        block = block.replace("\r\n", "\n")
        if "\r\n" in block:
            block = "\n".join(line.rstrip("\r") for line in block.split("\n"))
    if "\ufeff" in block:  # Files joined with cat keep each part's byte-order mark.
        block = block.removeprefix("\ufeff").replace("\n\ufeff", "\n")
    return block
