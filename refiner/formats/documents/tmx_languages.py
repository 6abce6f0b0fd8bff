"""The two language codes that a translation memory must state."""

import re

from refiner.errors import ConfigError
from refiner.formats.corpus.languages import is_code, normalized, tag_of
from refiner.messages import log, option

_PRIVATE = "x-source", "x-target"
_WELL_FORMED = re.compile(r"[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*")  # By RFC 3066, which TMX names.
_NAME_THEM = "Pass " + option("languages", ("en", "fr")) + ", with your own two codes."


def tmx_languages(given: tuple[str, str] | None, named: tuple[str, str] | None) -> tuple[str, str]:
    """Return the given codes, or else those in the files' names, or else private ones."""
    if given:
        codes = _code(given[0]), _code(given[1])
        if normalized(codes[0]) == normalized(codes[1]):
            raise ConfigError(
                "TMX tells its sides apart by language, so the two codes must differ."
            )
        return codes
    if named:
        codes = _in_usual_case(named[0]), _in_usual_case(named[1])
        log.info(f"By their names, the source is {codes[0]} and the target is {codes[1]}.")
        return codes
    notice = f"The languages are not known, so the TMX calls them {' and '.join(_PRIVATE)}. "
    log.warning(notice + _NAME_THEM)
    return _PRIVATE


def _in_usual_case(tag: str) -> str:
    language, *rest = tag.split("-")
    return "-".join([language, *(p.title() if len(p) == 4 else p.upper() for p in rest)])


def _code(name: str) -> str:
    code = (name if is_code(name) else tag_of(name) or name).replace("_", "-")
    if not _WELL_FORMED.fullmatch(code):
        raise ConfigError(f"{name!r} is no language code that TMX allows. " + _NAME_THEM)
    return code
