"""What TMX and XLIFF share: XML read as a stream of units, each with its text by language."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, islice, pairwise
from typing import NamedTuple
from xml.parsers import expat

from refiner.errors import InputError
from refiner.formats.corpus.codes import Code, Role, role_of_element, without_codes
from refiner.formats.corpus.languages import find_languages, is_code, language_of, normalized
from refiner.formats.corpus.plain import StringPair
from refiner.formats.corpus.sides import Wanted, is_reversed
from refiner.formats.recognition import InputFile
from refiner.formats.text.charsets import Encoding
from refiner.formats.text.lines import MAX_LINE_LENGTH
from refiner.formats.text.tags import character_of
from refiner.messages import log, option

_SAMPLE_UNITS = 1000
_DEEPEST = 200
_NAME_THE_LANGUAGES = "Pass " + option("columns") + " with two language codes"
_ORIGINALS = {"header", "skeleton", "bin-unit"}  # XLIFF may keep a whole original file in these.


class Unit(NamedTuple):
    line: int
    texts: dict[str, str]
    source_language: str


@dataclass
class Document:
    """A whole file, in UTF-8 whatever its own encoding. `format` is empty if it is not XML."""

    format: str = ""
    data: bytes = b""
    encoding: Encoding = field(default_factory=Encoding)


class Content(str):
    """What a source or target holds, as it is written at document.data[start:stop].

    Attributes:
        pieces: If it has any markup, each code and run of text, beside how it is written.
        attributes: Those of its own element.
    """

    start: int
    stop: int
    unit_id: str | None
    pieces: list[tuple[str | Code, str]]
    attributes: dict[str, str]


class Collector:
    """Gathers units from expat's events, so that no tree is built."""

    def __init__(self, name: str) -> None:
        self.name = name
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
        self._starts: list[int] = []  # Where each of them is in `_data`.
        self._attributes: dict[str, str] = {}
        self._code: Code | None = None  # The whole code that is open, at `_code_depth`.
        self._code_depth = self._pending = 0
        self._data: bytes | None = None
        self.unit_id: str | None = None

    def keep(self, file: InputFile, document: Document, format: str) -> Iterator[str]:
        """Fill the document, and from now on give each text as its `Content`."""
        chunks = list(file.chunks)
        document.format, document.encoding = format, file.encoding
        self._data = document.data = "".join(chunks).encode()
        self._parser.DefaultHandlerExpand = lambda _: self._add(Code(Role.REMARK, "", {}, []))
        return iter(chunks)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def end(self, tag: str) -> None:
        raise NotImplementedError

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def begin_text(self, attributes: dict[str, str]) -> None:
        self._pieces, self._starts, self._attributes = [], [], attributes

    def take_text(self) -> str:
        pieces, self._pieces = self._pieces, None
        if self._data is None or pieces is None:
            return without_codes(pieces or ())
        data, starts = self._data, [*self._starts, self._parser.CurrentByteIndex]
        content = Content(data[starts[0] : starts[-1]].decode())
        content.start, content.stop, content.unit_id = starts[0], starts[-1], self.unit_id
        content.attributes, content.pieces = self._attributes, []
        if "<" in content or "&" in content:
            written = (data[start:stop].decode() for start, stop in pairwise(starts))
            content.pieces = list(zip(pieces, written, strict=True))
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
                self.finished.clear()
            self._parser.Parse("", True)
            yield from self.finished
        except expat.ExpatError as error:
            cause = f"broken XML, {expat.ErrorString(error.code)}"
            raise self.error(cause, "Mend the file, or export it again") from None

    def error(self, cause: str, remedy: str) -> InputError:
        unit = "" if self.unit_id is None else f" (in or after unit {self.unit_id})"
        return InputError.at(self.name, self.line, cause + unit, remedy)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if len(self.path) == _DEEPEST:
            raise self.error(f"elements nest beyond the limit of {_DEEPEST}", "Close each of them")
        if tag in ("trans-unit", "unit", "tu"):
            found = attributes.get("id") or attributes.get("tuid")
            self.unit_id = found and repr(found[:80])[1:-1]
        if self._code is None and (self._pieces is not None or tag == "mrk"):
            role = role_of_element(tag, attributes)
            if role is not Role.START or self._data is not None:
                self._add(code := Code(role, tag, attributes, []))
                self._code, self._code_depth = None if role is Role.START else code, len(self.path)
        if self._code is None:
            self.start(tag, attributes)
        self.path.append(tag)

    def _end(self, _: str) -> None:
        tag = self.path.pop()
        if self._code is None:
            self.end(tag)
            if self._data is not None and self._pieces is not None:
                self._add(Code(Role.END, tag, {}, []))
        elif len(self.path) == self._code_depth:
            self._code = None

    def _add(self, piece: str | Code) -> None:
        if self._code is not None:
            if isinstance(piece, str):
                self._code.payload.append(piece)
        elif self._pieces is not None:
            self._pieces.append(piece)
            self._starts.append(self._parser.CurrentByteIndex)
        elif not _ORIGINALS.isdisjoint(self.path):
            self._pending = 0

    def _undefined_entity(self, entity: str, is_parameter: bool) -> None:
        if self._pieces is not None:
            if (character := character_of(f"&{entity};")) is None:
                raise self.error(f"the entity &{entity:.40}; is not defined", "Write it out")
            self._add(character)

    def _refuse_entity(self, *declaration: object) -> None:
        raise self.error("entity declarations are not read", "Write the text out in full")


def pair_units(
    units: Iterator[Unit],
    name: str,
    wanted: Wanted,
    remedy: str = _NAME_THE_LANGUAGES,
) -> Iterator[StringPair]:
    sample = list(islice(units, _SAMPLE_UNITS))
    if not any(unit.texts for unit in sample):
        return
    languages, any_region = _choose(sample, name, wanted, remedy)
    log.info(f"{name}: the source is {languages[0]} and the target is {languages[1]}.")
    seen: set[str] = set()
    matched = [False, False]
    for line, texts, _ in chain(sample, units):
        seen.update(texts)
        found = _find(languages, tuple(texts), any_region)
        source, target = ("" if key is None else texts[key] for key in found)
        matched = [matched[0] or bool(source), matched[1] or bool(target)]
        yield line, source, target
    if not all(matched):
        cause = f"no text in {languages[matched.index(False)]!r}"
        raise InputError.at(name, None, cause, f"Its languages are: {', '.join(sorted(seen)[:20])}")


def _choose(
    sample: list[Unit], name: str, wanted: Wanted, remedy: str
) -> tuple[tuple[str, str], bool]:
    """Return the two languages, and whether another region's variant may stand in for one."""
    if wanted.columns:
        return wanted.columns, False
    line, texts, _ = next((unit for unit in sample if len(unit.texts) > 1), sample[0])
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
