"""Finding words in any script. assets/search.js does the same in the page, and a test compares."""

import re
import unicodedata
from collections.abc import Sequence

import regex

# Accents, vowel points and invisible marks. In the scripts of India and South-East Asia and in
# kana, the marks are spelling, all but the nukta.
_IGNORED = regex.compile(r"(?![\u0900-\u109f\u1780-\u17ff\u3099\u309a])\p{Mn}|[\p{Cf}\u0640\u093c]")
# What is typed for each other: a final sigma, Persian and Arabic forms, and quotation marks.
_ALIKE = "ςیىکٱ’“”„", 'σييكا\'"""'
_UNSPACED = r"[\u0e00-\u109f\u1780-\u17ff\u3000-\u30ff\u3400-\u9fff\U00020000-\U0003ffff]"
_TERM = re.compile(r'"([^"]+)"|(\S+)')


def folded(text: str) -> str:
    if text.isascii():
        return text.lower()
    text = _IGNORED.sub("", unicodedata.normalize("NFKD", text).upper().lower())
    for letter, usual in zip(*_ALIKE, strict=True):
        text = text.replace(letter, usual)
    return unicodedata.normalize("NFC", text)


def search_text(source: Sequence[str], target: Sequence[str]) -> str:
    """Return what the patterns are matched against: every token has a space on both sides."""
    return folded(f" {' '.join(source)} \n {' '.join(target)} ")


def patterns_of(query: str) -> list[re.Pattern[str]]:
    """Return a pattern for each term, all of which a pair must match.

    A term is a part of a token, or whole tokens however they were split. One in quotation marks
    is only the latter. Where a script has no spaces, the tokens do not count.
    """
    patterns = []
    for quoted, bare in _TERM.findall(folded(query)):
        if letters := [re.escape(letter) for letter in quoted or bare if not letter.isspace()]:
            loose = " ?".join(letters)
            if re.search(_UNSPACED, quoted or bare):
                patterns.append(loose)
            else:
                patterns.append(f" {loose} " + ("" if quoted else f"|{re.escape(bare)}"))
    return list(map(re.compile, patterns))
