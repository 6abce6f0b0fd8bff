"""The job of `transfer`: each source's inline codes, put into its target."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from refiner.formats.markup.segments import Element, Segment, insert
from refiner.formats.markup.units import Unit
from refiner.formats.text.lines import listed
from refiner.messages import log, option
from refiner.projection.linkers import Linker, Texts
from refiner.projection.placing import place
from refiner.projection.review import Review


class _Task(NamedTuple):
    """A unit without the codes that are not to be placed or kept, and those that it lacks."""

    unit: Unit
    source: Segment
    target: Segment
    missing: set[Element]


def transfer(
    units: Iterable[Unit], linker: Linker, review: Review, name: str, overwrite: bool = False
) -> Iterator[tuple[Unit, Segment | None]]:
    """Yield each unit with its tagged target, or with None if that is to stay as it is."""
    places: dict[str, list[str]] = {"tagged": [], "foreign": [], "empty": [], "untranslated": []}
    has_codes = False

    def task_of(unit: Unit) -> _Task:
        nonlocal has_codes
        source, target = unit.source, unit.target
        if not source.elements:
            return _Task(unit, source, target, set())
        if _annotations(source):
            source = source.keeping(set(source.flattened()) - _annotations(source))
        if overwrite and target.elements:
            target = target.keeping(_annotations(target))
        has_codes = has_codes or bool(source.elements)
        missing, has_others = _missing(source, target)
        reason = "foreign" if missing and has_others else "" if missing else "tagged"
        if unit.written is not None and not unit.written.strip() and source.text.strip():
            reason = "untranslated"
        if reason and source.elements:
            places[reason].append(unit.place)
        return _Task(unit, source, target, set() if reason else missing)

    def texts_of(task: _Task) -> Texts:
        cuts = [offset for offset, _, _ in task.source.codes()]
        return Texts(task.source.text, task.target.text, bool(task.missing), cuts)

    for (unit, source, target, missing), decoder in linker.decoders(map(task_of, units), texts_of):
        if decoder is None:
            yield unit, None
            continue
        elements, placements = place(source.elements, decoder)
        placements = [placed for placed in placements if placed.original in missing]
        if target.elements:
            elements = list(target.elements)
            for placement in placements:
                insert(elements, placement.copy)
        for original, _, holds_text, found in placements:
            if holds_text:
                span = original.start, original.end
                review.add(unit.place, (source.text, target.text), span, found)
                places["empty"] += [unit.place] * (found is None)
        yield unit, target._replace(elements=elements)
    _report(places, has_codes, name)


def _annotations(segment: Segment) -> set[Element]:
    return {code for code in segment.flattened() if code.identity is None}


def _missing(source: Segment, target: Segment) -> tuple[set[Element], bool]:
    """Return the source's elements that the target lacks, and whether it has codes of its own."""
    present = Counter(code.identity for code in target.flattened() if code.identity is not None)
    missing = set()
    for element in source.flattened():
        present[element.identity] -= 1
        if present[element.identity] < 0:
            missing.add(element)
    return missing, bool(+present)


def _report(places: dict[str, list[str]], has_codes: bool, name: str) -> None:
    if not has_codes:
        log.warning(
            f"{name}: no source has a tag. If the text is Markdown, name that as its markup."
        )
    if found := places["tagged"]:
        remedy = option("overwrite") + " places them anew."
        log.info(f"{len(found):,} target(s) have their codes already; " + remedy)
    if found := places["untranslated"]:
        log.info(
            f"{len(found):,} source(s) with codes have no translation, and are left as they are."
        )
    if found := places["foreign"]:
        log.warning(
            f"{name}, {listed(found)}: the target has other codes than the source, and is left as "
            f"it is. " + option("overwrite") + " replaces them."
        )
    if found := places["empty"]:
        log.warning(
            f"{name}, {listed(list(dict.fromkeys(found)))}: {len(found):,} element(s) were left "
            f"empty, since nothing in the target translates their text."
        )
