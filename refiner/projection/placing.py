"""A source's inline codes, placed in its target with their nesting kept."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refiner.formats.markup.segments import Element
from refiner.projection.decoder import ProjectedSpan, SpanDecoder
from refiner.records import Span, touched


class Placement(NamedTuple):
    """An element of the source, its copy in the target, and how it got there if it holds text."""

    original: Element
    copy: Element
    holds_text: bool
    found: ProjectedSpan | None


def place(
    elements: Sequence[Element], decoder: SpanDecoder
) -> tuple[list[Element], list[Placement]]:
    """Return the tree of copies, and every element's placement, each after its parent's."""
    source, target = decoder.source.string, decoder.target.string
    root = Element("", 0, len(source), children=list(elements))
    whole = 0, len(target)
    placements = [Placement(root, Element("", *whole), True, ProjectedSpan(*whole, 1))]
    for parent in placements:  # The list grows as it is walked.
        if parent.original.children:
            children = _place_children(parent, decoder)
            copies = (child.copy for child in children)
            parent.copy.children = sorted(copies, key=lambda copy: (copy.start, copy.end))
            placements += children
    return placements[0].copy.children, placements[1:]


def _place_children(parent: Placement, decoder: SpanDecoder) -> list[Placement]:
    source, children = decoder.source.string, parent.original.children
    room = parent.copy.start, parent.copy.end
    filled = [child for child in children if source[child.start : child.end].strip()]
    ends = [parent.original.start, *(at for child in filled for at in (child.start, child.end))]
    gaps = "".join(
        map(source.__getitem__, map(slice, ends[::2], [*ends[1::2], parent.original.end]))
    )
    if not decoder.target.string[slice(*room)].strip():
        spans: list[ProjectedSpan | None] = [None] * len(filled)
    elif len(filled) == 1 and not gaps.strip():
        spans = [parent.found]
    else:
        spans = decoder.project([(child.start, child.end) for child in filled], room, guesses=True)
        if filled and not gaps.strip():
            spans = _covering(spans, room, decoder.target.string, takes_spaces=not gaps)
    found = dict(zip(filled, spans, strict=True))
    places = {child: span[:2] for child, span in found.items() if span}
    taken = list(places.values())
    for number, child in enumerate(children):
        if child not in places:
            before, after = children[number - 1 : number], children[number + 1 : number + 2]
            beside = [places[other][1] for other in before if other.end == child.start]
            beside += [
                places[other][0] for other in after if other.start == child.end and other in places
            ]
            at = _edge(child, parent, source)
            if at is None:
                at = beside[0] if beside else _gap(child, room, taken, decoder)
            places[child] = at, at
    copies = (Element(old.opening, *places[old], old.identity, old.closing) for old in children)
    return [
        Placement(child, copy, child in found, found.get(child))
        for child, copy in zip(children, copies, strict=True)
    ]


def _covering(
    spans: list[ProjectedSpan | None], room: Span, text: str, takes_spaces: bool
) -> list[ProjectedSpan | None]:
    """Elements that cover all of the source, as Word's runs do, cover all of the target."""
    placed = sorted((span, number) for number, span in enumerate(spans) if span)
    placed = placed or [(ProjectedSpan(*room, 0), 0)]
    starts = [room[0], *(span.start for span, _ in placed[1:]), room[1]]
    grown = list(spans)
    for (span, number), start, end in zip(placed, starts, starts[1:], strict=False):
        end = end if takes_spaces else start + len(text[start:end].rstrip())
        grown[number] = ProjectedSpan(start, end, span.confidence)
    return grown


def _edge(code: Element, parent: Placement, source: str) -> int | None:
    """A code at the start or end of its parent stays there."""
    if not source[parent.original.start : code.start].strip():
        return parent.copy.start
    return None if source[code.end : parent.original.end].strip() else parent.copy.end


def _gap(code: Element, room: Span, taken: list[Span], decoder: SpanDecoder) -> int:
    """Return the place between tokens that separates the same words as nearly as possible."""
    tokens, inside = decoder.target.spans, touched(room, decoder.target.spans)
    if not inside:
        return room[0]
    cost = decoder.crossings(code.start)[inside.start : inside.stop + 1]
    for span in taken:
        covered = touched(span, tokens)
        cost[covered.start + 1 - inside.start : max(covered.stop - inside.start, 0)] = np.inf
    gap = inside.start + int(cost.round(4).argmin())
    if gap in (inside.start, inside.stop):
        return room[gap == inside.stop]
    clings_to_last = not decoder.source.string[code.start - 1].isspace()
    return tokens[gap - 1][1] if clings_to_last else tokens[gap][0]
