"""A segment: plain text, and a tree of inline codes whose markup is never interpreted."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from refiner.formats.text.held import UnsoundError

MOST_TAGS = 2000
OPENS, CLOSES = 1, -1


@dataclass(eq=False, slots=True)
class Element:
    """A pair of codes around text[start:end], or a single code, which has no `closing`.

    Attributes:
        identity: Matches it with its copy in a translation. An annotation, such as a reviewer's
            comment, has none, and stays on its own side.
        half: OPENS or CLOSES, for a single code that is half of a pair.
        partner: The other half, which is in another segment or overlaps another element.
        sequence: Siblings that have the same one must keep their order.
        literal: Text that would stand for it in a translation, such as a link's own address.
        is_cut: It overlapped an earlier element, and was closed where that ends.
    """

    opening: str
    start: int
    end: int
    identity: Hashable = None
    closing: str = ""
    children: list["Element"] = field(default_factory=list)
    half: int = 0
    partner: "Element | None" = None
    sequence: Hashable = None
    literal: str = ""
    is_cut: bool = False

    def moved(self, start: int, end: int) -> "Element":
        """Return a copy for another text, without its children and its partner."""
        return Element(
            self.opening,
            start,
            end,
            self.identity,
            self.closing,
            [],
            self.half,
            literal=self.literal,
        )

    @property
    def is_paired(self) -> bool:
        return bool(self.closing or self.partner)

    @property
    def is_second_half(self) -> bool:
        return self.half == CLOSES and self.partner is not None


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
        found, waiting = [], list(self.elements)[::-1]
        while waiting:
            found.append(waiting.pop())
            waiting += found[-1].children[::-1]
        return found

    def spelled(self, start: int, end: int) -> str:
        spellings, text = self.spellings, self.text[start:end]
        return "".join(map(spellings.get, range(start, end), text)) if spellings else text

    def written(self) -> str:
        pieces, done = [], 0
        for offset, element, closes in self.codes():
            pieces += [self.spelled(done, offset), element.closing if closes else element.opening]
            done = offset
        return "".join([*pieces, self.spelled(done, len(self.text))])

    def without(self, is_dropped: Callable[[Element], bool]) -> "Segment":
        """Return the segment without some elements' codes. The others are changed in place."""

        def kept(siblings: Iterable[Element]) -> list[Element]:
            return [one for old in siblings for one in (old.children if is_dropped(old) else [old])]

        if not any(map(is_dropped, elements := self.flattened())):
            return Segment(*self)
        for element in reversed(elements):
            element.children = kept(element.children)
        return self._replace(elements=kept(self.elements))


class SegmentBuilder:
    """Takes text and codes in their order. A code whose partner never comes stays single.

    Of two elements that overlap, the later is cut short. With `keeps_overlaps`, as for a text that
    is to be written again, it becomes two halves instead.
    """

    def __init__(self, keeps_overlaps: bool = False) -> None:
        self._keeps_overlaps = keeps_overlaps
        self._unclosed: dict[Hashable, list[Element]] = defaultdict(list)
        self._begin()

    def _begin(self) -> None:
        self.length = 0
        self._texts: list[str] = []
        self._spellings: dict[int, str] = {}
        self._codes: list[tuple[Element, bool]] = []  # Each with whether it closes.
        self._opened: set[Element] = set()

    def add_text(self, text: str, spelling: str | None = None) -> None:
        """No code can be put inside text that has a `spelling`, such as an entity."""
        if spelling is not None:
            self._spellings |= dict.fromkeys(range(self.length, self.length + len(text)), "")
            self._spellings[self.length] = spelling
        self._texts.append(text)
        self.length += len(text)

    def add_code(self, markup: str, identity: Hashable, pair: Hashable = None) -> Element:
        """Add a single code, or one that `close` may later name as `pair`."""
        element = Element(markup, self.length, self.length, identity)
        self._codes.append((element, False))
        if pair is not None:
            element.half = OPENS
            self._unclosed[pair].append(element)
            self._opened.add(element)
        return element

    def close(self, markup: str, pair: Hashable, identity: Hashable = None) -> Element:
        """Return the element that is closed, or a half if that was not opened in this segment."""
        element = self._unclosed[pair].pop() if self._unclosed.get(pair) else None
        if element in self._opened:
            element.closing, element.end, element.half = markup, self.length, 0
            self._codes.append((element, True))
            return element
        half = self.add_code(markup, identity or ("closing", pair))
        half.half = CLOSES
        if element:
            _join(element, half)
        return half

    def finish(self) -> Segment:
        """Return the segment. The builder can go on with the next one of the same unit."""
        path, crossed = [Element("", 0, self.length)], set()
        for element, closes in self._codes:
            if not closes:
                path[-1].children.append(element)
                path += [element] * bool(element.closing)
            elif element in crossed:
                path[-1].children += [element.partner] if element.partner else []
            else:
                while (inner := path.pop()) is not element:
                    crossed.add(inner)
                    self._uncross(inner, path[-1], element.end)
        segment = Segment("".join(self._texts), path[0].children, self._spellings)
        # If a half that closes came after one that opens, the two would read as a pair.
        if any(element.half == CLOSES for element, _ in self._codes):
            for element in (element for element, _ in self._codes if element.half):
                element.sequence = element.sequence or "halves"
        self._begin()
        return segment

    def _uncross(self, inner: Element, parent: Element, end: int) -> None:
        if self._keeps_overlaps:
            _join(inner, Element(inner.closing, inner.end, inner.end, "closing", half=CLOSES))
            parent.children += inner.children
            inner.end, inner.closing, inner.children, inner.half = inner.start, "", [], OPENS
        else:
            inner.end, inner.is_cut = end, True


def _join(opening: Element, closing: Element) -> None:
    opening.partner, closing.partner = closing, opening
    closing.identity = None if opening.identity is None else closing.identity


def insert(siblings: list[Element], new: Element, around: Collection[Element] = ()) -> None:
    """Put an element into a tree, outside those it is `around`. It grows where it would cross."""

    def holds(old: Element) -> bool:
        if new.start == new.end and old.identity is not None:
            return old.start < new.start < old.end
        is_wide_enough = old.start <= new.start and new.end <= old.end and old.start < old.end
        return is_wide_enough and not (old in around and old.end - old.start == new.end - new.start)

    def is_inside(old: Element) -> bool:
        is_touched = old in around and new.start <= old.start and old.end <= new.end
        return is_touched or (old.start < new.end and new.start < old.end)

    while host := next(filter(holds, siblings), None):
        siblings = host.children
    new.children = list(filter(is_inside, siblings))
    if new.children:
        new.start = min(new.start, new.children[0].start)
        new.end = max(new.end, new.children[-1].end)
    others = [old for old in siblings if old not in new.children]
    siblings[:] = sorted([*others, new], key=lambda element: (element.start, element.end))


def check_read_back(meant: Sequence[Segment], read: Sequence[Segment]) -> None:
    """Raise UnsoundError unless what was written reads as these texts with these codes."""
    if [segment.text for segment in meant] != [segment.text for segment in read]:
        raise UnsoundError("a code would change the text around it")
    if _outline(meant) != _outline(read):
        raise UnsoundError("the codes would not nest and pair as they should")


def _outline(segments: Sequence[Segment]) -> list[tuple[int, ...]]:
    """Return the segment and the offset at which each element starts, and at which it ends."""
    homes = {one: number for number, segment in enumerate(segments) for one in segment.flattened()}
    return sorted(
        (number, one.start, homes.get(last := one.partner or one, -1), last.end, one.is_paired)
        for one, number in homes.items()
        if not one.is_second_half
    )
