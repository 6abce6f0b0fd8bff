"""A file or a string of any format, as a `Document`."""

import zipfile
from collections.abc import Iterable
from itertools import accumulate, pairwise
from pathlib import Path

import regex

from refiner.errors import ConfigError, InputError, suggest
from refiner.formats import recognition
from refiner.formats.documents.docx import docx_blocks
from refiner.formats.documents.html import FRAGMENT_START, html_blocks, markdown_blocks
from refiner.formats.documents.paragraphs import SMALL_LETTER, line_spans, paragraph_spans
from refiner.formats.documents.records import Document
from refiner.formats.documents.splitting import document_of_paragraphs, trimmed
from refiner.formats.documents.subtitles import subtitle_document
from refiner.formats.text.charsets import check_encoding
from refiner.formats.text.lines import whole_text, without_surrogates
from refiner.formats.text.streams import suffix_of
from refiner.messages import log
from refiner.records import Span

DOCUMENT_FORMATS = "text", "html", "markdown", "subtitles"
FORMAT_OF_SUFFIX = {
    ".txt": "text",
    ".html": "html", ".htm": "html", ".xhtml": "html",
    ".md": "markdown", ".markdown": "markdown", ".mdx": "markdown",
    ".srt": "subtitles", ".vtt": "subtitles",
    ".docx": "docx", ".docm": "docx", ".dotx": "docx",
}  # fmt: skip
UNREAD_SUFFIXES = {
    ".doc": "an old Word document", ".odt": "an OpenDocument text", ".rtf": "RTF",
    ".epub": "an EPUB book", ".pages": "a Pages document",
    ".ppt": "a presentation", ".pptx": "a presentation", ".odp": "a presentation",
    ".xls": "a workbook", ".xlsx": "a workbook", ".ods": "a workbook",
    ".csv": "a table", ".tsv": "a table",
    ".json": "JSON", ".jsonl": "JSON", ".yaml": "YAML", ".yml": "YAML",
    ".tmx": "TMX", ".xlf": "XLIFF", ".xliff": "XLIFF", ".po": "gettext PO",
}  # fmt: skip

_REMEDY = "Give a document as text, HTML, Markdown, .docx, SRT or WebVTT"
_GIVE_TEXT = "Give a document with text in it"
_PICTURE = regex.compile(r"<img\b|!\[", regex.I)
_LETTER = regex.compile(r"\p{L}")
_VISIBLE = regex.compile(r"[^\s\p{C}]")
# A line break ends a sentence, unless the next line plainly goes on with it.
_HARD_BREAK = regex.compile(rf"\n\n+|\n(?!{SMALL_LETTER.pattern})")


class NoTextError(InputError):
    """A document holds no text. A folder's other documents can be aligned all the same."""


def read_document(
    path: str | Path,
    *,
    lines: bool = False,
    language: str | None = None,
    encoding: str | None = None,
    name: str | None = None,
) -> Document:
    """Read a file, or standard input for `-`. With `lines`, each line or block is a sentence."""
    suffix = suffix_of(path)
    if encoding is not None:
        check_encoding(encoding, str(path))
    if _is_docx(path):
        document = _of_blocks(docx_blocks(Path(path)), str(path), lines, language, may_be_scan=True)
    elif suffix in UNREAD_SUFFIXES and Path(path).is_file():
        cause = f"this is {UNREAD_SUFFIXES[suffix]}, which is not read here"
        raise InputError.at(path, None, cause, _REMEDY)
    else:
        # One setting serves both sides, and often only one of them needs it.
        file = recognition.InputFile(path, encoding, prefers_utf8=True)
        format = _format_of(file, FORMAT_OF_SUFFIX.get(suffix))
        text = whole_text(file.chunks, file.name)
        document = document_of_text(text, file.name, format=format, lines=lines, language=language)
    return document._replace(name=name or Path(document.name).name)


def document_of_text(
    text: str, name: str, *, format: str = "text", lines: bool = False, language: str | None = None
) -> Document:
    """Read a string in one of the DOCUMENT_FORMATS."""
    if format not in DOCUMENT_FORMATS:
        raise ConfigError(
            f"Unknown document format {format!r}. {suggest(format, DOCUMENT_FORMATS)}"
        )
    _require_text(text := without_surrogates(text), name)
    if format == "text" and lines:
        return _of_lines(text, name, line_spans(text))
    if format == "text":
        return document_of_paragraphs(text, name, paragraph_spans(text), False, language)
    text = text.removeprefix("\ufeff")
    if format == "subtitles":
        document = subtitle_document(text, name, lines, language)
        if not document.spans:
            raise NoTextError.at(name, None, "it has no subtitle with times and text", _REMEDY)
        return document
    read = html_blocks if format == "html" else markdown_blocks
    return _of_blocks(read(text, name), name, lines, language, bool(_PICTURE.search(text)))


def document_of_sentences(sentences: Iterable[str], name: str) -> Document:
    """Take sentences as they are. The text is all of them, with a line feed between them."""
    sentences = list(sentences)
    _require_text(text := without_surrogates("\n".join(sentences)), name)
    starts = accumulate((len(sentence) + 1 for sentence in sentences), initial=0)
    return _of_lines(text, name, [trimmed(text, a, b - 1) for a, b in pairwise(starts)])


def warn_if_untranslated(source: Document, target: Document) -> None:
    """A copy aligns perfectly, so no confidence would show it. Numbers need no translation."""
    ours, theirs = (
        set(filter(_LETTER.search, (side.passage(range(n, n + 1)) for n in range(len(side.spans)))))
        for side in (source, target)
    )
    if 2 * len(ours & theirs) > min(len(ours), len(theirs)):
        names = " and ".join(dict.fromkeys((source.name, target.name)))
        log.warning(
            f"{names}: most sentences are the same on both sides. "
            f"If one side is an untranslated copy, leave it out."
        )


def _is_docx(path: str | Path) -> bool:
    if str(path) == "-" or not Path(path).is_file():
        return False
    try:
        with Path(path).open("rb") as file:
            if Path(path).suffix.lower() in (".docx", ".docm", ".dotx"):
                return file.read(2) == b"PK"
            return "word/document.xml" in zipfile.ZipFile(file).namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False  # Reading it as text names the fault.


def _format_of(file: recognition.InputFile, named: str | None) -> str:
    """Text and Markdown have no mark at their start, so the file's name counts too."""
    if file.format == recognition.SUBTITLES:
        return "subtitles"
    if named in ("html", "markdown") and file.head:
        return named
    if file.format == recognition.HTML or (not named and FRAGMENT_START.match(file.head)):
        return "html"
    if not recognition.may_be_prose(file):
        file.require((), _REMEDY)
    if named == "docx" and file.head:
        cause = "this Word document is damaged (it is no zip archive)"
        raise InputError.at(file.name, None, cause, "Save it again, or name it .txt if it is text")
    return "subtitles" if named == "subtitles" else "text"


def _require_text(text: str, name: str) -> None:
    if not _VISIBLE.search(text):
        raise NoTextError.at(name, None, "it is empty", _GIVE_TEXT)


def _of_lines(text: str, name: str, spans: list[Span]) -> Document:
    is_blank = [start == stop for start, stop in spans]
    opens = [last and not own for last, own in pairwise([True, *is_blank])]
    return Document(name, text, spans, opens)


def _of_blocks(
    blocks: list[str], name: str, lines: bool, language: str | None, may_be_scan: bool
) -> Document:
    text = "\n\n".join(regex.sub("\n\n+", "\n", b.strip()) for b in blocks if _VISIBLE.search(b))
    if not text and may_be_scan:
        remedy = "If its pages are scanned pictures, run text recognition (OCR) on them first"
        raise NoTextError.at(name, None, "it has no text, apart from any pictures or code", remedy)
    if not text:
        raise NoTextError.at(name, None, "it has only markup, front matter or code", _GIVE_TEXT)
    breaks = regex.finditer("\n\n", text) if lines else _HARD_BREAK.finditer(text)
    edges = [0, *(edge for found in breaks for edge in found.span()), len(text)]
    paragraphs = zip(edges[::2], edges[1::2], strict=True)
    return document_of_paragraphs(text, name, paragraphs, lines, language)
