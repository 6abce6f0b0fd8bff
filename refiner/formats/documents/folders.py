"""Which file translates which, in two folders."""

import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path

from refiner.errors import InputError
from refiner.formats.corpus.languages import is_code, language_of, normalized
from refiner.formats.documents.reading import FORMAT_OF_SUFFIX, UNREAD_SUFFIXES, read_document
from refiner.formats.documents.records import Document
from refiner.formats.text.lines import listed
from refiner.formats.text.streams import COMPRESSED_SUFFIXES, read_chunks, suffix_of
from refiner.messages import log, option

Key = tuple[str, ...]  # The words of a name.
_NO_CODE = ""
_HIDDEN = ".", "~$", "__MACOSX"
# Other files that are no documents are known by a zero byte.
_NO_DOCUMENT = re.compile(
    r"\.(pdf|png|jpe?g|gif|svg|webp|ico|s?css|m?js|map|xml|toml|ini|py|sh|bak|tmp|log)|.*~"
)


def match_files(
    source: str | Path, target: str | Path, languages: Sequence[str | None] | None = None
) -> list[tuple[Path, Path]]:
    """Return two files as they are, or the files of two folders in pairs, in the source's order."""
    roots = Path(source), Path(target)
    _check_roots(*roots)
    if not roots[0].is_dir():
        return [roots]
    left = [_documents_in(*roots), _documents_in(*roots[::-1])]
    pairs = _take_pairs(left, [lambda name: {(name.as_posix(),)}] * 2)
    pairs += _take_pairs(left, [partial(_keys, code=_NO_CODE, has_suffix=False)] * 2)
    codes = _codes_of(left, roots, languages)
    for has_suffix in (True, False):
        pairs += _take_pairs(left, [partial(_keys, code=c, has_suffix=has_suffix) for c in codes])
    alone = [root / name for root, names in zip(roots, left, strict=True) for name in names]
    remedy = "Give partners the same name, apart from a language code"
    if not languages:
        remedy += ", and name the codes with " + option("languages")
    if not pairs:
        cause = f"no file has exactly one partner in {target} (there are {listed(alone)})"
        raise InputError.at(source, None, cause, remedy)
    if alone:
        names = ", ".join(map(str, alone))
        log.warning(f"Left out, with no partner or more than one: {names}. " + remedy + ".")
    return [(roots[0] / one, roots[1] / other) for one, other in sorted(pairs, key=_order)]


def read_pairs(
    source: str | Path,
    target: str | Path,
    matched: Sequence[tuple[Path, Path]],
    *,
    lines: bool = False,
    languages: Sequence[str | None] | None = None,
    encoding: str | None = None,
) -> list[tuple[Document, Document]]:
    """Read what `match_files` gave. A document in a folder is named by its path from there."""

    def read(path: Path, root: str | Path, language: str | None) -> Document:
        name = None if path == Path(root) else path.relative_to(root).as_posix()
        return read_document(path, lines=lines, language=language, encoding=encoding, name=name)

    first, second = languages or (None, None)
    return [(read(one, source, first), read(other, target, second)) for one, other in matched]


def _order(pair: tuple[Path, Path]) -> Key:
    return pair[0].parts  # Paths themselves sort in another order on Windows.


def _check_roots(source: Path, target: Path) -> None:
    named = [path for path in (source, target) if str(path) != "-"]
    for path in named:
        if not os.path.exists(path):  # noqa: PTH110 (Path.exists can raise.)
            raise InputError.at(path, None, "no such file or folder", "Check the path")
    if not named or (len(named) == 2 and source.samefile(target)):
        remedy = "Give a document and its translation, or a folder of each"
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
    seen = {other.resolve()}  # Links can lead in a circle.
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


def _codes_of(
    left: list[list[Path]], roots: Sequence[Path], languages: Sequence[str | None] | None
) -> Sequence[str]:
    """Return the given codes, or else the one pair of codes by which most names differ.

    Many short words are codes too, so one pair must serve the whole folder.
    """
    if languages and all(languages):
        return [normalized(code) for code in languages if code]
    targets = defaultdict(set)
    for name in left[1]:
        for code, key in _readings(name, False):
            targets[key].add(language_of(code))
    counts = Counter(
        (language_of(code), other)
        for name in left[0]
        for code, key in _readings(name, False)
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
        return _NO_CODE, _NO_CODE
    codes = ranked[0][2]
    log.info(f"Taking {' and '.join(map(repr, filter(None, codes)))} in file names for languages.")
    return codes


def _keys(name: Path, code: str, has_suffix: bool) -> set[Key]:
    """Return a name's words as they are, and without `code`. `pt` also stands for `pt-BR`."""
    return {
        key
        for own, key in _readings(name, has_suffix, code)
        if own == _NO_CODE or f"{own}-".startswith(f"{code}-") or code.startswith(f"{own}-")
    }


def _readings(name: Path, has_suffix: bool, given: str = _NO_CODE) -> Iterator[tuple[str, Key]]:
    """Yield each language code that a name may hold, with the words that are left without it."""
    if name.suffix.lower() in COMPRESSED_SUFFIXES:
        name = name.with_suffix("")
    if not has_suffix and name.suffix.lower() in FORMAT_OF_SUFFIX:
        name = name.with_suffix("")
    words = re.findall(
        r"[^-_.\s()\[\]/]+", unicodedata.normalize("NFC", name.as_posix()).casefold()
    )
    yield _NO_CODE, tuple(words)
    spaced = f" {' '.join(words)} "
    runs = {" ".join(words[n : n + size]) for n in range(len(words)) for size in (1, 2, 3)}
    for run in runs:
        if (code := run.replace(" ", "-")) == given or _is_language(run):
            # A code may be there twice, or be a word too: en/news.en.txt, en-route.en.txt.
            everywhere = re.sub(f" {re.escape(run)}(?= )", "", spaced)
            first, last = spaced.split(f" {run} ", 1), spaced.rsplit(f" {run} ", 1)
            for rest in {everywhere, " ".join(first), " ".join(last)}:
                yield normalized(code), tuple(rest.split())


@cache
def _is_language(words: str) -> bool:
    """A word after a code is its region or script only if they go together, as in pt-BR."""
    from babel import Locale, UnknownLocaleError

    code, *rest = words.split()
    if not is_code(code) or not rest:
        return is_code(code)
    try:
        locale = Locale.parse(words, sep=" ")
    except (ValueError, UnknownLocaleError):
        return False
    return set(rest) <= {str(locale.territory).lower(), str(locale.script).lower()}
