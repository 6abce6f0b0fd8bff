"""What TMX and XLIFF share: XML read as a stream of units, each with its text by language."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, islice, pairwise, repeat
from typing import NamedTuple
from xml.parsers import expat

from refiner.errors import InputError
from refiner.formats.corpus.codes import (
    Code,
    Piece,
    Role,
    role_of_element,
    with_numbered_codes,
    without_codes,
)
from refiner.formats.corpus.languages import find_languages, is_code, language_of, normalized
from refiner.formats.corpus.plain import StringPair
from refiner.formats.corpus.sides import Wanted, is_reversed
from refiner.formats.recognition import Extent, InputFile
from refiner.formats.text.held import HeldFile, Located, verbatim
from refiner.formats.text.lines import MAX_LINE_LENGTH, FaultyPlaces
from refiner.formats.text.tags import character_of
from refiner.messages import log, option

_SAMPLE_UNITS = 1000
_DEEPEST = 200
_UNITS = "trans-unit", "unit", "tu"
_NAME_THE_LANGUAGES = "Pass " + option("columns") + " with two language codes"
_ORIGINALS = {"header", "skeleton", "bin-unit"}  # XLIFF may keep a whole original file in these.


Note = Callable[[Extent], object]


class Unit(NamedTuple):
    """`repeated` are the languages that have a further text, which is not read."""

    line: int
    texts: dict[str, str]
    source_language: str
    repeated: tuple[str, ...] = ()


@dataclass(eq=False, slots=True)
class UnitData:
    """What the segments of one unit share.

    Attributes:
        natives: The original document's markup, by the id under which codes refer to it.
        gaps: The source and target between segments, where codes may stand too.
    """

    id: str | None = None
    is_locked: bool = False
    has_numbered_codes: bool = False
    natives: dict[str, str] = field(default_factory=dict)
    gaps: list[tuple[str, str | None]] = field(default_factory=list)


class Content(Located):
    """What a source or target holds, as it is written.

    Attributes:
        pieces: If it has any markup, each code and run of text, beside how it is written.
        attributes: Those of its own element.
    """

    __slots__ = ("attributes", "pieces", "unit")

    unit: UnitData
    pieces: Sequence[Piece]
    attributes: dict[str, str]


class Collector:
    """Gathers units from expat's events, so that no tree is built.

    Of a `held` file it gives each text as its `Content`, and otherwise as plain words. It tells
    `note` where each unit's start tag and end tag begin, in bytes of UTF-8.
    """

    def __init__(self, name: str, held: HeldFile | None = None, note: Note | None = None) -> None:
        self.name, self.unit, self._note = name, UnitData(), note
        self._unit_start = self._unit_depth = self._pairs_before = self._pairs_given = 0
        self.path: list[str] = []  # The open elements around the one at hand.
        self.finished: list[Unit] = []
        self._parser = expat.ParserCreate("utf-8")
        self._parser.UseForeignDTD(True)  # Reports an undefined entity, where expat would stop.
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._add
        self._parser.SkippedEntityHandler = self._undefined_entity
        self._parser.EntityDeclHandler = self._refuse_entity
        self._pieces: list[str | Code] | None = None  # Of the text at hand.
        self._starts: list[int] = []  # The byte at which each of them starts.
        self._attributes: dict[str, str] = {}
        self._code: Code | None = None  # The whole code that is open, at `_code_depth`.
        self._code_depth = self._pending = 0
        self._held, self._data = held, held.text.encode() if held else b""
        self._bytes_read = self._characters_read = 0
        if held:
            self._parser.DefaultHandlerExpand = lambda _: self._add(Code(Role.REMARK, "", {}, []))

    def start(self, tag: str, attributes: dict[str, str]) -> bool | None:
        """Return True for an element that parts two texts, and so is a code of neither."""
        raise NotImplementedError

    def end(self, tag: str) -> bool | None:
        raise NotImplementedError

    def outside(self, piece: str | Code) -> None:
        """Take what is part of no source or target."""
        if not _ORIGINALS.isdisjoint(self.path):
            self._pending = 0

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def begin_text(self, attributes: dict[str, str]) -> None:
        self._pieces, self._starts, self._attributes = [], [], attributes

    def take_text(self) -> str:
        pieces, self._pieces = self._pieces or [], None
        if self._held is None:
            if self.unit.has_numbered_codes:
                pieces = [piece for piece, _ in with_numbered_codes(zip(pieces, repeat("")))]
            return without_codes(pieces)
        data, starts = self._data, [*self._starts, self._parser.CurrentByteIndex]
        content = Content(data[starts[0] : starts[-1]].decode())
        content.start = self._characters_read + len(data[self._bytes_read : starts[0]].decode())
        content.stop = self._characters_read = content.start + len(content)
        content.file, content.spell, self._bytes_read = self._held, verbatim, starts[-1]
        content.unit, content.attributes, content.pieces = self.unit, self._attributes, ()
        if "<" in content or "&" in content or self.unit.has_numbered_codes:
            written = (data[start:stop].decode() for start, stop in pairwise(starts))
            both = zip(pieces, written, strict=True)
            content.pieces = with_numbered_codes(both) if self.unit.has_numbered_codes else [*both]
        return content

    def parse(self, chunks: Iterable[str]) -> Iterator[Unit]:
        try:
            for chunk in chunks:
                self._pending += len(chunk)
                self._parser.Parse(chunk, False)
                self._pending = 0 if self.finished else self._pending
                if self._pending > MAX_LINE_LENGTH:
                    cause = f"no unit ends within the limit of {MAX_LINE_LENGTH:,} characters"
                    raise self.error(cause, "Put one sentence pair in each unit")
                yield from self.finished
                self._pairs_given += len(self.finished)
                self.finished.clear()
            self._parser.Parse("", True)
            yield from self.finished
        except expat.ExpatError as error:
            cause = f"broken XML, {expat.ErrorString(error.code)}"
            raise self.error(cause, "Mend the file, or export it again") from None
        del self._parser  # Its handlers refer back to this collector.

    def error(self, cause: str, remedy: str) -> InputError:
        unit = "" if self.unit.id is None else f" (in or after unit {self.unit.id})"
        return InputError.at(self.name, self.line, cause + unit, remedy)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if len(self.path) == _DEEPEST:
            raise self.error(f"elements nest beyond the limit of {_DEEPEST}", "Close each of them")
        if tag in _UNITS:
            found = attributes.get("id") or attributes.get("tuid")
            self.unit = UnitData(found and repr(found[:80])[1:-1])
        if self._note and not self._unit_depth and tag in (*_UNITS, "segment"):
            self._unit_start, self._unit_depth = self._parser.CurrentByteIndex, len(self.path)
        is_in_text = self._pieces is not None
        if self._code is None and not self.start(tag, attributes) and is_in_text:
            role = role_of_element(tag, attributes)
            if role is not Role.START or self._held:
                self._add(code := Code(role, tag, attributes, []))
                self._code, self._code_depth = None if role is Role.START else code, len(self.path)
        self.path.append(tag)

    def _end(self, _: str) -> None:
        tag = self.path.pop()
        if self._code is None:
            if not self.end(tag) and self._held and self._pieces is not None:
                self._add(Code(Role.END, tag, {}, []))
        elif len(self.path) == self._code_depth:
            self._code = None
        if self._note and self._unit_depth and self._unit_depth == len(self.path):
            pairs = self._pairs_given + len(self.finished)
            self._note(
                (self._unit_start, self._parser.CurrentByteIndex, pairs - self._pairs_before)
            )
            self._pairs_before, self._unit_depth = pairs, 0

    def _add(self, piece: str | Code) -> None:
        if self._code is not None:
            if isinstance(piece, str):
                self._code.payload.append(piece)
        elif self._pieces is not None:
            self._pieces.append(piece)
            self._starts.append(self._parser.CurrentByteIndex)
        else:
            self.outside(piece)

    def _undefined_entity(self, entity: str, is_parameter: bool) -> None:
        if self._pieces is not None:
            if (character := character_of(f"&{entity};")) is None:
                raise self.error(f"the entity &{entity:.40}; is not defined", "Write it out")
            self._add(character)

    def _refuse_entity(self, *declaration: object) -> None:
        raise self.error("entity declarations are not read", "Write the text out in full")


def pair_units(
    units: Iterator[Unit],
    file: InputFile,
    wanted: Wanted,
    remedy: str = _NAME_THE_LANGUAGES,
    is_bilingual: bool = False,
) -> Iterator[StringPair]:
    """With `is_bilingual`, each unit has just a source and a target, whatever their languages."""
    name, sample = file.name, list(islice(units, _SAMPLE_UNITS))
    if not any(unit.texts for unit in sample):
        return
    languages, any_region = _choose(sample, name, wanted, remedy)
    log.info(f"{name}: the source is {languages[0]} and the target is {languages[1]}.")
    file.languages += languages
    # A model learns one pair of languages, but every target needs its codes.
    takes_all = is_bilingual and file.keeps_markup and not (wanted.columns or wanted.languages)
    seen: set[str] = set()
    matched, skipped, repeats = [False, False], FaultyPlaces(), FaultyPlaces()
    for line, texts, _, repeated in chain(sample, units):
        seen.update(texts)
        found = _find(languages, tuple(texts), any_region)
        if is_bilingual and None in found and takes_all:
            file.languages += [code for code in texts if code not in file.languages]
            found = list(texts)
        elif is_bilingual and None in found:
            skipped.add(line)
        if repeated and not set(repeated).isdisjoint(found):
            repeats.add(line)
        source, target = ("" if key is None else texts[key] for key in found)
        matched = [matched[0] or bool(source), matched[1] or bool(target)]
        yield line, source, target
    known = ", ".join(sorted(seen)[:20])
    # A job that is yet to be translated has nothing to carry, which is no fault.
    if not all(matched) and not (takes_all and matched[0]):
        cause = f"no text in {languages[matched.index(False)]!r}"
        raise InputError.at(name, None, cause, f"Its languages are: {known}")
    if skipped.count:
        cause = f"{name}, {skipped}: the unit is not in {' and '.join(languages)}, and is not read"
        log.warning(f"{cause}. " + option("languages") + f" chooses among {known}.")
    if repeats.count:
        log.warning(f"{name}, {repeats}: a language has two texts. Only the first one is taken.")


def _choose(
    sample: list[Unit], name: str, wanted: Wanted, remedy: str
) -> tuple[tuple[str, str], bool]:
    """Return the two languages, and whether another region's variant may stand in for one."""
    if wanted.columns:
        return wanted.columns, False
    line, texts, *_ = next((unit for unit in sample if len(unit.texts) > 1), sample[0])
    if wanted.languages and all(map(is_code, [*wanted.languages, *texts])):
        return wanted.languages, _differ(wanted.languages)
    if len(texts) != 2:
        cause = f"it is not clear which languages to read ({', '.join(list(texts)[:20])})"
        raise InputError.at(name, line, cause, remedy)
    first, second = texts
    # All pairs must run one way, so the direction of most units counts.
    votes = Counter(_find((unit.source_language,), (first, second), True)[0] for unit in sample)
    languages = (second, first) if votes[second] > votes[first] else (first, second)
    if wanted.languages and is_reversed(wanted.languages, list(map(normalized, languages))):
        languages = languages[::-1]
    return languages, _differ(languages)


def _differ(languages: tuple[str, str]) -> bool:
    return language_of(normalized(languages[0])) != language_of(normalized(languages[1]))


@lru_cache(maxsize=1024)
def _find(wanted: tuple[str, ...], keys: tuple[str, ...], any_region: bool) -> list[str | None]:
    places = find_languages(wanted, list(map(normalized, keys)), any_region)
    return [None if place is None else keys[place] for place in places]
