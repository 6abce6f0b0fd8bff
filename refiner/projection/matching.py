"""Which of a unit's codes its targets have already, and how the others are put among them."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence

from refiner.formats.markup.html import RUBY
from refiner.formats.markup.segments import Element, Segment, insert
from refiner.formats.markup.units import Part
from refiner.projection.placing import Placement

Key = tuple[int, Hashable, bool]


def keyed(parts: Sequence[Part], side: int) -> list[tuple[Key, int, Element]]:
    """Return the codes of the sources (0) or targets (1), with their keys and their parts' numbers.

    Annotations have no copies, and the second half of a pair goes with the first.
    """
    return [
        ((part.scope, element.identity, element.is_paired), number, element)
        for number, part in enumerate(parts)
        for element in (part.target if side else part.source).flattened()
        if element.identity is not None and not element.is_second_half
    ]


def lacking(parts: Sequence[Part]) -> tuple[Counter[Key], bool]:
    """Return how many codes the targets lack, and whether they have others in their place."""
    wanted, present = (Counter(key for key, _, _ in keyed(parts, side)) for side in (0, 1))
    missing = wanted - present
    others = [key for key in present - wanted if key[1] not in RUBY]
    return missing, any(
        scope == other[0] and (identity == other[1] or is_paired == other[2])
        for scope, identity, is_paired in missing
        for other in others
    )


def counterparts(
    parts: Sequence[Part], placements: dict[Element, Placement]
) -> dict[Element, Element]:
    """Return the target's element for each of the source's that has one.

    Of several with one key, that is the one written alike, or else nearest to where it would go.
    """
    rivals: dict[Key, list[tuple[int, Element]]] = defaultdict(list)
    for key, number, element in keyed(parts, 0):
        rivals[key].append((number, element))
    choices = []
    for key, home, own in keyed(parts, 1):
        for number, element in rivals.get(key, ()):
            copy = placements[element].copy if element in placements else own
            distance = abs(copy.start - own.start) + abs(copy.end - own.end)
            choices.append(
                ((element.opening != own.opening, number != home, distance), element, own)
            )
    found: dict[Element, Element] = {}
    used = set()
    for _, element, own in sorted(choices, key=lambda choice: choice[0]):
        if element not in found and own not in used:
            found[element] = own
            used.add(own)
    return found


def merged(
    target: Segment, placements: Iterable[Placement], known: dict[Element, Element]
) -> Segment:
    """Return the target with these copies too. `known` has its elements, and gains them."""
    elements, own = list(target.elements), set(target.flattened())
    for placement in placements:
        copy, parent = placement.copy, placement.parent
        host = parent and known.get(parent.original)
        is_inside = (
            host in own
            and host
            and host.closing
            and host.start <= copy.start <= copy.end <= host.end
        )
        inner = Segment("", placement.original.children).flattened()
        span = copy.start, copy.end
        around = {known[one] for one in inner if one in known}
        insert(host.children if host and is_inside else elements, copy, around)
        if (copy.start, copy.end) != span:
            placement.doubt("it was widened around a code that the target has")
        known[placement.original] = copy
        own.add(copy)
    return target._replace(elements=elements)
