"""Sentence pairs from any corpus format, streamed in constant memory."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from refiner.errors import InputError, suggest
from refiner.formats.corpus import (
    archives,
    gettext,
    json_documents,
    jsonl,
    parquet,
    plain,
    spreadsheets,
    tables,
)
from refiner.formats.corpus.plain import Record
from refiner.formats.corpus.segments import has_segments
from refiner.formats.corpus.sides import Wanted
from refiner.formats.corpus.tmx import TmxCollector
from refiner.formats.corpus.two_files import read_two_files
from refiner.formats.corpus.xliff import XliffCollector
from refiner.formats.corpus.xml_units import Document, pair_units
from refiner.formats.text.charsets import decode_chunks
from refiner.formats.text.json_values import whole_text
from refiner.formats.text.lines import blocks_of, first_lines, lines_of, peek, split_tokens
from refiner.formats.text.streams import PARQUET, WORKBOOK, container_of, name_of, suffix_of
from refiner.formats.text.structures import JSON, PO, SUBTITLES, XML_ROOT, structure_of, unread
from refiner.formats.text.tokenizing import languages_of, looks_untokenized, split_text
from refiner.records import NO_PAIR, Pair, Text, TextPair

log = logging.getLogger("refiner")

CORPUS_FORMATS = ("auto", "bars", "tsv", "csv", "jsonl", "tmx", "xliff", "po", "lines")

_SAMPLE_PAIRS = 200
_UNICODE_SPACE = re.compile(r"[^\S \t\n\r\v\f]")


@dataclass(frozen=True)
class CorpusFiles:
    """Where a corpus is and how to read it.

    Args:
        path: A file of pairs, or the source side. "-" is standard input.
        target: The target side, line for line.
        format: "bars", "tsv", "csv", "jsonl", "tmx", "xliff", "po", or "lines" for two files. By
            default it is recognised.
        encoding: By default it is recognised.
        columns: The two sides: column names or 1-based numbers, JSON keys, or language codes.
        header: Whether a table has one; None decides from its rows.
        tokenize: Split raw text into words and punctuation.
        languages: Two codes. They pick the sides where the file names its languages, and the
            rules for `tokenize`.
    """

    path: str | Path
    target: str | Path | None = None
    format: str = "auto"
    encoding: str | None = None
    columns: tuple[str, str] | None = None
    header: bool | None = None
    tokenize: bool = False
    languages: tuple[str, str] | None = None

    @property
    def paths(self) -> tuple[str, ...]:
        """The one or two files."""
        return tuple(str(path) for path in (self.path, self.target) if path is not None)

    @property
    def name(self) -> str:
        """What messages call the corpus."""
        return " and ".join(map(name_of, self.paths))


def read_pairs(files: CorpusFiles) -> Iterator[Pair]:
    """Yield one pair for each record, empty ones included, in the user's own spelling.

    Args:
        files: The corpus, and how to read it.

    Raises:
        InputError: A file is missing, empty or malformed.
    """
    return (pair.as_lists() for pair in read_texts(files))


def read_texts(files: CorpusFiles) -> Iterator[TextPair]:
    """The same, with each side as a `Text`."""
    empty, odd_spaces = _Lines(), _Lines()
    left, right = languages_of(files.tokenize, files.languages)
    sample: list[TextPair] = []

    def text_of(side: str | Text, language: str | None, line: int) -> Text:
        if language is not None or not isinstance(side, str):
            return split_text(side, language)
        # No output counts this side's characters, so it gets the spacing that a kernel can split.
        if side.isprintable() and "  " not in side:
            return Text(side.strip())
        if _UNICODE_SPACE.search(side):
            odd_spaces.add(line)
        return Text(" ".join(split_tokens(side)))

    for line, source, target in read_records(files):
        pair = TextPair(text_of(source, left, line), text_of(target, right, line))
        if not (pair.source and pair.target):
            empty.add(line)
        if len(sample) < _SAMPLE_PAIRS:
            # Lists of tokens are never split, so they call for no advice.
            sample.append(pair if isinstance(source, str) and isinstance(target, str) else NO_PAIR)
            if len(sample) == _SAMPLE_PAIRS:
                _hint_at_tokenizing(sample, files)
        yield pair
    if not sample:
        raise InputError.at(files.name, None, "there are no sentence pairs", "Check the file")
    if len(sample) < _SAMPLE_PAIRS:
        _hint_at_tokenizing(sample, files)
    if empty.count:
        log.warning(f"{files.name}, {empty}: a side is empty, so the pair has no links.")
    if odd_spaces.count:
        log.warning(
            f"{files.name}, {odd_spaces}: a no-break or other Unicode space stays inside its "
            "token, because only ASCII white space splits. Other tools may count positions "
            "differently there."
        )


def read_records(files: CorpusFiles, document: Document | None = None) -> Iterator[Record]:
    """Yield each pair as two strings. XLIFF and TMX fill a `document`, and keep their codes."""
    name = files.name
    if files.format not in CORPUS_FORMATS:
        raise InputError(
            f"Unknown corpus format {files.format!r}. {suggest(files.format, CORPUS_FORMATS)}"
        )
    if files.target is not None:
        if files.format not in ("auto", "lines") or files.header:
            cause = "two files hold one side each"
            raise InputError.at(
                name, None, cause, "Drop --header, and any --corpus-format but lines"
            )
        paths, as_lines = (files.path, files.target), files.format == "lines"
        return read_two_files(paths, files.encoding, files.columns, as_lines, document is not None)
    path, wanted = Path(files.path), Wanted(files.columns, files.languages, files.header)
    container, members = container_of(files.path)
    if container == PARQUET:
        return parquet.read_records(path, wanted)
    if container == WORKBOOK:
        return tables.read_records(spreadsheets.read_rows(path), name, wanted, True)
    if len(members) > 1:
        return read_two_files(archives.choose_members(path, members, wanted), files.encoding)
    head, chunks = peek(
        decode_chunks(files.path, files.encoding, document.encoding if document else None)
    )
    if not head:
        raise InputError.at(name, None, "the file is empty", "Give a file of sentence pairs")
    format = recognize(head, files) if files.format == "auto" else files.format
    if format in ("tmx", "xliff"):
        collector = TmxCollector(name) if format == "tmx" else XliffCollector(name)
        if document is not None:
            chunks = collector.keep(chunks, document, format)
        return pair_units(collector.parse(chunks), name, wanted)
    if format == "po":
        return gettext.read_records(whole_text(chunks, name), name, wanted)
    if format == "jsonl" and not jsonl.has_an_object_a_line(head):
        return json_documents.read_records(whole_text(chunks, name), name, wanted)
    blocks = blocks_of(chunks, name)
    if format == "jsonl":
        return jsonl.read_records(lines_of(blocks), name, wanted)
    if format not in ("bars", "lines"):
        rows = tables.read_rows(blocks, name, format)
        return tables.read_records(rows, name, wanted, format == "csv")
    if files.columns or files.header:
        cause = "'source ||| target' lines have no columns or header"
        raise InputError.at(name, None, cause, "Drop the option, or pass --corpus-format")
    return plain.read_bars(lines_of(blocks), name)


def recognize(head: str, files: CorpusFiles) -> str:
    """Go by the content where it is plain, since pipes have no name and names mislead."""
    lines = first_lines(head if "\n" in head else head.replace("\r", "\n"))
    suffix = suffix_of(files.path)
    if not lines:
        return "bars"
    if root := XML_ROOT.match(head):
        if root[1] in ("tmx", "xliff"):
            return root[1]
        if has_segments(lines) and not any("\t<" in line.strip() for line in lines):
            return "bars"  # One side only.
    structure = structure_of(head)
    if structure in (JSON, PO):
        return "jsonl" if structure == JSON else "po"
    if structure == SUBTITLES:
        cause = "these are subtitles in one language"
        raise InputError.at(files.name, None, cause, "Give their translation as a second file")
    if structure not in (None, "XML"):
        raise unread(str(structure), files.name)
    if suffix in (".xlf", ".xliff"):
        return "xliff"
    if re.match(r"<\?xml|<!DOCTYPE tmx", lines[0]) or suffix == ".tmx":
        return "tmx"
    if jsonl.is_object(lines[0]) or suffix in (".jsonl", ".ndjson", ".json"):
        return "jsonl"
    with_bars = sum("|||" in line for line in lines)
    with_tabs = sum("\t" in line for line in lines)
    if suffix in (".csv", ".tsv") and (with_tabs or with_bars < len(lines)):
        return suffix[1:]
    if with_tabs > with_bars:
        return "tsv"
    if not with_bars and (files.columns or files.header or tables.is_csv(lines)):
        return "csv"
    return "bars"


def _hint_at_tokenizing(sample: list[TextPair], files: CorpusFiles) -> None:
    sides = ([pair.source for pair in sample], [pair.target for pair in sample])
    if not files.tokenize and any(map(looks_untokenized, sides)):
        log.warning(
            f"{files.name}: the text looks untokenised. Pass --tokenize to split words and "
            "punctuation; links count tokens between spaces otherwise."
        )


class _Lines:
    """Counts the lines that share a fault and keeps the first few, for one warning."""

    def __init__(self) -> None:
        self.count = self._last = 0
        self._first: list[int] = []

    def add(self, line: int) -> None:
        if self.count and line == self._last:
            return
        self.count, self._last = self.count + 1, line
        if self.count <= 10:
            self._first.append(line)

    def __str__(self) -> str:
        more = self.count - len(self._first)
        listed = ", ".join(map(str, self._first)) + (f" and {more:,} more" if more else "")
        return f"line {listed}" if self.count == 1 else f"lines {listed}"
