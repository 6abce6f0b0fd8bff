"""Spans of characters, and the inline tags around them, carried from a source to its target."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from html import escape
from itertools import accumulate

from refiner.export.projection import find_spans, project_spans
from refiner.formats.text.tags import TAG
from refiner.records import Link, Span, Spans

MOST_TAGS = 2000
# The characters at which some reader would end a line.
_LINE_ENDS = {ord(end): f"&#{ord(end)};" for end in "\n\r\x85\u2028\u2029"}


def project_characters(
    span: Span, source: Spans, target: Spans, links: Sequence[Link]
) -> Span | None:
    """Return the target's characters for the source tokens that a span touches, if any link."""
    (run,) = _project([_touched(span, source)], links, range(len(target)))
    return None if run is None else (target[run.start][0], target[run.stop - 1][1])


def transfer_tags(source: Spans, target: Spans, links: Sequence[Link]) -> str:
    """Return the target's text as one line of markup, with each of the source's tags in it."""
    root = _read_elements(source)
    root.run, root.span = range(len(target)), (0, len(target.text))
    pieces, done = [], 0
    for place, tag in _placed_tags(root, source, target, links):
        text = escape(target.text[done:place], quote=False).translate(_LINE_ENDS)
        pieces += [text, tag.replace("\n", " ").replace("\r", " ")]
        done = place
    return "".join(pieces)


@dataclass(eq=False)
class _Element:
    """`words` are the source tokens inside it. `run` and `span` are its place in the target."""

    opening: str
    start: int
    words: range
    closing: str = ""
    children: list["_Element"] = field(default_factory=list)
    run: range = range(0)
    span: Span = (0, 0)


def _read_elements(source: Spans) -> _Element:
    """Return the tree of tags. One without a partner, such as <br>, is an empty element."""
    elements, ends = [], {}
    unclosed: dict[str, list[_Element]] = defaultdict(list)
    for tag in TAG.finditer(source.text):
        namesakes = unclosed[(tag["name"] or "").lower()]
        if tag["closes"] and namesakes:
            element = namesakes.pop()
            element.closing, ends[element] = tag[0], tag.start()
            continue
        before = bisect_right(source, tag.start(), key=lambda span: span[1])
        elements.append(_Element(tag[0], tag.start(), range(before, before)))
        if tag["name"] and not (tag["closes"] or tag["empty"]):
            namesakes.append(elements[-1])
    root = _Element("", 0, range(len(source)))
    path = [(root, len(source.text))]
    for element in elements:
        while path[-1][1] <= element.start:
            path.pop()
        parent, limit = path[-1]
        parent.children.append(element)
        if element.closing:
            end = min(ends[element], limit)  # Of two that overlap, the later is cut short.
            element.words = range(element.words.start, _touched((0, end), source).stop)
            path.append((element, end))
    return root


def _placed_tags(
    root: _Element, source: Spans, target: Spans, links: Sequence[Link]
) -> Iterator[tuple[int, str]]:
    """Yield each tag with its offset in the target, in the order of writing."""
    waiting = [(root, False)]
    while waiting:
        element, is_closing = waiting.pop()
        if is_closing:
            yield element.span[1], element.closing
            continue
        yield element.span[0], element.opening
        if element.children:
            _place_children(element, source, target, links)
        children = sorted(element.children, key=lambda child: child.span)
        waiting += [(element, True), *((child, False) for child in reversed(children))]


def _place_children(parent: _Element, source: Spans, target: Spans, links: Sequence[Link]) -> None:
    """Give the children places inside their parent's that do not overlap."""
    room = parent.run
    links = [(i, j) for i, j in links if j in room]
    runs = _project([child.words for child in parent.children], links, room)
    taken = {j for run in runs if run for j in run}
    free = set(room) - taken - {j for _, j in links}
    for number, child in enumerate(parent.children):
        if child.words and child.words == parent.words:
            runs[number] = room
        elif child.words and runs[number] is None:
            runs[number] = _guess(child.words, source, target, links, free)
            free -= set(runs[number] or ())
    inner_gaps = {gap for run in runs if run for gap in run[1:]}
    for child, run in zip(parent.children, runs, strict=True):
        if run:
            child.run, child.span = run, (target[run.start][0], target[run.stop - 1][1])
            continue
        word = child.words.start
        if word in (parent.words.start, parent.words.stop):
            gap = room.start if word == parent.words.start else room.stop
        else:
            crossed = _crossings(word, links, len(target))
            gap = min(set(range(room.start, room.stop + 1)) - inner_gaps, key=crossed.__getitem__)
        clings_to_last = word > 0 and not source.text[child.start - 1].isspace()
        if gap in (room.start, room.stop):
            place = parent.span[gap != room.start]
        else:
            place = target[gap - 1][1] if clings_to_last else target[gap][0]
        child.run, child.span = range(gap, gap), (place, place)


def _guess(
    words: range, source: Spans, target: Spans, links: Sequence[Link], free: set[int]
) -> range | None:
    """For words without a link, return the unlinked target word that fits best, if any does."""
    crossed = _crossings(words.start, links, len(target))
    length = max(stop - start for start, stop in source[words.start : words.stop])

    def misfit(j: int) -> tuple[float, int]:
        own = target[j][1] - target[j][0]
        return (crossed[j] + 1) * max(length / own, 1), j

    best = min(free, key=misfit, default=None)
    return None if best is None else range(best, best + 1)


def _crossings(word: int, links: Sequence[Link], target_length: int) -> list[int]:
    """For each gap of the target, count the links that a line from before `word` would cross."""
    steps = [sum(i < word for i, _ in links)] + [0] * target_length
    for i, j in links:
        steps[j + 1] += -1 if i < word else 1
    return list(accumulate(steps))


def _touched(span: Span, tokens: Spans) -> range:
    first = bisect_right(tokens, span[0], key=lambda token: token[1])
    stop = bisect_left(tokens, span[1], key=lambda token: token[0])
    return range(first, stop if span[0] < span[1] else first)


def _project(spans: list[range], links: Sequence[Link], room: range) -> list[range | None]:
    """Carry disjoint runs of source tokens to disjoint runs of target tokens."""
    labels = ["O"] * max((words.stop for words in spans), default=0)
    for number, words in enumerate(spans):
        for i in words:
            labels[i] = f"I-{number}"
    runs: list[range | None] = [None] * len(spans)
    for start, stop, kind in find_spans(project_spans(labels, links, room.stop)):
        runs[int(kind[1:])] = range(start, stop)
    return runs
