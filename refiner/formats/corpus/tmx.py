"""Translation memories in TMX."""

from refiner.formats.corpus.xml_units import Collector, Unit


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
