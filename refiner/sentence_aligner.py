"""The Python API for the sentences of whole documents."""

import re
from collections.abc import Sequence
from os import PathLike
from os.path import exists
from pathlib import Path

from refiner.aligner import Aligner
from refiner.arguments import checked_languages, given_model
from refiner.errors import ConfigError, InputError
from refiner.execution.progress import Report
from refiner.formats.corpus.languages import is_code
from refiner.formats.documents.folders import match_files, read_pairs
from refiner.formats.documents.groups import SentenceGroup, groups_of
from refiner.formats.documents.reading import (
    FORMAT_OF_SUFFIX,
    UNREAD_SUFFIXES,
    document_of_sentences,
    document_of_text,
    warn_if_untranslated,
)
from refiner.formats.documents.records import Document
from refiner.formats.text.streams import suffix_of
from refiner.pipeline.documents import align_documents


def align_sentences(
    source: Path | str | Sequence[str],
    target: Path | str | Sequence[str],
    *,
    lines: bool = False,
    languages: tuple[str, str] | None = None,
    format: str | None = None,
    encoding: str | None = None,
    encoder: str | None = None,
    model: Aligner | str | Path | None = None,
    threads: int | None = None,
    device: str = "auto",
    progress: Report | None = None,
) -> list[SentenceGroup]:
    """Align the sentences of a document and its translation. Each is in exactly one group.

    Args:
        source: A `Path` to a file or folder, a `str` that is the text itself, or a list of
            sentences.
        target: The same for the translation. Either both sides are a `Path`, or neither.
        lines: Take each line as a sentence, and split nothing.
        languages: Two codes, such as `("en", "fr")`, which help to split sentences and match files.
        format: What a `str` holds: "text" (the default), "html", "markdown" or "subtitles".
            A file's format is recognised.
        encoding: That of the files that are not UTF-8; by default it is recognised.
        encoder: "small", to read the small multilingual encoder too.
        model: An `Aligner` or a saved model's folder, trained in the same direction. Its words are
            used, and its encoder if that is the small one.
        threads: By default one for each core, up to 16. Their number changes no result.
        device: Where an encoder runs: "auto", "cpu", "cuda" or "mps".
        progress: A function, such as `print`, that is told now and then where the run stands.

    Raises:
        RefinerError: A document is empty or cannot be read, or an argument is of the wrong kind.
    """
    languages = checked_languages(languages)
    known, resources = given_model(model, threads, device, {})
    resources = resources.reporting(progress)
    if isinstance(source, PathLike) and isinstance(target, PathLike):
        if format is not None:
            raise ConfigError(
                f"format = {format!r:.80} is for strings, as a file's format is recognised. "
                f"Leave it out, or pass the files' texts."
            )
        matched = match_files(Path(source), Path(target), languages)
        pairs = read_pairs(matched, lines=lines, languages=languages, encoding=encoding)
    else:
        _refuse_files(source, target)
        if encoding is not None:
            raise ConfigError(f"encoding = {encoding!r:.80} is for files. Leave it out for text.")
        format = "text" if format is None else format
        pairs = [documents_of_values(source, target, format, lines, languages)]
    found = align_documents(pairs, resources, known, encoder)
    return [group for aligned in found for group in groups_of(aligned)]


def documents_of_values(
    source: object, target: object, format: str, lines: bool, languages: tuple[str, str] | None
) -> tuple[Document, Document]:
    """Read two texts or lists of sentences. This never looks at a file, so a server may call it."""

    def document(given: object, name: str, language: str | None) -> Document:
        if isinstance(given, str):
            return document_of_text(given, name, format=format, lines=lines, language=language)
        if isinstance(given, Sequence) and all(isinstance(item, str) for item in given):
            return document_of_sentences(given, name)
        raise InputError(f"The {name} is no Path, string or list of strings: {given!r:.80}.")

    left, right = languages or (None, None)
    pair = document(source, "source", left), document(target, "target", right)
    if format != "text" and not isinstance(source, str) and not isinstance(target, str):
        raise ConfigError(
            f"format = {format!r:.80} is for strings, as a list holds plain sentences. "
            f"Leave it out, or give each side as one string."
        )
    warn_if_untranslated(*pair)
    return pair


def _refuse_files(*sides: object) -> None:
    for side in sides:
        if isinstance(side, str) and _is_file_name(side):
            raise InputError(
                f"A string is the text itself, but {side!r} names a file or folder. "
                f"Pass Path({side!r}) to read it."
            )
    if any(isinstance(side, PathLike) for side in sides):
        raise InputError("Only one side is a Path. Give two, or give the text of both.")


def _is_file_name(text: str) -> bool:
    """A mistyped name has no spaces, and the ending of a document, a language or a folder."""
    if exists(text):  # noqa: PTH110  It takes a text of any length.
        return True
    if not re.fullmatch(r"[^\s<>]{1,260}", text):
        return False
    suffix = suffix_of(text)
    is_document = suffix in (*FORMAT_OF_SUFFIX, *UNREAD_SUFFIXES, ".pdf")
    return is_document or (len(suffix) == 3 and is_code(suffix[1:])) or text.endswith(("/", "\\"))
