"""Which format a file has. The content decides, since pipes have no name and names mislead."""

import json
import re
from collections.abc import Callable, Collection, Iterator
from enum import Enum
from itertools import chain, islice

from refiner.errors import InputError
from refiner.formats.text.charsets import Encoding, decode_chunks
from refiner.formats.text.held import HeldFile
from refiner.formats.text.lines import blocks_of, ends_lines_with_cr, first_lines, lines_of, peek
from refiner.formats.text.streams import Source, container_of, name_of, suffix_of

# The formats that some reader takes, by the names that messages give them. streams.py has those
# that are not text.
LINES, SEGMENTS, SUBTITLES = "lines of text", "a test set of <seg> lines", "subtitles"
JSON, PO, CONLLU = "JSON", "gettext PO", "CoNLL-U"
XML, TMX, XLIFF, TBX, HTML = "XML", "TMX", "XLIFF", "TBX", "an HTML page"

SEGMENT_TAG = re.compile(r"<(/?)seg(?:\s[^<>]*?)?(/?)>", re.IGNORECASE)
TIMES = re.compile(
    r"\s*((?:\d{1,4}:){1,2}\d\d?[,.]\d{1,3})\s*-->\s*((?:\d{1,4}:){1,2}\d\d?[,.]\d{1,3})"
)

_PROLOGUE = r"\s|<\?.*?\?>|<!--.*?-->|<![A-Za-z][^>\[]*+(?:\[.*?\]\s*)?>"
_XML_ROOT = re.compile(rf"(?:{_PROLOGUE})*+<(?:\w+:)?(\w+)", re.DOTALL)
_COMMENT = re.compile(r"^[ \t]*+(?://.*|```\w*\r?$|/\*(?:[^*/]|\*(?!/)|/(?!\*))*+\*/)", re.M)
_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_JSON_START = re.compile(rf"\s*+(?:\[\s*+)*+\{{\s*+{_STRING}\s*:|\s*+(?:\[\s*+)++{_STRING}\s*[,\]]")
_BURRITO = re.compile(r'"format":\s*"scripture burrito"|"scheme":\s*"BCVWP?"')
_ROOTS = {
    "tmx": TMX,
    "xliff": XLIFF,
    "martif": TBX,
    "tbx": TBX,
    "html": HTML,
    "resources": "Android resources",
    "TS": "a Qt catalogue",
}
_BY_START = {
    PO: re.compile(r'(?:\s*+#.*+\n)*+\s*+(?:msgctxt|msgid)[ \t]+"'),
    SUBTITLES: re.compile(r"\s*+WEBVTT\b|\s*+(?:\d+[ \t]*[\r\n]+)?" + TIMES.pattern),
    CONLLU: re.compile(
        r"(?:\s*+#.*+\n)*+\s*+1(?:-\d+)?(?:\t[^\t\n]+){5}\t[\d_]+(?:\t[^\t\n]+){3}\n"
    ),
    "SubStation subtitles": re.compile(r"\s*+\[Script Info\]"),
    "USFM": re.compile(r"\s*+\\id [A-Z\d]{3}\b"),
    "brat standoff": re.compile(r"(?:[REAMN#*]\d*\t.*\n)*+T\d+\t\S+ \d+ \d+(?:;\d+ \d+)*\t"),
    "RTF": re.compile(r"\{\\rtf1"),
    XML: re.compile(r"\s*+(?:<\?xml|<!DOCTYPE)", re.IGNORECASE),
}
# These have no mark at their start, so every line must fit, and most keys must differ.
_BY_LINE = {
    "Apple strings": re.compile(rf"({_STRING})\s*=\s*{_STRING};.*|/[*/].*"),
    "YAML": re.compile(r"([a-z_][\w.-]*):(?: .*)?|#.*|---|- .*", re.ASCII),
    "properties or INI": re.compile(r"([A-Za-z_][\w.-]+) ?=.*|[#!;].*|\[[\w .-]+\]", re.ASCII),
}
_FLUENT_LINE = re.compile(r"-?[A-Za-z][\w-]* *=[^\t|]*|[ #}].*|")
_FLUENT_SYNTAX = re.compile(r"(?<!\{)\{ *[$-][A-Za-z]|\n +\.[A-Za-z][\w-]* *=")
_FEWEST_KEYS = 3


# How the records of a corpus stand in its file: on lines, in PO's entries, in XML's elements...
Layout = Enum("Layout", "LINES ENTRIES ELEMENTS JSON_VALUES JSON_ITEMS PARQUET_ROWS")
Extent = tuple[int, int, int]  # Where a record starts and stops, and how many pairs it has.


class InputFile:
    """A file whose format has been recognised. Like a pipe, it can be read only once.

    Attributes:
        head: The start of its text, with bare line feeds. It is empty if the file is not text.
        chunks: All of its text, as it is written.
        members: The data files of a zip archive.
        held: The whole file, after `hold`.
        keeps_markup: Readers are to leave tags and codes in its texts, and to give those as
            `Located` if it is held.
        languages: The codes of those that the file names, once it has been read.
        layout: That of its records, once a pair has been read, if some can be cut out.
        suffixes: The endings that then suit it.
        note_record: Is given the extent of each entry or element.
    """

    def __init__(
        self, path: Source, encoding: str | None = None, prefers_utf8: bool = False
    ) -> None:
        self.path, self.name, self.encoding = path, name_of(path), Encoding()
        container, self.members = container_of(path)
        self.head, self.chunks = "", decode_chunks(path, encoding, self.encoding, prefers_utf8)
        self.has_cr_lines = False  # Carriage returns alone end its lines.
        if container is None:
            head, self.chunks = peek(self.chunks)
            self.has_cr_lines = ends_lines_with_cr(head)
            self.head = head.replace("\r", "" if "\n" in head else "\n")
        self.format = container or format_of(self.head)
        self.held: HeldFile | None = None
        self.keeps_markup = False
        self.languages: list[str] = []
        self.layout: Layout | None = None
        self.suffixes: tuple[str, ...] = ()
        self.note_record: Callable[[Extent], object] | None = None

    def hold(self) -> HeldFile:
        if self.held is None:
            chunks = list(self.chunks)
            self.chunks, self.held = iter(chunks), HeldFile("".join(chunks), self.encoding)
        return self.held

    @property
    def is_empty(self) -> bool:
        return self.format == LINES and not self.head

    def blocks(self) -> Iterator[str]:
        return blocks_of(self.chunks, self.name)

    def lines(self) -> Iterator[str]:
        return lines_of(self.blocks())

    def blank_lines(self, count: int) -> None:
        """Empty the first lines, so that the others keep their numbers."""
        head, blocks = peek(self.blocks())
        self.head = "\n" * count + head.split("\n", count)[-1]
        self.chunks = chain([self.head], islice(blocks, 1, None))

    def require(self, formats: Collection[str], remedy: str) -> None:
        """Refuse any other format by its name, so that it is never misread as lines."""
        if self.format not in formats:
            cause = f"this is {self.format}, which is not read here"
            raise InputError.at(self.name, None, cause, remedy)


def may_be_prose(file: InputFile) -> bool:
    """A dialogue or a glossary can look like YAML, and a quotation like the start of JSON."""
    if file.format == JSON:
        return suffix_of(file.path) == ".txt" and not file.head.rstrip().endswith(("]", "}"))
    return file.format == LINES or file.format in _BY_LINE


def is_json(text: str) -> bool:
    """A sentence may start as JSON does. It then goes on after the value has ended."""
    if not _JSON_START.match(text := without_comments(text)):
        return False
    line = text.lstrip().partition("\n")[0]
    try:
        rest = line[json.JSONDecoder().raw_decode(line)[1] :].strip()
    except (ValueError, RecursionError):
        return " ||| " not in line or len(line) >= 1000
    return rest[:1] in ("", "{", "[", ",")


def without_comments(text: str) -> str:
    """Blank the comment lines that JSON catalogues often have, and a Markdown fence."""
    return _COMMENT.sub(lambda found: re.sub(r"[^\r\n]", " ", found[0]), text)


def has_segments(lines: list[str]) -> bool:
    """Say whether these are the first lines of a test set in the style of WMT and IWSLT."""
    tagged = [line for line in lines if line.lstrip().startswith("<")]
    return 2 * len(tagged) > len(lines) and any(map(SEGMENT_TAG.search, tagged))


def format_of(head: str) -> str:
    if is_json(head):
        return "Scripture Burrito" if _BURRITO.search(head) else JSON
    if (root := _XML_ROOT.match(head)) and root[1] in _ROOTS:
        return _ROOTS[root[1]]
    if root and root[1] == "dataset" and "<src" in head and re.search(r"<(ref|hyp)\b", head):
        return "WMT's XML with both sides of a test set"
    lines = first_lines(head)
    if has_segments(lines) and not any("\t<" in line.strip() for line in lines):
        return SEGMENTS
    if found := next((name for name, start in _BY_START.items() if start.match(head)), None):
        return found
    whole_lines = head.split("\n", len(lines))[:-1]
    if (
        _FLUENT_SYNTAX.search(head)
        and whole_lines
        and all(map(_FLUENT_LINE.fullmatch, whole_lines))
    ):
        return "Fluent" if "=" in "".join(whole_lines) else LINES
    for name, pattern in _BY_LINE.items():
        matches = [pattern.fullmatch(line) for line in lines[: -1 if len(lines) > 20 else None]]
        if all(matches) and not any("|||" in line or "\t" in line for line in lines):
            keys = [match[1] for match in matches if match and match[1]]
            if len(set(keys)) >= max(_FEWEST_KEYS, len(keys) / 2):
                return name
    return LINES
