"""What a column's name says: source, target, or a language."""

import re
from collections.abc import Sequence

from refiner.formats.corpus.languages import is_code, tag_of

SOURCE, TEXT, TARGET = range(3)  # In the order of the sides.

_ROLES = dict.fromkeys(("source", "src", "original", "input"), SOURCE) | dict.fromkeys(
    ("target", "tgt", "trg", "translation", "translated", "output", "reference"), TARGET
)
# These count only where the plain names leave the sides open.
_OTHER_SOURCES = """
    orig prompt question msgid quelle quelltext ausgangstext origen fuente origine origem bron
    brontekst źródło исходник оригинал источник 原文 源文 원문
"""
_OTHER_TARGETS = """
    ref trans targ dst dest hyp hypothesis completion response answer msgstr ziel zieltext
    übersetzung cible traduction destino traducción tradução traduzione doel doeltekst vertaling
    tłumaczenie перевод 译文 譯文 訳文 翻译 翻訳 번역 번역문
"""
_ALL_ROLES = (
    _ROLES
    | dict.fromkeys(_OTHER_SOURCES.split(), SOURCE)
    | dict.fromkeys(_OTHER_TARGETS.split(), TARGET)
)
_FILLER = {"text", "sentence", "sent", "segment", "tokens", "word", "term", "lang", "language"}
# Hundreds of other codes are more often words, as `to` and `cat` are.
_COMMON_CODES = """
    af am ar az be bg bn bs ca cs cy da de el en eo es et eu fa fi fr ga gl gu ha he hi hr hu hy is
    it ja ka kk km kn ko la lt lv mk ml mn mr ms mt my nb ne nl no pa pl ps pt ro ru si sk sl sq sr
    sv sw ta te th tl tr uk ur uz vi xh yo zh zu ara ces deu eng fra fre ger hin hun ita jpn kor nld
    pol por rus spa tur zho
"""
_LOCALE = re.compile(r"(?<![a-z])([a-z]{2,3})[-_](?:[A-Z]{2}|[A-Z][a-z]{3})(?![A-Za-z])")
_PLAIN_TEXT = re.compile(r"(text|sent|sentence)[ _]?[12ab]?")


def named_sides(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the places of source and target, if the names leave no doubt."""
    for known in (_ROLES, _ALL_ROLES):
        roles = [role_of(name, known) for name in names]
        if roles.count(SOURCE) == 1 and roles.count(TARGET) == 1:
            return roles.index(SOURCE), roles.index(TARGET)
        named = sorted((role, place) for place, role in enumerate(roles) if role is not None)
        if len(named) == 2 and len({names[place].lower() for _, place in named}) == 2:
            return named[0][1], named[1][1]
    return None


def is_header(cells: Sequence[str]) -> bool:
    """Say whether two cells name different things. `French` beside `français` is a translation."""
    meanings = set()
    for cell in map(str.strip, cells):
        if (role := role_of(cell)) is not None:
            is_plain = role_of(cell, _ROLES) is not None
            meanings.add((role, language_in(cell) or (cell if is_plain else None)))
    if len(meanings) == 2 and len({role for role, _ in meanings}) == 1:
        return all(detail for _, detail in meanings)
    return len(meanings) >= 2


def role_of(name: str, known: dict[str, int] = _ALL_ROLES) -> int | None:
    if len(name) > 60:
        return None
    words = _words(name)
    if _PLAIN_TEXT.fullmatch(name.strip().lower()) or words in ({"term"}, {"word"}):
        return TEXT
    rest = words - _FILLER - known.keys()
    if len(rest) > 1 or not all(map(_is_language, rest)):
        return None
    if words & {"lang", "language"} and not rest:
        return None  # `source_lang` holds a code, not the text.
    return max((known[word] for word in words & known.keys()), default=TEXT if rest else None)


def language_in(name: str) -> str | None:
    """Return the language tag of a name such as `en-GB`, `text_de` or `French (target)`."""
    if (locale := _LOCALE.search(name)) and is_code(locale[0]):
        return tag_of(locale[0])
    words = _words(name) - _FILLER - _ALL_ROLES.keys()
    if not words:
        return None
    tags = {tag for word in words if (tag := tag_of(word))}
    return tags.pop() if len(tags) == 1 else tag_of(name)


def _words(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", _LOCALE.sub(r"\1", name))
    return set(re.split(r"[\s_()\[\]-]+", spaced.lower())) - {""}


def _is_language(word: str) -> bool:
    if word.isascii() and len(word) <= 3:
        return word in _COMMON_CODES.split()
    return tag_of(word) is not None
