"""The units that `transfer` reads from lines, XLIFF or TMX, and the document written back."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from html import escape
from typing import BinaryIO, NamedTuple

from refiner.errors import ConfigError, InputError, suggest
from refiner.formats.corpus.pairs import read_raw_pairs
from refiner.formats.corpus.xml_units import Content, Document
from refiner.formats.inputs import FORMAT_OF_SUFFIX, CorpusFiles
from refiner.formats.markup.html import looks_marked_up, plain_segment, read_html
from refiner.formats.markup.inline_codes import read_inline
from refiner.formats.markup.markdown import read_markdown, write_markdown
from refiner.formats.markup.segments import LINE_ENDS, MOST_TAGS, Segment
from refiner.formats.text.lines import listed
from refiner.formats.text.streams import suffix_of
from refiner.messages import log, option


class Markup(NamedTuple):
    read: Callable[[str], Segment]
    write: Callable[[Segment], str]

    @classmethod
    def named(cls, name: str) -> "Markup":
        if name not in _MARKUPS:
            raise ConfigError(f"There is no markup named {name!r}. {suggest(name, _MARKUPS)}")
        return _MARKUPS[name]


_MARKUPS = {
    "html": Markup(read_html, lambda segment: segment.written(on_one_line=True)),
    "markdown": Markup(read_markdown, write_markdown),
}


class Unit(NamedTuple):
    """`written` is the target as the file has it, if that is markup."""

    place: str
    source: Segment
    target: Segment
    written: str | None = None


class UnitFile:
    """A corpus whose sources have codes. XLIFF and TMX are held whole, and can be written back."""

    def __init__(self, files: CorpusFiles, markup: str, target_is_markup: bool) -> None:
        self.name, self._files, self._document = files.name, files, Document()
        self._pairs = read_raw_pairs(files, self._document)
        self._markup = Markup.named("html" if self._document.format else markup)
        self._target_is_markup = target_is_markup

    def can_be_written_as(self, path: str | None) -> bool:
        format, suffix = self._document.format, suffix_of(path or "")
        is_xml = suffix == suffix_of(self._files.path) == ".xml"
        return bool(format) and (FORMAT_OF_SUFFIX.get(suffix) == format or is_xml)

    def units(self) -> Iterator[Unit]:
        is_empty = True
        for unit in self._from_document() if self._document.format else self._from_lines():
            check_size(unit.source, f"{self.name}, {unit.place}")
            is_empty = False
            yield unit
        if is_empty:
            raise InputError.at(self.name, None, "there are no sentence pairs", "Check the file")

    def write_lines(self, results: Iterable[tuple[Unit, Segment | None]], file: BinaryIO) -> None:
        """A result of None leaves the unit's target as it is."""
        for unit, tagged in results:
            if tagged is None and unit.written is not None:
                line = unit.written.translate(LINE_ENDS)
            else:
                line = self._markup.write(tagged or unit.target)
            file.write(line.encode(errors="xmlcharrefreplace") + b"\n")

    def write_document(
        self, results: Iterable[tuple[Unit, Segment | None]], file: BinaryIO
    ) -> None:
        """Write the very bytes that were read, but for the content of the changed targets."""
        changes = [
            (unit.written.start, unit.written.stop, tagged.written())
            for unit, tagged in results
            if tagged is not None and isinstance(unit.written, Content)
        ]
        document, pieces, done = self._document, [], 0
        for start, stop, content in sorted(changes):
            pieces += [document.data[done:start].decode(), content]
            done = stop
        text = "".join([*pieces, document.data[done:].decode()])
        file.write(
            document.encoding.mark + text.encode(document.encoding.name, "xmlcharrefreplace")
        )

    def _from_lines(self) -> Iterator[Unit]:
        marked_up = []
        for line, *sides in self._pairs:
            source, target = map(str, sides)
            segment = self._markup.read(source)
            if self._target_is_markup:
                yield Unit(f"line {line}", segment, self._markup.read(target), target)
                continue
            marked_up += [f"line {line}"] * looks_marked_up(target, segment)
            yield Unit(f"line {line}", segment, plain_segment(target))
        if marked_up:
            notice = f"{self.name}, {listed(marked_up)}: the target seems to have tags or entities"
            advice = "To read them as markup, pass " + option("target_markup", True)
            log.warning(notice + ", which were escaped as text. " + advice + ".")

    def _from_document(self) -> Iterator[Unit]:
        # A pair of codes may open in one segment of a unit, and close in a later one.
        balance: Counter[tuple[str, Hashable]] = Counter()
        for line, source, target in self._pairs:
            assert isinstance(source, str) and isinstance(target, str)
            unit_id = getattr(source, "unit_id", None)
            place = f"line {line}" if unit_id is None else f"unit {unit_id}"
            segment, opened, closed = read_inline(source)
            balance.update((place, pair) for pair in opened)
            balance.subtract((place, pair) for pair in closed)
            if segment.elements and isinstance(source, Content):
                _declare(segment, source.attributes)
            yield Unit(place, segment, read_inline(target)[0], target)
        if unpaired := list(dict.fromkeys(place for (place, _), count in balance.items() if count)):
            log.warning(
                f"{self.name}, {listed(unpaired)}: the source's codes do not pair up. "
                f"Those without a partner were placed singly."
            )


def check_size(source: Segment, where: str) -> None:
    if source.elements and sum(1 for _ in source.codes()) > MOST_TAGS:
        cause = f"the source has more than the limit of {MOST_TAGS:,} tags"
        raise InputError.at(where, None, cause, "Put one sentence in each pair")


def _declare(source: Segment, attributes: dict[str, str]) -> None:
    """A prefix that only the source's own element declares would be unknown in the target."""
    for key in filter(lambda key: key.startswith("xmlns:"), attributes):
        declaration = f'{key}="{escape(attributes[key])}"'
        for element in source.flattened():
            if f"{key.removeprefix('xmlns:')}:" in element.opening and key not in element.opening:
                end = len(element.opening.split()[0].partition(">")[0].removesuffix("/"))
                element.opening = f"{element.opening[:end]} {declaration}{element.opening[end:]}"
