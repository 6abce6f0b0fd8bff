"""Translation memories in TMX."""

import logging
from collections.abc import Iterable, Iterator
from xml.parsers import expat

from refiner.errors import InputError
from refiner.formats.corpus.plain import Record
from refiner.formats.text.lines import MAX_LINE_LENGTH

log = logging.getLogger("refiner")

# These hold the formatting codes of the original document, which are not words.
_CODES = {"bpt", "ept", "it", "ph", "ut"}

# The line on which a translation unit starts, and its text by language.
Unit = tuple[int, dict[str, str]]


def read_units(
    chunks: Iterable[str], name: str, languages: tuple[str, str] | None
) -> Iterator[Record]:
    collector = _Collector(name)
    seen: set[str] = set()
    waiting: list[Unit] = []  # Units that come before the first one to show both languages.
    matched = [False, False]
    for unit in collector.parse(chunks):
        seen.update(unit[1])
        waiting.append(unit)
        if languages is None and (len(unit[1]) > 1 or len(waiting) > 1000):
            languages = _choose(unit, collector.source_language, name)
            log.info(f"{name}: reading {languages[0]} as source and {languages[1]} as target.")
        if languages is not None:
            for line, texts in waiting:
                source, target = _text(texts, languages[0]), _text(texts, languages[1])
                matched = [matched[0] or bool(source), matched[1] or bool(target)]
                yield line, source, target
            waiting.clear()
    if seen and not all(matched):
        cause = f"no text in {languages[matched.index(False)]!r}" if languages else "no pairs"
        raise InputError.at(name, None, cause, f"Its languages are: {', '.join(sorted(seen))}")


def _choose(unit: Unit, declared: str, name: str) -> tuple[str, str]:
    line, texts = unit
    if len(texts) != 2:
        cause = f"it is not clear which languages to read ({', '.join(texts)})"
        raise InputError.at(name, line, cause, "Pass --columns with two language codes")
    first, second = texts
    is_reversed = declared != first and _text({second: second}, declared) == second
    return (second, first) if is_reversed else (first, second)


def _text(texts: dict[str, str], language: str) -> str:
    """Return the text in a language; `en` also finds `en-GB`."""
    language = _normal(language)
    if language in texts:
        return texts[language]
    return next((text for code, text in texts.items() if code.startswith(f"{language}-")), "")


def _normal(code: str) -> str:
    return code.lower().replace("_", "-")


class _Collector:
    """Gathers units from expat's events, so that no tree is built."""

    def __init__(self, name: str) -> None:
        self.source_language = ""
        self._name = name
        self._parser = expat.ParserCreate("utf-8")
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._characters
        self._parser.EntityDeclHandler = self._refuse_entity
        self._finished: list[Unit] = []
        self._unit: Unit = (0, {})
        self._language = ""
        self._pieces: list[str] | None = None
        self._code_depth = 0

    def parse(self, chunks: Iterable[str]) -> Iterator[Unit]:
        since_unit = 0
        try:
            for chunk in chunks:
                self._parser.Parse(chunk, False)
                since_unit = 0 if self._finished else since_unit + len(chunk)
                if since_unit > MAX_LINE_LENGTH:
                    cause = f"no unit ends within the limit of {MAX_LINE_LENGTH:,} characters"
                    raise self._error(cause, "Put one sentence pair in each <tu>")
                yield from self._finished
                self._finished.clear()
            self._parser.Parse("", True)
            yield from self._finished
        except expat.ExpatError as error:
            cause = f"broken XML, {expat.ErrorString(error.code)}"
            raise self._error(cause, "Mend the file, or export it again") from None

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "header":
            self.source_language = _normal(attributes.get("srclang", ""))
        elif tag == "tu":
            self._unit = (self._parser.CurrentLineNumber, {})
        elif tag == "tuv":
            self._language = _normal(attributes.get("xml:lang") or attributes.get("lang", ""))
        elif tag == "seg":
            self._pieces = []
        elif tag in _CODES:
            self._code_depth += 1

    def _end(self, tag: str) -> None:
        if tag == "tu":
            self._finished.append(self._unit)
        elif tag == "seg":
            self._unit[1].setdefault(self._language, "".join(self._pieces or ()))
            self._pieces = None
        elif tag in _CODES:
            self._code_depth -= 1

    def _characters(self, text: str) -> None:
        if self._pieces is not None and not self._code_depth:
            self._pieces.append(text)

    def _refuse_entity(self, *declaration: object) -> None:
        raise self._error("TMX allows no entity declarations", "Write the text out in full")

    def _error(self, cause: str, remedy: str) -> InputError:
        return InputError.at(self._name, self._parser.CurrentLineNumber, cause, remedy)
