"""The languages in the names of files and folders."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

from refiner.formats.corpus.columns import TEXT, role_of
from refiner.formats.corpus.languages import is_code, normalized, tag_of
from refiner.formats.documents.reading import FORMAT_OF_SUFFIX
from refiner.formats.text.streams import COMPRESSED_SUFFIXES

Key = tuple[str, ...]  # The words of a name.
NO_CODE = ""


def languages_named(source: Path, target: Path) -> tuple[str, str] | None:
    """Return the languages with which two names end, or else the only ones by which they differ."""
    ours, theirs = (
        list(readings(Path(path.name), False, _is_plainly_language)) for path in (source, target)
    )
    endings = {(one, other) for one in _endings(ours) for other in _endings(theirs)}
    differences = {(one, other) for one, a in ours[1:] for other, b in theirs[1:] if a == b}
    for pairs in endings, differences:
        if len(found := [pair for pair in pairs if pair[0] != pair[1]]) == 1:
            return found[0]
    return None


def readings(
    name: Path, has_suffix: bool, is_language: Callable[[str], bool]
) -> Iterator[tuple[str, Key]]:
    """Yield a name's words, and then each language that it may hold, with the other words."""
    if name.suffix.lower() in COMPRESSED_SUFFIXES:
        name = name.with_suffix("")
    if not has_suffix and name.suffix.lower() in FORMAT_OF_SUFFIX:
        name = name.with_suffix("")
    words = re.findall(
        r"[^-_.\s()\[\]/]+", unicodedata.normalize("NFC", name.as_posix()).casefold()
    )
    yield NO_CODE, tuple(words)
    spaced = f" {' '.join(words)} "
    runs = {" ".join(words[n : n + size]) for n in range(len(words)) for size in (1, 2, 3)}
    for run in runs:
        if is_language(run):
            # A code may be there twice, or be a word too: en/news.en.txt, en-route.en.txt.
            everywhere = re.sub(f" {re.escape(run)}(?= )", "", spaced)
            first, last = spaced.split(f" {run} ", 1), spaced.rsplit(f" {run} ", 1)
            for rest in {everywhere, " ".join(first), " ".join(last)}:
                yield normalized(run.replace(" ", "-")), tuple(rest.split())


@cache
def is_locale(words: str) -> bool:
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


def _is_plainly_language(words: str) -> bool:
    """`role_of` knows names and the common codes, and so does not take `new` for Newari."""
    first, _, rest = words.partition(" ")
    return is_locale(words) if rest else role_of(first) == TEXT and tag_of(first) is not None


def _endings(found: list[tuple[str, Key]]) -> Iterator[str]:
    """A code that follows another may be its region, as in fr-CA."""
    (_, words), *others = found
    for code, rest in others:
        if rest == words[: -len(code.split("-"))] and not any(map(_is_plainly_language, rest[-1:])):
            yield code
