"""What TMX and XLIFF share: XML read as a stream of units, each with its text by language."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain, islice
from typing import NamedTuple
from xml.parsers import expat

from refiner.errors import InputError
from refiner.formats.corpus.languages import find_languages, is_code, language_of, tag_of
from refiner.formats.corpus.plain import Record
from refiner.formats.corpus.sides import Wanted, is_reversed
from refiner.formats.text.lines import MAX_LINE_LENGTH
from refiner.formats.text.tags import character_of

log = logging.getLogger("refiner")

_SAMPLE_UNITS = 1000
_DEEPEST = 200
# These hold or stand for the formatting codes of the original document, which are not words.
_PLACEHOLDERS = {"ph", "x"}
_CODES = {"bpt", "ept", "it", "ut", "bx", "ex", "sc", "ec", *_PLACEHOLDERS}
_STYLE = re.compile(r"</?(b|i|u|em|strong|span|font|su[bp])\b[^<>]*>", re.IGNORECASE)
_BREAK = re.compile(r"</?(br|p|div|li|t[dhr]|h[1-6r])\b|\\(par|line|tab)\b", re.IGNORECASE)
_GAP = "\0"  # No XML holds this.
_GAP_BETWEEN_WORDS = re.compile(r"(?<=[^\s\0(\[{'’\"“«/-])\0+(?=[\w(¿¡“«])")


class Unit(NamedTuple):
    line: int
    texts: dict[str, str]
    source_language: str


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
        self._parser.CharacterDataHandler = self._characters
        self._parser.SkippedEntityHandler = self._undefined_entity
        self._parser.EntityDeclHandler = self._refuse_entity
        self._pieces: list[str] | None = None
        self._code: list[str] = []
        self._code_depth = self._pending = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def end(self, tag: str) -> None:
        raise NotImplementedError

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def begin_text(self) -> None:
        self._pieces = []

    def take_text(self) -> str:
        text, self._pieces = "".join(self._pieces or ()), None
        return _GAP_BETWEEN_WORDS.sub(" ", text).replace(_GAP, "") if _GAP in text else text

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
        return InputError.at(self.name, self.line, cause, remedy)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if len(self.path) == _DEEPEST:
            raise self.error(f"elements nest beyond the limit of {_DEEPEST}", "Close each of them")
        if tag in _CODES:
            self._code_depth += 1
        elif not self._code_depth:
            self.start(tag, attributes)
        self.path.append(tag)

    def _end(self, _: str) -> None:
        tag = self.path.pop()
        if tag in _CODES:
            self._code_depth -= 1
            code, self._code = "".join(self._code), []
            parts_words = (
                not _STYLE.fullmatch(code) if tag in _PLACEHOLDERS else _BREAK.search(code)
            )
            if parts_words:
                self._characters(_GAP)
        elif not self._code_depth:
            self.end(tag)

    def _characters(self, text: str) -> None:
        if self._pieces is not None:
            (self._code if self._code_depth else self._pieces).append(text)
        elif "header" in self.path:  # XLIFF may keep the whole original document here.
            self._pending = 0

    def _undefined_entity(self, entity: str, is_parameter: bool) -> None:
        if self._pieces is not None:
            if (character := character_of(f"&{entity};")) is None:
                raise self.error(f"the entity &{entity:.40}; is not defined", "Write it out")
            self._characters(character)

    def _refuse_entity(self, *declaration: object) -> None:
        raise self.error("entity declarations are not read", "Write the text out in full")


def pair_units(units: Iterator[Unit], name: str, wanted: Wanted) -> Iterator[Record]:
    sample = list(islice(units, _SAMPLE_UNITS))
    if not any(unit.texts for unit in sample):
        return
    languages, any_region = _choose(sample, name, wanted)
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


def _choose(sample: list[Unit], name: str, wanted: Wanted) -> tuple[tuple[str, str], bool]:
    """Return the two languages, and whether another region's variant may stand in for one."""
    if wanted.columns:
        return wanted.columns, False
    line, texts, _ = next((unit for unit in sample if len(unit.texts) > 1), sample[0])
    if wanted.languages and all(map(is_code, [*wanted.languages, *texts])):
        return wanted.languages, _differ(wanted.languages)
    if len(texts) != 2:
        cause = f"it is not clear which languages to read ({', '.join(list(texts)[:20])})"
        raise InputError.at(name, line, cause, "Pass --columns with two language codes")
    first, second = texts
    # All pairs must run one way, so the direction of most units counts.
    votes = Counter(_find((unit.source_language,), (first, second), True)[0] for unit in sample)
    languages = (second, first) if votes[second] > votes[first] else (first, second)
    if wanted.languages and is_reversed(wanted.languages, list(map(_tag, languages))):
        languages = languages[::-1]
    return languages, _differ(languages)


def _differ(languages: tuple[str, str]) -> bool:
    return language_of(_tag(languages[0])) != language_of(_tag(languages[1]))


@lru_cache(maxsize=1024)
def _find(wanted: tuple[str, ...], keys: tuple[str, ...], any_region: bool) -> list[str | None]:
    places = find_languages(list(map(_tag, wanted)), list(map(_tag, keys)), any_region)
    return [None if place is None else keys[place] for place in places]


def _tag(code: str) -> str:
    return tag_of(code) or code.lower().replace("_", "-")
