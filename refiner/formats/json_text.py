"""JSON as it is written: where each value stands, and new values in the layout of the old."""

import json
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

from refiner.formats.recognition import without_comments
from refiner.formats.text.held import Change, HeldFile, located, respelled
from refiner.records import Span

_NEXT = re.compile(r"[\s\ufeff,:]*")
_CHARACTER = re.compile(r"(?i:\\ud[89ab]..\\ud[c-f]..)|\\u....|\\.|.", re.DOTALL)
_INDENT = re.compile(r"[ \t]*")
_DEEPEST = 64  # No reader takes a text from further down.


class _Member(NamedTuple):
    """`first` is where its key starts, and `start` where its value does."""

    key: Any
    first: int
    start: int
    stop: int
    value: Any


class JsonText:
    """A file that has been read as JSON already, and so is known to be valid."""

    def __init__(self, file: HeldFile) -> None:
        self._file, self._text = file, without_comments(file.text)
        self._decode = json.JSONDecoder().raw_decode

    def located_values(self) -> Iterator[Any]:
        """Yield each value at the top of the file, with all its strings `Located`."""
        return (self._located(member, ()) for member in self._members(0))

    def changes(self, values: Iterable[Any]) -> Iterator[Change]:
        """Yield the fewest changes that put these values at the top of the file."""
        for value, member in zip(values, self._members(0), strict=False):
            yield from self._changes(member, value, self._is_spread(member))

    def record_spans(self, are_items: bool) -> Iterator[Span]:
        """Yield where the values at the top stand, or the items of its array, wrapped or not.

        Each takes the comments before it.
        """
        members, at = list(self._members(0)), 0
        if are_items:
            candidates = [members[0], *self._inside(members[0])]
            array = next(member for member in candidates if isinstance(member.value, list))
            members, at = self._inside(array), array.start + 1
        for member in members:
            gap = self._file.text[
                max(self._text.find(",", at, member.start) + 1, at) : member.start
            ]
            yield member.start - len(gap.lstrip()), (at := member.stop)

    def _members(self, at: int, has_keys: bool = False) -> Iterator[_Member]:
        number = 0
        while self._text[(first := self._next(at)) : first + 1] not in ("", "]", "}"):
            key, at = self._decode(self._text, first) if has_keys else (number, first)
            value, at = self._decode(self._text, start := self._next(at))
            yield _Member(key, first, start, at, value)
            number += 1

    def _inside(self, member: _Member) -> list[_Member]:
        return list(self._members(member.start + 1, isinstance(member.value, dict)))

    def _next(self, at: int) -> int:
        found = _NEXT.match(self._text, at)
        return found.end() if found else at

    def _located(self, member: _Member, path: tuple[Any, ...]) -> Any:
        value = member.value
        if isinstance(value, str):
            place = f"line {self._file.line_at(member.start)}"
            place += f", key {'.'.join(map(str, path)):.80}" if path else ""
            return located(
                value, self._file, (member.start + 1, member.stop - 1), self._spell, place
            )
        if not isinstance(value, dict | list) or len(path) > _DEEPEST:
            return value
        inner = {one.key: self._located(one, (*path, one.key)) for one in self._inside(member)}
        return inner if isinstance(value, dict) else list(inner.values())

    def _spell(self, old: str, written: str, new: str) -> str:
        return respelled(old, _CHARACTER.findall(written), new, lambda s: self._dumped(s)[1:-1])

    def _changes(self, member: _Member, new: Any, is_spread: bool) -> Iterator[Change]:
        old = member.value
        if old is new or old == new:
            return
        if isinstance(old, dict) and isinstance(new, dict) and old.keys() & new.keys():
            yield from self._changes_of_object(member, new)
        elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
            for inner, value in zip(self._inside(member), new, strict=True):
                yield from self._changes(inner, value, self._is_spread(member))
        else:
            is_spread = self._is_spread(member) or (is_spread and not old)
            yield Change(member.start, member.stop, self._laid_out(new, member.first, is_spread))

    def _changes_of_object(self, whole: _Member, new: dict[str, Any]) -> Iterator[Change]:
        members, is_spread = self._inside(whole), self._is_spread(whole)
        current = {member.key: member for member in members}  # Of two with one key, the later.
        first_kept = next(n for n, member in enumerate(members) if member.key in new)
        yield Change(members[0].first, members[first_kept].first, "")
        for number, member in enumerate(members[first_kept:], first_kept):
            if member.key not in new:
                yield Change(members[number - 1].stop, member.stop, "")
            elif current[member.key] is member:
                yield from self._changes(member, new[member.key], is_spread)
        last, (comma, colon) = members[-1], self._separators
        comma = "," + self._new_line(last.first) if is_spread else comma
        for key in new:
            if key not in current:
                value = self._laid_out(new[key], last.first, is_spread)
                yield Change(last.stop, last.stop, comma + self._dumped(key) + colon + value)

    def _is_spread(self, member: _Member) -> bool:
        """Say whether a list or an object has its members on lines of their own."""
        opening = self._text[member.start : self._next(member.start + 1)]
        return isinstance(member.value, dict | list) and self._file.line_end[-1] in opening

    def _new_line(self, like: int) -> str:
        start = self._text.rfind(self._file.line_end[-1], 0, like) + 1
        return self._file.line_end + "".join(_INDENT.findall(self._text[start:like])[:1])

    def _laid_out(self, value: Any, at: int, is_spread: bool) -> str:
        if not is_spread:
            return self._dumped(value, separators=self._separators)
        written = self._dumped(value, indent=self._indent, separators=(",", self._separators[1]))
        return written.replace("\n", self._new_line(at))

    def _dumped(self, value: Any, **layout: Any) -> str:
        written = json.dumps(value, ensure_ascii=self._escapes_letters, **layout)
        is_possible = self._file.can_hold(written)
        return written if is_possible else json.dumps(value, ensure_ascii=True, **layout)

    @cached_property
    def _escapes_letters(self) -> bool:
        return self._text.isascii() and "\\u" in self._text

    @cached_property
    def _separators(self) -> tuple[str, str]:
        found = re.search(r'\{\s*"(?:[^"\\]|\\.)*"( ?: ?)', self._text)
        colon = found[1] if found else ": "
        return ", " if " " in colon else ",", colon

    @cached_property
    def _indent(self) -> str:
        found = re.search(r"[\r\n]([ \t]+)\S", self._text)
        return found[1] if found else ""
