"""Translation jobs in XLIFF 1.2 and 2."""

from refiner.formats.corpus.xml_units import Collector, Unit

# Version 1 and version 2. Suggestions from a memory have a source and a target too, elsewhere.
_UNITS = ("trans-unit", "segment")
_SIDES = ("source", "seg-source", "target")
_WHOLE = None


class XliffCollector(Collector):
    """Gives a unit for each segment. Version 1 marks those inside <seg-source> and <target>."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._languages = ["source", "target"]
        self._line, self._side = 0, ""
        self._texts: dict[str, dict[str | None, str]] = {}
        self._segment: tuple[str, int] | None = None  # Its id and its depth.

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if source := attributes.get("source-language") or attributes.get("srcLang"):
            target = attributes.get("target-language") or attributes.get("trgLang") or source
            if tag in ("file", "xliff"):
                self._languages = [source.lower(), "target" if target == source else target.lower()]
        if tag in _UNITS:
            self._line, self._texts = self.line, {side: {} for side in _SIDES}
        elif tag in _SIDES and self.path and self.path[-1] in _UNITS:
            self._side = tag
            place, code = int(tag == "target"), attributes.get("xml:lang", "").lower()
            if code and code not in self._languages and self._languages[place] in _SIDES:
                self._languages[place] = code
            self.begin_text(attributes)
        elif tag == "mrk" and attributes.get("mtype") == "seg" and self._is_segmented():
            self._segment = attributes.get("mid", ""), len(self.path)
            self.begin_text(attributes)

    def end(self, tag: str) -> None:
        if self._segment and self._segment[1] == len(self.path):
            self._texts[self._side][self._segment[0]], self._segment = self.take_text(), None
        elif tag == self._side and self.path[-1] in _UNITS:
            self._texts[tag][_WHOLE], self._side, self._segment = self.take_text(), "", None
        elif tag in _UNITS:
            source, segmented, target = (self._texts[side] for side in _SIDES)
            ids = [key for key in segmented if key is not _WHOLE]
            is_split = ids and not target.get(_WHOLE)
            for key in ids if is_split else [_WHOLE]:
                sides = (segmented if is_split else source).get(key, ""), target.get(key, "")
                texts = dict(zip(self._languages, sides, strict=True))
                self.finished.append(Unit(self._line, texts, self._languages[0]))

    def _is_segmented(self) -> bool:
        is_marked = self._side == "target" and self._texts["seg-source"]
        return self._segment is None and bool(is_marked or self._side == "seg-source")
