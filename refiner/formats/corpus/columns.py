"""Which names and values mark a table's source, target and other columns."""

import re
from collections.abc import Sequence

_SOURCE = {"source", "src", "original", "input"}
_TARGET = {"target", "tgt", "trg", "translation", "translated", "output", "reference"}
_FILLER = {"text", "sentence", "sent", "segment", "tokens", "word", "term", "lang", "language"}
_LANGUAGE_NAMES = """
    afrikaans albanian amharic arabic armenian basque bengali bulgarian catalan chinese croatian
    czech danish deutsch dutch english español estonian finnish français french galician georgian
    german greek hebrew hindi hungarian icelandic indonesian irish italian japanese kazakh korean
    latin latvian lithuanian malay norwegian persian polish portuguese romanian russian serbian
    slovak slovenian spanish swahili swedish tamil telugu thai turkish ukrainian urdu vietnamese
    welsh
"""
_LANGUAGE_CODES = """
    af am ar az be bg bn bs ca cs cy da de el en eo es et eu fa fi fr ga gl gu ha he hi hr hu hy is
    it ja ka kk km kn ko la lt lv mk ml mn mr ms mt my nb ne nl no pa pl ps pt ro ru si sk sl sq sr
    sv sw ta te th tl tr uk ur uz vi xh yo zh zu ara ces deu eng fra fre ger hin hun ita jpn kor nld
    pol por rus spa tur zho
"""
_LANGUAGES = {*_LANGUAGE_NAMES.split(), *_LANGUAGE_CODES.split()}
_LOCALE = re.compile(r"([a-z]{2,3})[-_](?:[A-Z]{2}|[A-Z][a-z]{3})")
_NUMBERS_OR_LINKS = re.compile(r"[\d\s.,:?pe+-]*")


def named_sides(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the places of source and target, if the names leave no doubt."""
    roles = [_role(name) for name in names]
    if roles.count("source") == 1 and roles.count("target") == 1:
        return roles.index("source"), roles.index("target")
    places = [place for place, role in enumerate(roles) if role]
    if len(places) != 2 or names[places[0]].lower() == names[places[1]].lower():
        return None
    first, second = places
    return (second, first) if "target" in roles[: first + 1] else (first, second)


def is_header(cells: Sequence[str]) -> bool:
    return sum(bool(_role(cell)) for cell in {cell.strip() for cell in cells}) >= 2


def text_columns(rows: Sequence[Sequence[str]]) -> list[int]:
    """Return the columns that hold more than numbers, links or nothing."""
    return [
        column
        for column in range(max(map(len, rows), default=0))
        if any(_is_text(row[column]) for row in rows if column < len(row))
    ]


def _is_text(cell: str) -> bool:
    return not _NUMBERS_OR_LINKS.fullmatch(cell) or cell.strip().isalpha()


def _role(name: str) -> str | None:
    locale = _LOCALE.fullmatch(name.strip())
    words = set(re.split(r"[\s_()-]+", (locale[1] if locale else name).lower())) - {""}
    if re.fullmatch(r"(text|sent|sentence)[ _]?[12ab]?", name.strip().lower()):
        return "text"
    if words & {"lang", "language"} and not words & _LANGUAGES:
        return None  # `source_lang` holds a code, not the text.
    words -= _FILLER
    if not words or len(words & _LANGUAGES) > 1 or words - _SOURCE - _TARGET - _LANGUAGES:
        return None
    return "target" if words & _TARGET else "source" if words & _SOURCE else "text"
