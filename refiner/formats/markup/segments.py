"""A segment: plain text, and a tree of inline codes whose markup is never interpreted."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

MOST_TAGS = 2000
# The characters at which some reader would end a line.
LINE_ENDS = {ord(end): f"&#{ord(end)};" for end in "\n\r\x85\u2028\u2029"}


@dataclass(eq=False, slots=True)
class Element:
    """A pair of codes around text[start:end], or a single code, which has no `closing`.

    `identity` matches it with its copy in a translation. An annotation, such as a reviewer's
    comment, has none, and stays on its own side.
    """

    opening: str
    start: int
    end: int
    identity: Hashable = None
    closing: str = ""
    children: list["Element"] = field(default_factory=list)


class Segment(NamedTuple):
    """`spellings` has the characters that are written otherwise than they read, by offset."""

    text: str
    elements: Sequence[Element] = ()
    spellings: dict[int, str] | None = None

    def codes(self) -> Iterator[tuple[int, Element, bool]]:
        """Yield each code's offset, its element and whether it closes, in the order of writing."""
        waiting = [(element, False) for element in reversed(self.elements)]
        while waiting:
            element, closes = waiting.pop()
            yield element.end if closes else element.start, element, closes
            if not closes and element.closing:
                waiting += [(element, True), *((child, False) for child in element.children[::-1])]

    def flattened(self) -> list[Element]:
        return [element for _, element, closes in self.codes() if not closes]

    def spelled(self, start: int, end: int) -> str:
        spellings, text = self.spellings, self.text[start:end]
        return "".join(map(spellings.get, range(start, end), text)) if spellings else text

    def written(self, on_one_line: bool = False) -> str:
        pieces, done = [], 0
        for offset, element, closes in self.codes():
            pieces += [self.spelled(done, offset), element.closing if closes else element.opening]
            done = offset
        pieces.append(self.spelled(done, len(self.text)))
        if on_one_line:
            pieces[::2] = [text.translate(LINE_ENDS) for text in pieces[::2]]
            pieces[1::2] = [code.replace("\n", " ").replace("\r", " ") for code in pieces[1::2]]
        return "".join(pieces)

    def keeping(self, kept: set[Element]) -> "Segment":
        """Return the segment without the codes of other elements."""
        builder = SegmentBuilder()
        for offset, element, closes in self.codes():
            if element in kept:
                builder.length = offset
                if closes:
                    builder.close(element.closing, element)
                else:
                    builder.add_code(element.opening, element.identity, element)
        return self._replace(elements=builder.finish().elements)


class SegmentBuilder:
    """Takes text and codes in their order. A code whose partner never comes stays single."""

    def __init__(self) -> None:
        self.length = 0
        self.strays: list[Hashable] = []  # The pairs that were closed without being opened.
        self._texts: list[str] = []
        self._spellings: dict[int, str] = {}
        self._elements: list[Element] = []
        self._unclosed: dict[Hashable, list[Element]] = defaultdict(list)
        self._closed_before: dict[Element, int] = {}  # The number of the next element.

    @property
    def unclosed(self) -> list[Hashable]:
        return [pair for pair, elements in self._unclosed.items() for _ in elements]

    def add_text(self, text: str, spelling: str | None = None) -> None:
        """No code can be put inside text that has a `spelling`, such as an entity."""
        if spelling is not None:
            self._spellings |= dict.fromkeys(range(self.length, self.length + len(text)), "")
            self._spellings[self.length] = spelling
        self._texts.append(text)
        self.length += len(text)

    def add_code(self, markup: str, identity: Hashable, pair: Hashable = None) -> None:
        """Add a single code, or one that `close` may later name as `pair`."""
        self._elements.append(Element(markup, self.length, self.length, identity))
        if pair is not None:
            self._unclosed[pair].append(self._elements[-1])

    def close(self, markup: str, pair: Hashable) -> None:
        if not self._unclosed.get(pair):
            self.strays.append(pair)
            self.add_code(markup, ("closing", pair))
            return
        element = self._unclosed[pair].pop()
        element.closing, element.end = markup, self.length
        self._closed_before[element] = len(self._elements)

    def finish(self) -> Segment:
        root = Element("", 0, self.length)
        path = [(root, len(self._elements))]
        for number, element in enumerate(self._elements):
            while path[-1][1] <= number:
                path.pop()
            parent, limit = path[-1]
            parent.children.append(element)
            if element.closing:  # Of two that overlap, the later is cut short.
                element.end = min(element.end, parent.end)
                path.append((element, min(self._closed_before[element], limit)))
        return Segment("".join(self._texts), root.children, self._spellings)


def insert(siblings: list[Element], new: Element) -> None:
    """Put an element into a tree. It grows where it would cross one that is there."""

    def holds(old: Element) -> bool:
        if new.start == new.end and old.identity is not None:
            return old.start < new.start < old.end
        return old.start <= new.start and new.end <= old.end and old.start < old.end

    while host := next(filter(holds, siblings), None):
        siblings = host.children
    new.children = [old for old in siblings if old.start < new.end and new.start < old.end]
    if new.children:
        new.start = min(new.start, new.children[0].start)
        new.end = max(new.end, new.children[-1].end)
    others = [old for old in siblings if old not in new.children]
    siblings[:] = sorted([*others, new], key=lambda element: (element.start, element.end))
