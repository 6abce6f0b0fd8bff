"""The characters that two splits of one text have in common, and which of their tokens match."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

from refiner.core.folding import INVISIBLE
from refiner.formats.text.tags import TAG, without_entities
from refiner.records import Span, touched

_UNSEEN = re.compile(rf"[\s{INVISIBLE}]+")


def shown(token: str) -> str:
    """Return what is left of a token in any split: no tags, entities, spaces or invisible marks."""
    if token.isascii() and token.isalnum():
        return token
    return unicodedata.normalize("NFD", _UNSEEN.sub("", without_entities(TAG.sub("", token))))


def characters_of(tokens: Iterable[str]) -> str:
    return "".join(map(shown, tokens))


def counterparts(tokens: Sequence[str], others: Sequence[str]) -> list[list[int]]:
    """Return for each token its like among `others`, which split the same characters.

    Words match if they share a letter or digit. Punctuation matches only punctuation, so that
    "car." stands for "car" and not for the full stop.
    """
    if list(tokens) == list(others):
        return [[number] for number in range(len(tokens))]
    text, spans = characters_of(tokens), _spans(others)

    def is_word(start: int, stop: int) -> bool:
        return any(map(str.isalnum, text[start:stop]))

    def match(one: Span, other: Span) -> bool:
        shared = max(one[0], other[0]), min(one[1], other[1])
        return is_word(*shared) or not (is_word(*one) or is_word(*other))

    return [[n for n in touched(span, spans) if match(span, spans[n])] for span in _spans(tokens)]


def _spans(tokens: Sequence[str]) -> list[Span]:
    return list(pairwise(accumulate((len(shown(token)) for token in tokens), initial=0)))
