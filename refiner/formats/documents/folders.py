"""Which file translates which, in two folders."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from refiner.errors import InputError
from refiner.formats.corpus.languages import is_code, language_of, normalized
from refiner.formats.documents.names import NO_CODE, Key, is_locale, languages_named, readings
from refiner.formats.documents.reading import (
    FORMAT_OF_SUFFIX,
    UNREAD_SUFFIXES,
    NoTextError,
    read_document,
    warn_if_untranslated,
)
from refiner.formats.documents.records import Document
from refiner.formats.text.lines import listed
from refiner.formats.text.streams import read_chunks, suffix_of
from refiner.messages import log, option

_HIDDEN = ".", "~$", "__MACOSX"
# Other files that are no documents are known by a zero byte.
_NO_DOCUMENT = re.compile(
    r"\.(pdf|png|jpe?g|gif|svg|webp|ico|s?css|m?js|map|xml|toml|ini|py|sh|bak|tmp|log)|.*~"
)


class Matched(NamedTuple):
    """The files of one job.

    Attributes:
        roots: The two files or folders that were given.
        pairs: Each document and its translation, in the source's order.
        alone: The documents that have no partner, or more than one.
        languages: Those that the names show, if they show both.
    """

    roots: tuple[Path, Path]
    pairs: list[tuple[Path, Path]]
    alone: list[Path]
    languages: tuple[str, str] | None


def match_files(
    source: str | Path, target: str | Path, languages: tuple[str, str] | None = None
) -> Matched:
    """Take two files as they are, or pair the files of two folders, or of one with both sides."""
    roots = Path(source), Path(target)
    _check_roots(*roots, languages)
    if roots[0].is_dir():
        matched = _match_folders(roots, languages)
    else:
        matched = Matched(roots, [roots], [], None)
    named = (
        languages_named(*roots)
        or matched.languages
        or languages_named(roots[0].parent, roots[1].parent)
    )
    if named and languages and _is_reverse(named, languages):
        log.warning(
            f"By their names, the source is {named[0]} and the target is {named[1]}, but "
            + option("languages")
            + " says the reverse. Give the source's language first."
        )
    return matched._replace(languages=named)


def read_pairs(
    matched: Matched,
    *,
    lines: bool = False,
    languages: tuple[str, str] | None = None,
    encoding: str | None = None,
) -> list[tuple[Document, Document]]:
    """A document in a folder is named by its path from there, and skipped if it has no text."""

    def read(path: Path, root: Path, language: str | None) -> Document:
        name = None if path == root else path.relative_to(root).as_posix()
        return read_document(path, lines=lines, language=language, encoding=encoding, name=name)

    pairs: list[tuple[Document, Document]] = []
    for paths in matched.pairs:
        try:
            source, target = map(read, paths, matched.roots, languages or (None, None))
        except NoTextError as error:
            if not pairs and paths == matched.pairs[-1]:
                raise
            log.warning("Left out, with its partner: " + error.message)
        else:
            warn_if_untranslated(source, target)
            pairs.append((source, target))
    return pairs


def _match_folders(roots: tuple[Path, Path], languages: tuple[str, str] | None) -> Matched:
    is_one = roots[0].samefile(roots[1])
    sources = _documents_in(*roots)
    left = [sources, sources if is_one else _documents_in(*roots[::-1])]
    pairs: list[tuple[Path, Path]] = []
    named = NO_CODE, NO_CODE
    if not is_one:  # Or else each file would be its own partner.
        pairs += _take_pairs(left, [lambda name: {(name.as_posix(),)}] * 2)
        pairs += _take_pairs(left, [partial(_keys, code=NO_CODE, has_suffix=False)] * 2)
        named = _codes_of(left, roots)
    if languages and not _is_reverse(named, languages):
        named = normalized(languages[0]), normalized(languages[1])
    elif any(named):
        log.info(
            f"Taking {' and '.join(map(repr, filter(None, named)))} in file names for languages."
        )
    for has_suffix in (True, False):
        keys = partial(_keys, has_suffix=has_suffix)
        pairs += _take_pairs(
            left, [partial(keys, code=named[0]), partial(keys, code=named[1], needs_code=is_one)]
        )
    if is_one:
        left = [sorted(set(left[0]) & set(left[1])), []]
    alone = [root / name for root, names in zip(roots, left, strict=True) for name in names]
    remedy = "Give partners the same name, apart from a language code"
    if not languages:
        remedy += ", and name the codes with " + option("languages")
    if not pairs:
        cause = f"no file has exactly one partner in {roots[1]} (there are {listed(alone)})"
        raise InputError.at(roots[0], None, cause, remedy)
    if alone:
        names = ", ".join(map(str, alone))
        log.warning(f"Left out, with no partner or more than one: {names}. " + remedy + ".")
    paths = [(roots[0] / one, roots[1] / other) for one, other in sorted(pairs, key=_order)]
    return Matched(roots, paths, alone, named if all(named) and named[0] != named[1] else None)


def _is_reverse(named: tuple[str, str], given: tuple[str, str]) -> bool:
    """Regions count only between two forms of one language."""
    ours, theirs = list(named), list(map(normalized, given))
    if language_of(ours[0]) != language_of(ours[1]):
        ours, theirs = list(map(language_of, ours)), list(map(language_of, theirs))
    return ours != theirs and ours[::-1] == theirs


def _order(pair: tuple[Path, Path]) -> Key:
    return pair[0].parts  # Paths themselves sort in another order on Windows.


def _check_roots(source: Path, target: Path, languages: tuple[str, str] | None) -> None:
    named = [path for path in (source, target) if str(path) != "-"]
    for path in named:
        if not os.path.exists(path):  # noqa: PTH110 (Path.exists can raise.)
            raise InputError.at(path, None, "no such file or folder", "Check the path")
    is_one = not named or (len(named) == 2 and source.samefile(target))
    if is_one and not (source.is_dir() and len(set(map(normalized, languages or ()))) == 2):
        remedy = "Give a document and its translation, or a folder of each"
        if source.is_dir():
            remedy += ". If it holds both, name their two codes with " + option("languages")
        raise InputError.at(source, None, "it is given as both sides", remedy)
    if source.is_dir() != target.is_dir():
        folder, file = (source, target) if source.is_dir() else (target, source)
        cause = f"this is a folder, but {file} is not"
        raise InputError.at(folder, None, cause, "Give two files, or two folders")


def _documents_in(root: Path, other: Path) -> list[Path]:
    """Return paths from `root`. The other side's folder may be inside it, as docs/de is in docs."""

    def refuse(error: OSError) -> None:
        cause = f"cannot be read ({error.strerror})"
        raise InputError.at(error.filename, None, cause, "Check the folder's permissions")

    paths: list[Path] = []
    seen = {other.resolve()} - {root.resolve()}  # Links can lead in a circle.
    for folder, inner, files in os.walk(root, onerror=refuse, followlinks=True):
        is_new = (real := Path(folder).resolve()) not in seen
        seen.add(real)
        inner[:] = sorted(name for name in inner if is_new and not name.startswith(_HIDDEN))
        paths += (Path(folder, n) for n in sorted(files) if is_new and not n.startswith(_HIDDEN))
    is_document = {path: _is_document(path) for path in paths}
    if others := [path.relative_to(root) for path in paths if not is_document[path]]:
        log.warning(f"Left out of {root}, as not in a format that is read: {listed(others)}.")
    if len(others) == len(paths):
        remedy = "Put text, HTML, Markdown, .docx, SRT or WebVTT files in it"
        raise InputError.at(root, None, "this folder has no documents", remedy)
    return [path.relative_to(root) for path in paths if is_document[path]]


def _is_document(path: Path) -> bool:
    suffix = suffix_of(path)
    if suffix in UNREAD_SUFFIXES or _NO_DOCUMENT.fullmatch(suffix) or not path.is_file():
        return False
    if suffix in FORMAT_OF_SUFFIX or (len(suffix) == 3 and suffix != ".db" and is_code(suffix[1:])):
        return True
    try:
        return b"\0" not in next(read_chunks(path), b"\0")
    except InputError:
        return False


def _take_pairs(
    left: list[list[Path]], keys_of: Sequence[Callable[[Path], set[Key]]]
) -> list[tuple[Path, Path]]:
    """Remove from `left` and return the names that share a key with each other, and no third."""
    targets = defaultdict(list)
    for name in left[1]:
        for key in keys_of[1](name):
            targets[key].append(name)
    fitting = {(one, other) for one in left[0] for k in keys_of[0](one) for other in targets[k]}
    counts = [Counter(pair[side] for pair in fitting) for side in (0, 1)]
    pairs = [(one, other) for one, other in fitting if counts[0][one] == counts[1][other] == 1]
    for side in (0, 1):
        taken = {pair[side] for pair in pairs}
        left[side] = [name for name in left[side] if name not in taken]
    return pairs


def _codes_of(left: list[list[Path]], roots: Sequence[Path]) -> tuple[str, str]:
    """Return the one pair of codes by which most names differ.

    Many short words are codes too, so one pair must serve the whole folder.
    """
    targets = defaultdict(set)
    for name in left[1]:
        for code, key in readings(name, False, is_locale):
            targets[key].add(language_of(code))
    counts = Counter(
        (language_of(code), other)
        for name in left[0]
        for code, key in readings(name, False, is_locale)
        for other in targets[key]
        if code or other
    )
    folders = [language_of(normalized(root.resolve().name)) for root in roots]
    if all(len(folder) == 2 and is_code(folder) for folder in folders):
        counts = Counter(
            {c: n for c, n in counts.items() if c[0] == folders[0] or c[1] == folders[1]}
        )
    # Names with no code may stand beside those with one, so a pair of two codes wins a tie.
    ranked = sorted(((n, all(codes), codes) for codes, n in counts.items()), reverse=True)
    if not ranked or (len(ranked) > 1 and ranked[0][:2] == ranked[1][:2]):
        return NO_CODE, NO_CODE
    return ranked[0][2]


def _keys(name: Path, code: str, has_suffix: bool, needs_code: bool = False) -> set[Key]:
    """Return a name's words as they are, and without `code`. `pt` also stands for `pt-BR`."""
    found = readings(name, has_suffix, lambda run: run.replace(" ", "-") == code or is_locale(run))
    return {
        key
        for own, key in found
        if (own == NO_CODE and not needs_code)
        or f"{own}-".startswith(f"{code}-")
        or code.startswith(f"{own}-")
    }
