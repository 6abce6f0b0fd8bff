"""A source's inline codes, placed in its target with their nesting kept."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from refiner.formats.markup.segments import Element
from refiner.projection.decoder import ProjectedSpan, SpanDecoder
from refiner.projection.review import NO_TRANSLATION
from refiner.projection.runs import WEIGHTS
from refiner.records import Span, touched

_Found = dict[Element, ProjectedSpan | None]


@dataclass(eq=False, slots=True)
class Placement:
    """An element of the source and its copy in the target. A lost one has no confidence."""

    original: Element
    copy: Element
    confidence: float | None
    parent: "Placement | None" = None
    remark: str = ""

    def doubt(self, remark: str) -> None:
        if self.confidence is not None:
            self.confidence, self.remark = 0.0, remark


def holds_text(element: Element, text: str) -> bool:
    return bool(text[element.start : element.end].strip())


def place(
    elements: Sequence[Element], decoder: SpanDecoder
) -> tuple[list[Element], list[Placement]]:
    """Return the tree of copies, and every element's placement, each after its parent's."""
    root = Element("", 0, len(decoder.source.string), children=list(elements))
    placements = [Placement(root, Element("", 0, len(decoder.target.string)), 1.0)]
    for parent in placements:  # The list grows as it is walked.
        if parent.original.children:
            children = _place_children(parent, decoder)
            _keep_order(children)
            copies = (child.copy for child in children)
            parent.copy.children = sorted(copies, key=lambda copy: (copy.start, copy.end))
            placements += children
    return placements[0].copy.children, placements[1:]


def _place_children(parent: Placement, decoder: SpanDecoder) -> list[Placement]:
    source, children = decoder.source.string, parent.original.children
    found = _place_spans(
        [child for child in children if holds_text(child, source)], parent, decoder
    )
    places = {child: span for child, span in found.items() if span}
    taken, placements = [span[:2] for span in places.values()], []
    for number, child in enumerate(children):
        remark = ""
        if child not in places:
            before, after = children[number - 1 : number], children[number + 1 : number + 2]
            beside = [(places[one].end, places[one]) for one in before if one.end == child.start]
            beside += [
                (places[one].start, places[one])
                for one in after
                if one.start == child.end and one in places
            ]
            if (at := _edge(child, parent, decoder)) is not None:
                confidence = 1.0
            elif beside:
                at, confidence = beside[0][0], beside[0][1].confidence
            else:
                at, confidence = _gap(child, parent, taken, decoder)
            places[child] = ProjectedSpan(at, at, confidence)
        start, end, confidence = places[child]
        copy = child.moved(start, end)
        placement = Placement(child, copy, confidence, parent)
        if child in found and found[child] is None and child.literal:  # It needs no translation.
            copy.opening, copy.closing = copy.opening + child.literal + copy.closing, ""
        elif child in found and found[child] is None:
            placement.confidence, placement.remark = None, NO_TRANSLATION
        elif child.is_cut:
            remark = "it overlaps another element, and was closed early"
        elif not child.closing and child.literal and child.literal in decoder.target.string:
            remark = "the target also spells out what it stands for"
        elif not parent.confidence:
            remark = "the element around it is in doubt"
        elif not confidence:
            remark = "no link shows its place"
        if remark:
            placement.doubt(remark)
        placements.append(placement)
    return placements


def _place_spans(filled: list[Element], parent: Placement, decoder: SpanDecoder) -> _Found:
    source, target = decoder.source.string, decoder.target.string
    room, found = (parent.copy.start, parent.copy.end), dict.fromkeys(filled)
    if not filled or not target[slice(*room)].strip():
        return found
    taken: list[Span] = []
    for child in filter(lambda child: child.literal, filled):
        start = target.find(child.literal, *room)
        while any(start < end and first < start + len(child.literal) for first, end in taken):
            start = target.find(child.literal, start + 1, room[1])
        if start >= 0:
            taken.append((start, start + len(child.literal)))
            found[child] = ProjectedSpan(*taken[-1], 1.0)
    others = [child for child in filled if not child.literal]
    ends = [parent.original.start, *(at for child in filled for at in (child.start, child.end))]
    gaps = list(map(source.__getitem__, map(slice, ends[::2], [*ends[1::2], parent.original.end])))
    covers_all = others == filled and not "".join(gaps).strip()
    room = _trimmed(room, target, bool(gaps[0]), bool(gaps[-1])) if covers_all else room
    if covers_all and len(filled) == 1:
        return {filled[0]: ProjectedSpan(*room, parent.confidence or 0.0)}
    spans = decoder.project([(one.start, one.end) for one in others], room, True, taken)
    if covers_all:
        spans = _covering(spans, room, target, takes_spaces=not any(gaps[1:-1]))
    return found | dict(zip(others, spans, strict=True))


def _trimmed(room: Span, text: str, at_start: bool, at_end: bool) -> Span:
    """White space that is outside the source's codes, as a last line break is, stays outside."""
    inside = text[slice(*room)]
    start = room[1] - len(inside.lstrip()) if at_start else room[0]
    return start, max(start, room[0] + len(inside.rstrip())) if at_end else room[1]


def _covering(
    spans: list[ProjectedSpan | None], room: Span, text: str, takes_spaces: bool
) -> list[ProjectedSpan | None]:
    """Elements that cover all of the source, as Word's runs do, cover all of the target."""
    placed = sorted((span, number) for number, span in enumerate(spans) if span)
    placed = placed or [(ProjectedSpan(*room, 0), 0)]
    starts = [room[0], *(span.start for span, _ in placed[1:]), room[1]]
    grown = list(spans)
    for (span, number), start, end in zip(placed, starts, starts[1:], strict=False):
        end = end if takes_spaces or end == room[1] else start + len(text[start:end].rstrip())
        grown[number] = ProjectedSpan(start, end, span.confidence)
    return grown


def _edge(code: Element, parent: Placement, decoder: SpanDecoder) -> int | None:
    """A code at the start or end of its parent stays there."""
    source, room = decoder.source.string, (parent.copy.start, parent.copy.end)
    before, after = (
        source[parent.original.start : code.start],
        source[code.end : parent.original.end],
    )
    if not before.strip():
        return _trimmed(room, decoder.target.string, bool(before), False)[0]
    return None if after.strip() else _trimmed(room, decoder.target.string, False, bool(after))[1]


def _gap(
    code: Element, parent: Placement, taken: list[Span], decoder: SpanDecoder
) -> tuple[int, float]:
    """Return the place between tokens that separates the same words as nearly as possible.

    Its confidence falls with the links that cross there, and with each rival that is as good.
    """
    room, tokens = (parent.copy.start, parent.copy.end), decoder.target.spans
    if not (inside := touched(room, tokens)):
        return room[0], 0.0
    # Half of a pair is rather too wide than too narrow.
    cost = decoder.crossings(code.start, code.half * code.is_paired)
    cost = cost[inside.start : inside.stop + 1].round(4)
    for span in taken:
        covered = touched(span, tokens)
        cost[covered.start + 1 - inside.start : max(covered.stop - inside.start, 0)] = np.inf
    gap, least = inside.start + int(cost.argmin()), cost.min()
    confidence = np.exp(-abs(least)) / np.exp((least - cost) / WEIGHTS.temperature).sum()
    clings_to_last = not decoder.source.string[code.start - 1].isspace()
    is_after_last = gap == inside.stop or (clings_to_last and gap > inside.start)
    at = tokens[gap - 1][1] if is_after_last else tokens[gap][0]
    return min(max(at, room[0]), room[1]), float(confidence) * bool(len(decoder.links.source))


def _keep_order(children: list[Placement]) -> None:
    """Elements of one sequence, or with one inside them, trade places if their order changed."""
    sequences: dict[Hashable, list[Placement]] = defaultdict(list)
    for child in children if len(children) > 1 else ():
        if sequence := _sequence_of(child.original):
            sequences[sequence].append(child)
    for members in sequences.values():
        spans = [one.copy for one in members if one.copy.start < one.copy.end]
        ordered = sorted((copy.start, copy.end) for copy in spans)
        done = 0
        for member in members:
            copy = member.copy
            if copy.start < copy.end:
                place = ordered.pop(0)
            else:
                at = min([max(copy.start, done), *(start for start, _ in ordered[:1])])
                place = at, at
            if place != (copy.start, copy.end):
                member.doubt("the codes must keep their order")
            copy.start, copy.end = place
            done = copy.end


def _sequence_of(element: Element) -> Hashable:
    inner = [element]
    for one in inner:
        if one.sequence:
            return one.sequence
        inner += one.children
    return None
