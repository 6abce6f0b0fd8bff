"""The two language codes that a translation memory must state."""

import re
from pathlib import Path

from refiner.errors import ConfigError
from refiner.formats.corpus.columns import TEXT, language_in, role_of
from refiner.formats.corpus.languages import is_code, normalized, tag_of
from refiner.messages import log, option

_PRIVATE = "x-source", "x-target"
_WELL_FORMED = re.compile(r"[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*")  # By RFC 3066, which TMX names.
_LAST_WORD = re.compile(r"(?:^|[_-])([a-z]{2,3}[_-](?:[A-Z]{2}|[A-Z][a-z]{3})|[^\W\d_]+)$")
_NAME_THEM = "Pass " + option("languages", ("en", "fr")) + ", with your own two codes."


def tmx_languages(given: tuple[str, str] | None, source: Path, target: Path) -> tuple[str, str]:
    """Return the given codes, or else those in the paths, or else private ones."""
    if given:
        codes = _code(given[0]), _code(given[1])
        if normalized(codes[0]) == normalized(codes[1]):
            raise ConfigError(
                "TMX tells its sides apart by language, so the two codes must differ."
            )
        return codes
    for one, other in (source, target), (source.parent, target.parent):
        ours, theirs = _languages_in(one.name), _languages_in(other.name)
        if len(ours - theirs) == len(theirs - ours) == 1:
            codes = min(ours - theirs), min(theirs - ours)
            log.info(f"By their names, the source is {codes[0]} and the target is {codes[1]}.")
            return codes
    notice = f"The languages are not known, so the TMX calls them {' and '.join(_PRIVATE)}. "
    log.warning(notice + _NAME_THEM)
    return _PRIVATE


def _code(name: str) -> str:
    code = (name if is_code(name) else tag_of(name) or name).replace("_", "-")
    if not _WELL_FORMED.fullmatch(code):
        raise ConfigError(f"{name!r} is no language code that TMX allows. " + _NAME_THEM)
    return code


def _languages_in(name: str) -> set[str]:
    """Return the languages in a name such as `manual.en.docx`, `manual_pt-BR.txt` or `German`."""
    words = (found[1] for part in name.split(".") if (found := _LAST_WORD.search(part)))
    # `role_of` knows only the common codes, and so does not take `new` for Newari.
    return {
        word.replace("_", "-") if is_code(word) and not word.isupper() else tag
        for word in words
        if role_of(word) == TEXT and (tag := language_in(word))
    }
