"""The job of `transfer`: each source's inline codes, put into its target."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from refiner.formats.markup.segments import Element, Segment
from refiner.formats.markup.units import UNTRANSLATED, Part, Unit
from refiner.formats.text.held import UnsoundError
from refiner.formats.text.lines import listed
from refiner.messages import log, option
from refiner.projection.decoder import SpanDecoder
from refiner.projection.linkers import TOO_LONG, Linker, Texts, unlinked
from refiner.projection.matching import counterparts, keyed, lacking, merged
from refiner.projection.placing import Placement, holds_text, place
from refiner.projection.review import CODES, NO_TRANSLATION, SPANS, Outcome, Review

_OTHER_CODES = "the target has other codes than the source"
_COMPLETE = "the target has its codes"


@dataclass(eq=False, slots=True)
class _Task:
    """A unit's parts without the codes that are not to be carried or kept.

    Attributes:
        obstacles: For each part, why nothing is to be put into its target, if that is so.
        decoders: For each pair that has been aligned so far.
    """

    unit: Unit
    parts: Sequence[Part]
    obstacles: list[str]
    has_codes: bool = False
    decoders: dict[int, SpanDecoder | None] = field(default_factory=dict)

    def texts(self, number: int) -> Texts:
        source, target = self.parts[number][:2]
        if not source.elements:
            return Texts(source.text, target.text, False)
        cuts = [offset for offset, _, _ in source.codes()]
        return Texts(source.text, target.text, not self.obstacles[number], cuts)


def transfer(
    units: Iterable[Unit], linker: Linker, review: Review, name: str, overwrite: bool = False
) -> Iterator[tuple[Unit, Sequence[str] | None]]:
    """Yield each unit with its new texts, or with None if it is to stay as it is."""
    places: dict[str, list[str]] = defaultdict(list)  # By what there is to say of them.
    pairs = (
        (task, number)
        for task in (_task(unit, overwrite) for unit in units)
        for number, part in enumerate(task.parts)
        if part.is_pair
    )
    for (task, number), decoder in linker.decoders(pairs, lambda pair: pair[0].texts(pair[1])):
        task.decoders[number] = decoder
        if len(task.parts) == 1 or len(task.decoders) == sum(p.is_pair for p in task.parts):
            yield task.unit, _done(task, review, places) if task.has_codes else None
    _report(places, name)


def _task(unit: Unit, overwrite: bool) -> _Task:
    if not any(part.source.elements for part in unit.parts):
        return _Task(unit, unit.parts, [""] * len(unit.parts), bool(unit.spare))
    parts = []
    for part in unit.parts:
        source, target = part.source.without(lambda code: code.identity is None), part.target
        if overwrite and target.elements and not part.obstacle:
            target = target.without(lambda code: code.identity is not None)
        parts.append(Part(source, target, *part[2:]))
    obstacle = ""
    if any(part.target.elements for part in parts):
        missing, has_others = lacking(parts)
        obstacle = _OTHER_CODES if has_others else "" if missing else _COMPLETE
    return _Task(unit, parts, [part.obstacle or obstacle for part in parts], has_codes=True)


def _done(task: _Task, review: Review, places: dict[str, list[str]]) -> Sequence[str] | None:
    parts, obstacles = task.parts, task.obstacles
    trees: dict[int, list[Element]] = {}
    placements: dict[Element, Placement] = {}
    homes = {code: n for n, part in enumerate(parts) for code in part.source.flattened()}
    for number, part in enumerate(parts):
        if part.source.elements and not obstacles[number]:
            if decoder := task.decoders[number] if part.is_pair else unlinked(task.texts(number)):
                trees[number], placed = place(part.source.elements, decoder)
                placements |= {placement.original: placement for placement in placed}
            else:
                obstacles[number] = TOO_LONG
    known = counterparts(parts, placements) if any(part.target.elements for part in parts) else {}
    wanted = [code for _, _, code in keyed(parts, 0) if code not in known]
    # Half of a pair is never written alone.
    reasons = {
        code: obstacles[homes[code]] or obstacles[homes[code.partner or code]] for code in wanted
    }
    new = [placements[code] for code in wanted if not reasons[code]]
    texts = None
    try:
        if new:
            texts = task.unit.write(_targets(parts, new, placements, homes, trees, dict(known)))
    except UnsoundError as error:
        reasons = {code: reason or str(error) for code, reason in reasons.items()}
    for code in known:
        review.pass_over(_kind(code, parts[homes[code]].source))
    for segment in task.unit.spare:
        for code in segment.flattened():
            if code.identity is not None and not code.is_second_half:
                review.pass_over(_kind(code, segment))
    for code, reason in reasons.items():
        outcome = _outcome(code, parts[homes[code]], task.unit.place, reason or placements[code])
        review.add(outcome)
        if outcome.confidence is None:
            places[outcome.remark].append(task.unit.place)
    if known and not wanted:
        places[_COMPLETE].append(task.unit.place)
    return texts


def _targets(
    parts: Sequence[Part],
    new: list[Placement],
    placements: dict[Element, Placement],
    homes: dict[Element, int],
    trees: dict[int, list[Element]],
    known: dict[Element, Element],
) -> list[Segment]:
    """Return each part's target with the `new` copies in it."""
    homes, chosen = dict(homes), set(new)
    for first in new:
        if first.original.partner:
            second = placements[first.original.partner]
            first.copy.partner, second.copy.partner = second.copy, first.copy
            chosen.add(second)
            _join_halves(first, second, parts, homes)
    targets = []
    for number, part in enumerate(parts):
        own = [
            one for one in placements.values() if one in chosen and homes[one.original] == number
        ]
        is_whole = len(own) == len(part.source.flattened()) and not part.target.elements
        if own and is_whole and not any(one.copy.partner for one in own):
            targets.append(part.target._replace(elements=trees[number]))
        else:
            targets.append(merged(part.target, own, known) if own else part.target)
    return targets


def _join_halves(
    first: Placement, second: Placement, parts: Sequence[Part], homes: dict[Element, int]
) -> None:
    """A pair over several segments is as sure as its less sure half, if they are in their order."""
    opened, closed = homes[first.original], homes[second.original]
    first.confidence = min(first.confidence or 0.0, second.confidence or 0.0)
    if any(parts[number].rank != number for number in range(opened, closed + 1)):
        first.doubt("the targets are in another order than the sources")
    if parts[closed].rank < parts[opened].rank:
        homes[second.original], second.parent = opened, None
        second.copy.start = second.copy.end = len(parts[opened].target.text)


def _kind(code: Element, source: Segment) -> str:
    return SPANS if code.partner or holds_text(code, source.text) else CODES


def _outcome(code: Element, part: Part, place: str, fate: Placement | str) -> Outcome:
    """`fate` is the code's placement, or why it has none."""
    texts = source, target = part.source.text, part.target.text
    original = source[code.start : code.end] if holds_text(code, source) else code.opening
    kind = _kind(code, part.source)
    if isinstance(fate, str):
        return Outcome(kind, place, None, original, "", texts, fate)
    placed = target[fate.copy.start : fate.copy.end]
    return Outcome(kind, place, fate.confidence, original, placed, texts, fate.remark)


def _report(places: dict[str, list[str]], name: str) -> None:
    for remark, found in places.items():
        where = f"{name}, {listed(list(dict.fromkeys(found)))}"
        if remark == _COMPLETE:
            remedy = option("overwrite") + " places them anew."
            log.info(f"{len(found):,} target(s) have their codes already; " + remedy)
        elif remark == NO_TRANSLATION:
            log.warning(
                f"{where}: {len(found):,} element(s) were left empty, since nothing in the target "
                f"translates their text."
            )
        else:
            notice = f"{where}: {remark}, so it is left as it is, without {len(found):,} code(s)."
            if remark == _OTHER_CODES:
                notice += " " + option("overwrite") + " replaces them."
            (log.info if remark == UNTRANSLATED else log.warning)(notice)
