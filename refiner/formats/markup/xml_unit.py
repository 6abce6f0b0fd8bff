"""A unit of XLIFF or TMX. Its ids and its pairs of codes reach over all of its segments."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from html import escape
from itertools import count
from xml.parsers import expat

from refiner.errors import InputError
from refiner.formats.corpus.codes import Role
from refiner.formats.corpus.xml_units import Collector, Content, UnitData
from refiner.formats.markup.icu import has_choices
from refiner.formats.markup.inline_codes import codes_of, has_markup, read_inline
from refiner.formats.markup.messages import Markup, Message
from refiner.formats.markup.segments import Element, Segment, check_read_back
from refiner.formats.markup.units import UNTRANSLATED, BareUnit, Part, Unit
from refiner.formats.text.charsets import Encoding
from refiner.formats.text.held import HeldFile, UnsoundError

_ILL_FORMED = "the target would not be well-formed XML"
_CUT = "refiner-cut"
_NAMED_ID = re.compile("[A-Z_]{2}")
_NUMBER = re.compile(r"""(<(?:\w+:)?[be]pt\b[^<>]*?\si\s*=\s*["'])([^"']*)""")


_Row = tuple[str, str | None, bool]  # A source, its target, and whether the two are a segment.


class XmlUnit:
    def __init__(self, place: str, data: UnitData, pairs: Sequence[tuple[str, str]]) -> None:
        self.place, self._data = place, data
        rows: list[_Row] = [(*pair, True) for pair in pairs]
        rows = _with_gaps(rows, data) if data.gaps else rows
        self._sources = [source for source, _, _ in rows]
        sources, self._has_halves, self.lacks_partners = read_inline(self._sources)
        kept, self.texts, self.spare = [], [], []
        for number, (segment, (source, target, _)) in enumerate(zip(sources, rows, strict=True)):
            if segment.elements and isinstance(source, Content):
                _declare(segment, source.attributes)
            if target is None:  # XLIFF 2 then takes the source's own codes.
                self.spare.append(segment)
                for partner in filter(None, (code.partner for code in segment.flattened())):
                    partner.partner = None
            else:
                kept.append(number)
                self.texts.append(target)
        self._order = _in_order(self.texts, kept)
        targets = read_inline([self.texts[n] for n in self._order], keeps_overlaps=True).segments
        parts = {}
        for rank, (at, own) in enumerate(zip(self._order, targets, strict=True)):
            original, is_pair = sources[kept[at]], rows[kept[at]][2]
            obstacle = self._obstacle(original, self.texts[at], own)
            parts[at] = Part(original, own, is_pair, obstacle, rank=rank)
        self.parts = [parts[at] for at in range(len(kept))]
        self._own = {code for own in targets for code in own.flattened()}

    def lines(self, texts: Sequence[str]) -> Sequence[str]:
        return [text for text, part in zip(texts, self.parts, strict=True) if part.is_pair]

    def write(self, targets: Sequence[Segment]) -> Sequence[str]:
        if self._own:
            self._renumber([code for target in targets for code in target.flattened()])
        texts = [
            text if target is part.target else _escaped(target.written(), text)
            for text, part, target in zip(self.texts, self.parts, targets, strict=True)
        ]
        if len(texts) == 1 and not (self._own or self._has_halves or self._data.has_numbered_codes):
            _check_well_formed(texts[0])  # The source's own elements need nothing more.
            return texts
        contents = _read_again([texts[n] for n in self._order], self._data)
        read = read_inline(contents, keeps_overlaps=True).segments
        check_read_back([targets[n] for n in self._order], read)
        _check_ids(contents, self._sources, self.texts)
        return texts

    def _obstacle(self, source: Segment, text: str, target: Segment) -> str:
        if not source.elements:
            return ""
        if self._data.is_locked:
            return "the unit is marked as not to be translated"
        is_blank = not target.text.strip() and bool(source.text.strip())
        # Nothing can be put inside <target/>.
        is_open = isinstance(text, Content) and not (
            text == "" and text.file.text.endswith("/>", 0, text.start)
        )
        return UNTRANSLATED if is_blank or not is_open else ""

    def _renumber(self, codes: list[Element]) -> None:
        """TMX numbers each side's pairs on their own, so the source's numbers may be taken."""
        numbers = {code: found[2] for code in codes if (found := _NUMBER.match(code.opening))}
        taken = {number for code, number in numbers.items() if code in self._own}
        free = (number for number in map(str, count(1)) if number not in numbers.values())
        for code, number in numbers.items():
            if code not in self._own and number in taken:
                new = rf"\g<1>{next(free)}"
                code.opening, code.closing = (
                    _NUMBER.sub(new, markup, 1) for markup in (code.opening, code.closing)
                )


class XmlMessage(Message):
    """A unit of one segment that has a plural or a select, as Angular writes them."""

    def __init__(self, place: str, data: UnitData, texts: tuple[str, str]) -> None:
        self._data, self._source = data, texts[0]
        markup = Markup(self._read, self._written, lambda text, _: text, quotes_tags=False)
        super().__init__(place, texts, markup, is_plain=False)

    def write(self, targets: Sequence[Segment]) -> Sequence[str]:
        texts = super().write(targets)
        # Angular's ids name what a code stands for, and so recur in every branch.
        if not all(_NAMED_ID.match(key) for _, key in _ids([self._source])):
            _check_ids(_read_again(texts, self._data), [self._source], self.texts)
        return texts

    def _read(self, text: str, keeps_overlaps: bool = False) -> Segment:
        return read_inline(_read_again([text], self._data), keeps_overlaps).segments[0]

    def _written(self, segment: Segment) -> str:
        check_read_back([segment], [self._read(written := segment.written(), True)])
        return written


def unit_of(place: str, data: UnitData, pairs: Sequence[tuple[str, str]]) -> Unit:
    (source, target), is_single = pairs[0], len(pairs) == 1 and not data.gaps
    if is_single and not (has_markup(source) or has_markup(target)):
        return BareUnit(place, [Part(Segment(source), Segment(target))], [target])
    unit = XmlUnit(place, data, pairs)
    if not any(has_choices(text) for pair in pairs for text in pair):
        return unit
    if is_single and unit.parts[0].source.elements and not unit.parts[0].obstacle:
        with suppress(UnsoundError):  # An element may start in one branch and end in another.
            return XmlMessage(place, data, (source, target))
    cause = "a plural or a select is cut by segments or codes"
    unit.parts = [part._replace(obstacle=part.obstacle or cause) for part in unit.parts]
    return unit


class _Fragments(Collector):
    def __init__(self, text: str, data: UnitData) -> None:
        super().__init__("", HeldFile(text, Encoding()))
        self.unit, self.contents = data, list[str]()

    def start(self, tag: str, attributes: dict[str, str]) -> bool:
        if not self.path:
            self.begin_text(attributes)
        elif tag == _CUT:
            self.contents.append(self.take_text())
        return tag == _CUT

    def end(self, tag: str) -> bool:
        if tag == _CUT:
            self.begin_text({})
        return tag == _CUT


def _read_again(texts: Sequence[str], data: UnitData) -> list[str]:
    whole = f"<target>{''.join(f'{text}<{_CUT}/>' for text in texts)}</target>"
    fragments = _Fragments(whole, data)
    try:
        list(fragments.parse([whole]))
    except InputError:
        raise UnsoundError(_ILL_FORMED) from None
    return fragments.contents


def _check_well_formed(text: str) -> None:
    parser = expat.ParserCreate()
    parser.UseForeignDTD(True)  # The target may have had HTML's entities.
    try:
        parser.Parse(f"<target>{text}</target>", True)
    except expat.ExpatError:
        raise UnsoundError(_ILL_FORMED) from None


def _check_ids(new: Sequence[str], sources: Sequence[str], old: Sequence[str]) -> None:
    """Where the file repeats an id already, as Angular's do, it may go on doing so."""
    if len(ids := _ids(new)) > len(set(ids)):
        allowed = Counter(_ids(sources)) | Counter(_ids(old)) | Counter(set(ids))
        if Counter(ids) - allowed:
            raise UnsoundError("two codes would have one id")


def _ids(contents: Sequence[str]) -> list[tuple[bool, str]]:
    """A code that closes may share the id of the one that it closes."""
    return [
        (code.role is Role.CLOSING, code.attributes[key] + key)
        for code, _ in codes_of(contents)
        for key in code.attributes.keys() & {"id", "i"}
    ]


def _with_gaps(rows: list[_Row], data: UnitData) -> list[_Row]:
    """The user may have asked for the file's targets to be the sources."""
    is_turned = any(0 <= _start(target or "") < _start(source) for source, target, _ in rows)
    gaps = [(b or "", a, False) if is_turned else (a, b, False) for a, b in data.gaps]
    return sorted([*rows, *gaps], key=lambda row: _start(row[0]))


def _start(text: str) -> int:
    return text.start if isinstance(text, Content) else -1


def _in_order(targets: Sequence[str], places: Sequence[int]) -> list[int]:
    """Return the targets' numbers in their order of reading. `places` are the sources'."""
    if len(targets) == 1:
        return [0]
    stated = [getattr(target, "attributes", {}).get("order", "") for target in targets]
    keys = [int(n) - 1 if n.isdecimal() else at for n, at in zip(stated, places, strict=True)]
    if not any(stated) and min(starts := list(map(_start, targets))) >= 0:
        keys = starts
    return sorted(range(len(targets)), key=keys.__getitem__)


def _escaped(written: str, like: str) -> str:
    if not isinstance(like, Content) or like.file.can_hold(written):
        return written
    return "".join(c if like.file.can_hold(c) else f"&#{ord(c)};" for c in written)


def _declare(source: Segment, attributes: dict[str, str]) -> None:
    """A prefix that only the source's own element declares would be unknown in the target."""
    for key in filter(lambda key: key.startswith("xmlns:"), attributes):
        declaration = f'{key}="{escape(attributes[key])}"'
        for element in source.flattened():
            if f"{key.removeprefix('xmlns:')}:" in element.opening and key not in element.opening:
                end = len(element.opening.split()[0].partition(">")[0].removesuffix("/"))
                element.opening = f"{element.opening[:end]} {declaration}{element.opening[end:]}"
