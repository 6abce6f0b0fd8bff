"""Translation memories in TMX, and term bases in TBX 2 and 3, which nest in the same way."""

from collections.abc import Iterable, Iterator
from itertools import product

from refiner.formats.corpus.sides import Wanted
from refiner.formats.corpus.xml_units import Collector, Unit, pair_units

_IN_TMX = {
    **dict.fromkeys(("termEntry", "conceptEntry"), "tu"),
    **dict.fromkeys(("langSet", "langSec"), "tuv"),
    "term": "seg",
}
_BETWEEN_TERMS = "\0"  # No XML holds this.


class TmxCollector(Collector):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.unit = Unit(0, {}, "")
        self.source_language = self.language = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.path and tag != "tmx":
            cause = f"this XML file holds <{tag:.40}>, and is neither TMX nor XLIFF"
            raise self.error(cause, "Convert it, or give the other side as a second file")
        if tag == "header":
            self.source_language = attributes.get("srclang", "")
        elif tag == "tu":
            self.unit = Unit(self.line, {}, attributes.get("srclang", self.source_language))
        elif tag == "tuv":
            self.language = declared_language(attributes)
        elif tag == "seg":
            self.begin_text(attributes)

    def end(self, tag: str) -> None:
        if tag == "tu":
            self.finished.append(self.unit)
        elif tag == "seg":
            self.unit.texts.setdefault(self.language, self.take_text())


def declared_language(attributes: dict[str, str]) -> str:
    return (attributes.get("xml:lang") or attributes.get("lang", "")).lower()


class _TbxCollector(TmxCollector):
    """A term base nests as a memory does, but a language may have several terms."""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self.path:
            super().start(_IN_TMX.get(tag, ""), attributes)
        else:
            self.source_language = declared_language(attributes)

    def end(self, tag: str) -> None:
        if tag == "term":
            earlier = self.unit.texts.get(self.language, "")
            self.unit.texts[self.language] = earlier + _BETWEEN_TERMS + self.take_text()
        else:
            super().end(_IN_TMX.get(tag, ""))


def read_terms(chunks: Iterable[str], name: str, wanted: Wanted) -> Iterator[tuple[str, str]]:
    """Yield every source term of a concept with every target term."""
    remedy = f"Name two, as in {name}:en,fr"
    for _, *sides in pair_units(_TbxCollector(name).parse(chunks), name, wanted, remedy):
        source, target = (side.split(_BETWEEN_TERMS)[:50] for side in sides)
        yield from product(source, target)
