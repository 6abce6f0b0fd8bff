"""Translation jobs in XLIFF 1.2 and 2."""

from collections import Counter
from itertools import zip_longest

from refiner.formats.corpus.codes import Code
from refiner.formats.corpus.xml_units import Collector, Note, Unit
from refiner.formats.text.held import HeldFile

# Version 1 and version 2. Suggestions from a memory have a source and a target too, elsewhere.
_HOLDERS = ("trans-unit", "segment", "ignorable")
_SIDES = ("source", "seg-source", "target")
_SCOPES = ("file", "group", "unit", "trans-unit")  # Each may forbid translating what it holds.
_NATIVES = ("data", "mark")  # Version 2 and Phrase keep the original markup beside the text.


class XliffCollector(Collector):
    """Gives a unit for each segment. Version 1 marks those inside <seg-source> and <target>."""

    def __init__(self, name: str, held: HeldFile | None = None, note: Note | None = None) -> None:
        super().__init__(name, held, note)
        self._languages = ["source", "target"]
        self._line, self._side, self._native = 0, "", ""
        self._is_locked, self._is_of_phrase = [False], False
        self._texts: dict[str, list[str]] = {}  # Of each side: gap, segment, gap and so on.
        self._mids: dict[str, list[str]] = {}
        self._segment_depth = 0

    def start(self, tag: str, attributes: dict[str, str]) -> bool:
        if self._side:
            is_segment = tag == "mrk" and attributes.get("mtype") == "seg" and self._is_segmented()
            if is_segment:
                self._mids[self._side].append(attributes.get("mid", ""))
                self._segment_depth = len(self.path)
                self._cut(attributes)
            return is_segment
        if tag in _SIDES and self.path and self.path[-1] in _HOLDERS:
            self._side, self._texts[tag], self._mids[tag] = tag, [], []
            place, code = int(tag == "target"), attributes.get("xml:lang", "").lower()
            if code and code not in self._languages and self._languages[place] in _SIDES:
                self._languages[place] = code
            self.begin_text(attributes)
            return False
        if tag in ("file", "xliff"):
            self._take_languages(attributes)
            self._is_of_phrase |= any("memsource.com" in value for value in attributes.values())
        if tag in _SCOPES:
            said = attributes.get("translate")
            self._is_locked.append(said == "no" if said else self._is_locked[-1])
            self.unit.is_locked = self._is_locked[-1] if "unit" in tag else self.unit.is_locked
            self.unit.has_numbered_codes = self._is_of_phrase
        if tag in _HOLDERS:
            self._line, self._texts, self._mids = self.line, {}, {}
        elif tag in _NATIVES:
            self._native = attributes.get("id", "")
        return False

    def end(self, tag: str) -> bool:
        if self._segment_depth and self._segment_depth == len(self.path):
            self._segment_depth = 0
            self._cut({})
            return True
        if self._side:
            if tag == self._side and self.path[-1] in _HOLDERS:
                self._texts[tag].append(self.take_text())
                self._side = ""
            return False
        if tag in _HOLDERS:
            self._finish(tag)
        if tag in _SCOPES:
            self._is_locked.pop()
        self._native = "" if tag in _NATIVES else self._native
        return False

    def outside(self, piece: str | Code) -> None:
        if self._native and isinstance(piece, str) and self.path[-1] in ("data", "content"):
            self.unit.natives[self._native] = self.unit.natives.get(self._native, "") + piece
        else:
            super().outside(piece)

    def _take_languages(self, attributes: dict[str, str]) -> None:
        if source := attributes.get("source-language") or attributes.get("srcLang"):
            target = attributes.get("target-language") or attributes.get("trgLang") or source
            source, target = source.lower(), target.lower()
            self._languages = [source, "target" if target == source else target]

    def _is_segmented(self) -> bool:
        is_marked = self._side == "target" and self._mids.get("seg-source")
        return not self._segment_depth and bool(is_marked or self._side == "seg-source")

    def _cut(self, attributes: dict[str, str]) -> None:
        self._texts[self._side].append(self.take_text())
        self.begin_text(attributes)

    def _finish(self, tag: str) -> None:
        source, segmented, target = (self._texts.get(side, [""]) for side in _SIDES)
        if tag == "ignorable":
            self.unit.gaps.append((source[0], target[0] if "target" in self._texts else None))
            return
        pairs = [(source[0], target[0])]
        if len(segmented) > 1 and (len(target) > 1 or not target[0].strip()):
            translations = dict(zip(self._keys("target"), target[1::2], strict=True))
            segments = zip(self._keys("seg-source"), segmented[1::2], strict=True)
            pairs = [(text, translations.get(key, "")) for key, text in segments]
            gaps = target[::2] if len(target) == len(segmented) else []
            self.unit.gaps += zip_longest(segmented[::2], gaps, fillvalue="")
        for pair in pairs:
            texts = dict(zip(self._languages, pair, strict=True))
            self.finished.append(Unit(self._line, texts, self._languages[0]))

    def _keys(self, side: str) -> list[tuple[str, int]]:
        """Segments are matched by their ids, or in order if one side has none or repeats them."""
        mids, seen = self._mids.get(side, []), Counter[str]()
        has_ids = all(all(self._mids.get(one, ())) for one in _SIDES[1:])
        keys = []
        for mid in mids if has_ids else [""] * len(mids):
            keys.append((mid, seen[mid]))
            seen[mid] += 1
        return keys
