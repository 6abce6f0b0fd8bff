"""Term bases in TBX 2 and 3."""

from collections.abc import Iterable, Iterator
from itertools import product

from refiner.formats.corpus.sides import Wanted
from refiner.formats.corpus.xml_units import Collector, Unit, pair_units

_ENTRIES, _LANGUAGES = ("termEntry", "conceptEntry"), ("langSet", "langSec")
_BETWEEN_TERMS = "\0"  # No XML holds this.


class _TbxCollector(Collector):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._unit = Unit(0, {}, "")
        self._source_language = self._language = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        language = (attributes.get("xml:lang") or attributes.get("lang", "")).lower()
        if not self.path:
            self._source_language = language
        elif tag in _ENTRIES:
            self._unit = Unit(self.line, {}, self._source_language)
        elif tag in _LANGUAGES:
            self._language = language
        elif tag == "term":
            self.begin_text(attributes)

    def end(self, tag: str) -> None:
        if tag in _ENTRIES:
            self.finished.append(self._unit)
        elif tag == "term":
            texts = self._unit.texts
            texts[self._language] = (
                texts.get(self._language, "") + _BETWEEN_TERMS + self.take_text()
            )


def read_terms(chunks: Iterable[str], name: str, wanted: Wanted) -> Iterator[tuple[str, str]]:
    """Yield every source term of a concept with every target term."""
    remedy = f"Name two, as in {name}:en,fr"
    for _, *sides in pair_units(_TbxCollector(name).parse(chunks), name, wanted, remedy):
        source, target = (side.split(_BETWEEN_TERMS)[:50] for side in sides)
        yield from product(source, target)
