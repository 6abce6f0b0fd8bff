"""A file that is held whole, so that it can be written back with only some texts changed."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from difflib import SequenceMatcher
from functools import cached_property
from typing import NamedTuple

from refiner.formats.text.charsets import Encoding
from refiner.records import Span

_MOST_COMPARED = 10_000  # Characters. The cost of a comparison grows with their square.

# From a text, the way the file spells it and a new text, to the new text's spelling.
Speller = Callable[[str, str, str], str]


class UnsoundError(Exception):
    """A result failed its check and must not be written. The message says why."""


class Change(NamedTuple):
    start: int
    stop: int
    written: str


class HeldFile:
    def __init__(self, text: str, encoding: Encoding) -> None:
        self.text, self.encoding = text, encoding

    @cached_property
    def line_end(self) -> str:
        found = re.search(r"\r*\n", self.text) or re.search(r"\r", self.text)
        return found[0] if found else "\n"

    def line_span(self, number: int) -> Span:
        """Return where a line stands, without its ending. Lines count from 1."""
        start, stop = self._line_starts[number - 1 : number + 1]
        line = self.text[start:stop].removesuffix("\x1a").rstrip("\r\n")
        return start + line.startswith("\ufeff"), start + len(line)

    def line_at(self, offset: int) -> int:
        return bisect_right(self._line_starts, offset)

    def can_hold(self, text: str) -> bool:
        try:
            self.encoding.encode(text)
        except UnicodeError:
            return False
        return True

    def changed(self, changes: Iterable[Change]) -> bytes:
        """Return the bytes that were read, but for these changes, which must not overlap."""
        pieces, done = [], 0
        for start, stop, written in sorted(changes, key=lambda change: change[:2]):
            pieces += [self.text[done:start], written]
            done = stop
        return self.encoding.mark + self.encoding.encode("".join([*pieces, self.text[done:]]))

    @cached_property
    def _line_starts(self) -> list[int]:
        ends = re.finditer(self.line_end[-1], self.text)
        return [0, *(end.end() for end in ends), len(self.text)]


def verbatim(old: str, written: str, new: str) -> str:
    return new


class Located(str):
    """A text that stands at file.text[start:stop], where it may be spelled with escapes.

    Attributes:
        place: What messages call it, if not the line of its pair.
    """

    __slots__ = ("file", "place", "spell", "start", "stop")

    file: HeldFile
    start: int
    stop: int
    spell: Speller
    place: str

    def change(self, new: str) -> Change:
        written = self.spell(self, self.file.text[self.start : self.stop], new)
        if not self.file.can_hold(written):
            raise UnsoundError(f"a code has a character that {self.file.encoding.name} lacks")
        return Change(self.start, self.stop, written)


def located(
    text: str, file: HeldFile, span: Span, spell: Speller = verbatim, place: str = ""
) -> Located:
    found = Located(text)
    found.file, (found.start, found.stop), found.spell, found.place = file, span, spell, place
    return found


def respelled(old: str, spellings: Sequence[str], new: str, escape: Callable[[str], str]) -> str:
    """Spell a new text. Each character that it shares with the old one keeps its spelling."""
    if "".join(spellings) == escape(old) or len(old) > _MOST_COMPARED:
        return escape(new)
    edits = SequenceMatcher(None, old, new, autojunk=False).get_opcodes()
    return "".join(
        "".join(spellings[start:stop]) if kind == "equal" else escape(new[first:last])
        for kind, start, stop, first, last in edits
    )
