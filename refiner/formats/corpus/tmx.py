"""Translation memories in TMX."""

from refiner.formats.corpus.xml_units import Collector, Unit


class TmxCollector(Collector):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._unit = Unit(0, {}, "")
        self._source_language = self._language = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.path and tag != "tmx":
            cause = f"this XML file holds <{tag:.40}>, and is neither TMX nor XLIFF"
            raise self.error(cause, "Convert it, or give the other side as a second file")
        if tag == "header":
            self._source_language = attributes.get("srclang", "")
        elif tag == "tu":
            self._unit = Unit(self.line, {}, attributes.get("srclang", self._source_language))
        elif tag == "tuv":
            self._language = (attributes.get("xml:lang") or attributes.get("lang", "")).lower()
        elif tag == "seg":
            self.begin_text(attributes)

    def end(self, tag: str) -> None:
        if tag == "tu":
            self.finished.append(self._unit)
        elif tag == "seg":
            self._unit.texts.setdefault(self._language, self.take_text())
