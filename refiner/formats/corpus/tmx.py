"""Translation memories in TMX, and term bases in TBX 2 and 3, which nest in the same way."""

import re
from collections.abc import Iterator
from itertools import product

from refiner.formats.corpus.sides import Wanted
from refiner.formats.corpus.xml_units import Collector, Note, Unit, pair_units
from refiner.formats.recognition import InputFile
from refiner.formats.text.held import HeldFile

_IN_TMX = {
    **dict.fromkeys(("termEntry", "conceptEntry"), "tu"),
    **dict.fromkeys(("langSet", "langSec"), "tuv"),
    "term": "seg",
}
_TERM_GROUPS = "tig", "ntig", "termSec", "langSet", "langSec"
_STATUSES = "administrativeStatus", "normativeAuthorization", "usageStatus"
_NOT_TO_BE_USED = re.compile("deprecated|superseded|not ?recommended|obsolete|forbidden", re.I)
_BETWEEN_TERMS = "\0"  # No XML holds this.


class TmxCollector(Collector):
    def __init__(self, name: str, held: HeldFile | None = None, note: Note | None = None) -> None:
        super().__init__(name, held, note)
        self.entry = Unit(0, {}, "")
        self.source_language = self.language = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.path and tag != "tmx":
            cause = f"this XML file holds <{tag:.40}>, and is neither TMX nor XLIFF"
            raise self.error(cause, "Convert it, or give the other side as a second file")
        if tag == "header":
            self.source_language = attributes.get("srclang", "")
        elif tag == "tu":
            self.entry = Unit(self.line, {}, attributes.get("srclang", self.source_language))
        elif tag == "tuv":
            self.language = declared_language(attributes)
        elif tag == "seg":
            self.begin_text(attributes)

    def end(self, tag: str) -> None:
        if tag == "tu":
            self.finished.append(self.entry)
        elif tag == "seg":
            text, texts = self.take_text(), self.entry.texts
            if not texts.get(self.language, "").strip():
                texts[self.language] = text
            elif text.strip():
                self.entry = self.entry._replace(repeated=(*self.entry.repeated, self.language))


def declared_language(attributes: dict[str, str]) -> str:
    return (attributes.get("xml:lang") or attributes.get("lang", "")).lower()


class _TbxCollector(TmxCollector):
    """A term base nests as a memory does, but a language may have several terms."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._term, self._is_in_status = "", False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        kind = attributes.get("type", tag)  # TBX 3 may make the kind of note an element's name.
        if not self.path:
            self.source_language = declared_language(attributes)
        elif kind in _STATUSES:
            self._is_in_status = True
            self.begin_text(attributes)
        else:
            super().start(_IN_TMX.get(tag, ""), attributes)

    def end(self, tag: str) -> None:
        if self._is_in_status:
            self._term = "" if _NOT_TO_BE_USED.search(self.take_text()) else self._term
            self._is_in_status = False
        elif tag == "term":
            self._keep_term()
            self._term = self.take_text()
        else:
            if tag in _TERM_GROUPS:
                self._keep_term()
            super().end(_IN_TMX.get(tag, ""))

    def _keep_term(self) -> None:
        earlier = self.entry.texts.get(self.language, "")
        self.entry.texts[self.language] = earlier + _BETWEEN_TERMS * bool(self._term) + self._term
        self._term = ""


def read_terms(file: InputFile, wanted: Wanted) -> Iterator[tuple[str, str]]:
    """Yield every source term of a concept with every target term."""
    units, remedy = (
        _TbxCollector(file.name).parse(file.chunks),
        f"Name two, as in {file.name}:en,fr",
    )
    for _, *sides in pair_units(units, file, wanted, remedy):
        source, target = (side.split(_BETWEEN_TERMS)[:50] for side in sides)
        yield from product(source, target)
