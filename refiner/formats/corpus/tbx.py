"""Term bases in TBX 2 and 3."""

from collections.abc import Iterable, Iterator
from itertools import product

from refiner.formats.corpus.sides import Wanted
from refiner.formats.corpus.tmx import TmxCollector, declared_language
from refiner.formats.corpus.xml_units import pair_units

_IN_TMX = {
    **dict.fromkeys(("termEntry", "conceptEntry"), "tu"),
    **dict.fromkeys(("langSet", "langSec"), "tuv"),
    "term": "seg",
}
_BETWEEN_TERMS = "\0"  # No XML holds this.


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
