"""The units that `transfer` reads from a corpus, and the lines or the file that it writes."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, islice
from typing import BinaryIO, cast

from refiner.errors import InputError
from refiner.formats import recognition
from refiner.formats.corpus.pairs import corpus_format, read_raw_pairs
from refiner.formats.corpus.plain import RawPair
from refiner.formats.corpus.sides import SAMPLE_ROWS
from refiner.formats.corpus.subtitles import has_webvtt_header
from refiner.formats.corpus.two_files import open_files, with_languages
from refiner.formats.corpus.xml_units import UnitData
from refiner.formats.inputs import SUFFIXES_OF_FORMAT, CorpusFiles
from refiner.formats.markup.html import looks_marked_up, on_one_line
from refiner.formats.markup.icu import has_choices
from refiner.formats.markup.messages import Markup, Message, html_in
from refiner.formats.markup.units import Unit, check_size
from refiner.formats.markup.xml_unit import XmlUnit, unit_of
from refiner.formats.record_files import json_suffixes
from refiner.formats.text.held import Located
from refiner.formats.text.lines import listed
from refiner.formats.text.streams import PARQUET, WORKBOOK, ZIP, suffix_of
from refiner.messages import log, option

LINE_SUFFIXES = ".html", ".htm", ".tsv"  # Lines of markup are valid under these too.
_XML = "xliff", "tmx"
_ONE_SIDE = {recognition.JSON: "jsonl", recognition.PO: "po", recognition.SUBTITLES: "subtitles"}
# Markup that would be taken for words, and lost.
_UNREAD = {
    "USFM": re.compile(r"\\\+?([a-z]+\d?) .{0,300}?\\\+?\1\*|^\\v \d+ "),
    "BBCode": re.compile(r"\[(b|i|u|s|url|color|size|quote|code)(?:=[^\]]*)?\].*?\[/\1\]"),
    "LaTeX": re.compile(r"\\(?:emph|text(?:bf|it|tt|sc)|href|underline)\{"),
}

Result = tuple[Unit, Sequence[str] | None]  # A unit's new texts, or None if it stays as it is.


class UnitFile:
    """A corpus whose sources have codes.

    Attributes:
        suffixes: The endings of an output that is the target's own file.
        is_written_back: Whether the output has one of them. Otherwise each target is a line.
    """

    def __init__(
        self, files: CorpusFiles, markup: str, target_is_markup: bool, output: str | None = None
    ) -> None:
        self.name, self._files = files.name, files
        self._opened = with_languages(open_files(files.paths, files.encoding))
        for file in self._opened:
            if file.is_empty:
                raise InputError.at(file.name, None, "the file is empty", "Check the path")
        self._format = self._find_format()
        self.is_xml, self.suffixes = self._format in _XML, self._find_suffixes()
        self.is_written_back = suffix_of(output or "") in self.suffixes
        self._markup = Markup.named(markup)
        if self._format == "subtitles":
            self._markup = html_in("cue")
        elif self.is_written_back and markup == "html":  # Flutter takes apostrophes as they are.
            is_of_flutter = suffix_of(files.paths[-1]) == ".arb"
            self._markup = html_in("message")._replace(quotes_tags=not is_of_flutter)
        self._is_plain = not (target_is_markup or self.is_written_back)
        for file in self._opened:
            file.keeps_markup = True
            if self.is_written_back and file.format != PARQUET:
                file.hold()

    @property
    def languages(self) -> list[str]:
        """Those that the files have named so far."""
        return [code for file in self._opened for code in file.languages]

    def units(self) -> Iterator[Unit]:
        pairs = read_raw_pairs(self._files, self._opened)
        if not (sample := list(islice(pairs, SAMPLE_ROWS))):
            raise InputError.at(self.name, None, "there are no sentence pairs", "Check the file")
        pairs = chain(sample, pairs)
        for unit in self._xml_units(pairs) if self.is_xml else self._messages(pairs):
            check_size(unit, self.name)
            yield unit

    def write(self, results: Iterable[Result], file: BinaryIO) -> None:
        if not self.is_written_back:
            for unit, texts in results:
                for line in map(on_one_line, unit.lines(texts or unit.texts)):
                    file.write(line.encode(errors="xmlcharrefreplace") + b"\n")
            return
        changes = [
            old.change(new)
            for unit, texts in results
            for old, new in zip(unit.texts, texts or (), strict=False)
            if new != old and isinstance(old, Located)
        ]
        file.write(self._opened[-1].hold().changed(changes))

    def _find_format(self) -> str:
        target = self._opened[-1]
        if len(self._opened) == 2:
            return "" if self._files.format == "lines" else _ONE_SIDE.get(target.format, "")
        if target.format in (ZIP, PARQUET, WORKBOOK):
            return ""
        return corpus_format(self._files, target)

    def _find_suffixes(self) -> tuple[str, ...]:
        target = self._opened[-1]
        if self._format == "subtitles":
            return (".vtt",) if has_webvtt_header(target.head) else (".srt",)
        return (
            json_suffixes(target)
            if self._format == "jsonl"
            else SUFFIXES_OF_FORMAT.get(self._format, ())
        )

    def _messages(self, pairs: Iterable[RawPair]) -> Iterator[Unit]:
        is_icu = False
        if self.is_written_back:
            pairs = list(pairs)
            is_icu = any(has_choices(str(source)) for _, source, _ in pairs)
        marked_up: list[str] = []
        unread: dict[str, list[str]] = {}
        for line, source, target in self._checked(pairs):
            place = getattr(target, "place", "") or getattr(source, "place", "") or f"line {line}"
            is_fixed = self.is_written_back and not isinstance(target, Located)
            obstacle = "the target is not a text that can be written back" if is_fixed else ""
            texts = str(source), target if isinstance(target, str) else str(target)
            unit = Message(place, texts, self._markup, self._is_plain, is_icu, obstacle)
            if self._is_plain and looks_marked_up(texts[1], unit.parts[0].source):
                marked_up.append(place)
            if name := _unread_markup(texts[0]):
                unread.setdefault(name, []).append(place)
            yield unit
        if marked_up:
            notice = f"{self.name}, {listed(marked_up)}: the target seems to have tags or entities"
            advice = "To read them as markup, pass " + option("target_markup", True)
            log.warning(notice + ", which were escaped as text. " + advice + ".")
        for name, places in unread.items():
            log.warning(
                f"{self.name}, {listed(places)}: {name} is not read, so its marks are lost."
            )

    def _checked(self, pairs: Iterable[RawPair]) -> Iterator[RawPair]:
        """Refuse a file whose only markup is of a kind that is not read."""
        pairs = iter(pairs)
        sample = list(islice(pairs, None if self.is_written_back else SAMPLE_ROWS))
        unread = [(line, name) for line, text, _ in sample if (name := _unread_markup(str(text)))]
        if unread and not any(self._markup.read(str(text)).elements for _, text, _ in sample):
            (line, name), remedy = unread[0], "Write the sources' markup as HTML or Markdown"
            raise InputError.at(self.name, line, f"this is {name}, which is not read here", remedy)
        return chain(sample, pairs)

    def _xml_units(self, pairs: Iterable[RawPair]) -> Iterator[Unit]:
        unpaired = []
        for data, group in groupby(pairs, lambda pair: _data_of(pair) or UnitData()):
            rows = list(group)
            place = f"line {rows[0][0]}" if data.id is None else f"unit {data.id}"
            unit = unit_of(place, data, cast(list[tuple[str, str]], [row[1:] for row in rows]))
            if isinstance(unit, XmlUnit) and unit.lacks_partners:
                unpaired.append(place)
            yield unit
        if unpaired:
            log.warning(
                f"{self.name}, {listed(unpaired)}: the source's codes do not pair up. "
                f"Those without a partner were placed singly."
            )


def _data_of(pair: RawPair) -> UnitData | None:
    return getattr(pair[1], "unit", None) or getattr(pair[2], "unit", None)


def _unread_markup(source: str) -> str | None:
    if "\\" not in source and "[/" not in source:
        return None
    return next((name for name, pattern in _UNREAD.items() if pattern.search(source)), None)
