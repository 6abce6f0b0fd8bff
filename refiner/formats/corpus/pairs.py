"""Sentence pairs from any corpus format, streamed in constant memory."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from refiner.errors import InputError, suggest
from refiner.formats import recognition
from refiner.formats.corpus import gettext, json_documents, plain, tables
from refiner.formats.corpus.plain import RawPair
from refiner.formats.corpus.sides import SAMPLE_ROWS, Wanted
from refiner.formats.corpus.tmx import TmxCollector
from refiner.formats.corpus.two_files import CONVERT_IT, choose_members, open_files, read_two_files
from refiner.formats.corpus.xliff import XliffCollector
from refiner.formats.corpus.xml_units import pair_units
from refiner.formats.inputs import CORPUS_FORMATS, FORMAT_OF_SUFFIX, SUFFIXES_OF_FORMAT, CorpusFiles
from refiner.formats.recognition import InputFile, Layout
from refiner.formats.text.lines import FaultyPlaces, first_lines, split_tokens
from refiner.formats.text.streams import PARQUET, WORKBOOK, ZIP, suffix_of
from refiner.formats.text.tokenizing import languages_of, looks_untokenized, split_text
from refiner.messages import log, option
from refiner.records import Pair, Text, TextPair

_BY_CONTENT = {
    recognition.JSON: "jsonl",
    PARQUET: "jsonl",
    WORKBOOK: "csv",
    recognition.TMX: "tmx",
    recognition.XLIFF: "xliff",
    recognition.PO: "po",
    recognition.SEGMENTS: "bars",  # One side only.
}
_LAYOUTS = {
    **dict.fromkeys(("bars", "tsv", "csv"), Layout.LINES),
    **dict.fromkeys(("tmx", "xliff"), Layout.ELEMENTS),
    "po": Layout.ENTRIES,
}
_UNICODE_SPACE = re.compile(r"[^\S \t\n\r\v\f]")


def read_pairs(files: CorpusFiles) -> Iterator[Pair]:
    """Yield one pair for each record, empty ones included, in the user's own spelling.

    Args:
        files: The corpus, and how to read it.

    Raises:
        InputError: A file is missing, empty or malformed.
    """
    return (pair.as_lists() for pair in read_texts(files))


def read_texts(files: CorpusFiles, opened: Sequence[InputFile] = ()) -> Iterator[TextPair]:
    """The same, with each side as a `Text`. The files may have been `opened` already."""
    empty, odd_spaces = FaultyPlaces(), FaultyPlaces()
    left, right = languages_of(files.tokenize, files.languages)

    def text_of(side: str | Text, language: str | None, line: int) -> Text:
        if language is not None or not isinstance(side, str):
            return split_text(side, language)
        # No output counts this side's characters, so it gets the spacing that a kernel can split.
        if side.isprintable() and "  " not in side:
            return Text(side.strip())
        if _UNICODE_SPACE.search(side):
            odd_spaces.add(line)
        return Text(" ".join(split_tokens(side)))

    sample = list(islice(pairs := read_raw_pairs(files, opened), SAMPLE_ROWS))
    if not sample:
        raise InputError.at(files.name, None, "there are no sentence pairs", "Check the file")
    _hint_at_tokenizing(sample, files)
    for line, source, target in chain(sample, pairs):
        pair = TextPair(text_of(source, left, line), text_of(target, right, line))
        if not (pair.source.length and pair.target.length):
            empty.add(line)
        yield pair
    if empty.count:
        log.warning(f"{files.name}, {empty}: a side is empty, so the pair has no links.")
    if odd_spaces.count:
        log.warning(
            f"{files.name}, {odd_spaces}: a no-break or other Unicode space stays inside its "
            "token, because only ASCII white space splits. Other tools may count positions "
            "differently there."
        )


def read_raw_pairs(files: CorpusFiles, opened: Sequence[InputFile] = ()) -> Iterator[RawPair]:
    """Yield each pair as two strings, or as the tokens that a file lists."""
    name = files.name
    if files.format not in CORPUS_FORMATS:
        remedy = suggest(files.format, CORPUS_FORMATS)
        raise InputError(f"Unknown corpus format {files.format!r}. {remedy}")
    opened = opened or open_files(files.paths, files.encoding)
    if files.target is not None:
        if files.format not in ("auto", "lines") or files.header:
            remedy = "Drop " + option("header") + ", and any " + option("corpus_format")
            raise InputError.at(name, None, "two files hold one side each", remedy + " but lines")
        return read_two_files(opened, files.columns, as_lines=files.format == "lines")
    (file,), wanted = opened, Wanted(files.columns, files.languages, files.header)
    if file.format == ZIP:
        members = choose_members(Path(files.path), file.members, wanted)
        return read_two_files(open_files(members, files.encoding))
    if file.is_empty:
        raise InputError.at(name, None, "the file is empty", "Give a file of sentence pairs")
    format = corpus_format(files, file)
    if file.format != WORKBOOK and format in _LAYOUTS:
        file.layout, file.suffixes = _LAYOUTS[format], SUFFIXES_OF_FORMAT.get(format, ())
    if format in ("tmx", "xliff"):
        collector = TmxCollector if format == "tmx" else XliffCollector
        held = file.hold() if file.keeps_markup else None
        units = collector(name, held, file.note_record).parse(file.chunks)
        return pair_units(units, file, wanted, is_bilingual=format == "xliff")
    if format == "po":
        return gettext.read_pairs(file, wanted)
    if format == "jsonl":
        return json_documents.read_pairs(file, wanted)
    if format in ("tsv", "csv"):
        return tables.read_pairs(file, format, wanted)
    if wanted.columns or wanted.header:
        cause = "'source ||| target' lines have no columns or header"
        remedy = "Drop the option, or pass " + option("corpus_format")
        raise InputError.at(name, None, cause, remedy)
    return plain.read_bars(file.lines(), name)


def corpus_format(files: CorpusFiles, file: InputFile) -> str:
    """Return the reader for a file of pairs. Only for bare lines does its name have a say."""
    if files.format != "auto" and file.format not in (PARQUET, WORKBOOK):
        return files.format
    if file.format in _BY_CONTENT:
        return _BY_CONTENT[file.format]
    if file.format == recognition.SUBTITLES:
        cause = "these are subtitles in one language"
        raise InputError.at(file.name, None, cause, "Give their translation as a second file")
    file.require([recognition.LINES], CONVERT_IT)
    lines, suffix = first_lines(file.head), suffix_of(file.path)
    if lines and suffix in FORMAT_OF_SUFFIX:
        return FORMAT_OF_SUFFIX[suffix]
    with_bars = sum("|||" in line for line in lines)
    with_tabs = sum("\t" in line for line in lines)
    if suffix in (".csv", ".tsv") and (with_tabs or with_bars < len(lines)):
        return suffix[1:]
    if with_tabs > with_bars:
        return "tsv"
    if lines and not with_bars and (files.columns or files.header or tables.is_csv(lines)):
        return "csv"
    return "bars"


def _hint_at_tokenizing(sample: list[RawPair], files: CorpusFiles) -> None:
    # Lists of tokens are never split, so they call for no advice.
    strings = [(s, t) for _, s, t in sample if isinstance(s, str) and isinstance(t, str)]
    sides = ([split_tokens(pair[side]) for pair in strings] for side in (0, 1))
    if not files.tokenize and any(map(looks_untokenized, sides)):
        notice = f"{files.name}: the text looks untokenised. Pass " + option("tokenize", True)
        purpose = " to split words and punctuation; links count tokens between spaces otherwise."
        log.warning(notice + purpose)
