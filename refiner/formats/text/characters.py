"""The characters that two splits of one text have in common, and which of their tokens match."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import accumulate, pairwise

from refiner.core.folding import INVISIBLE
from refiner.formats.text.tags import character_of
from refiner.records import Span, touched

_UNSEEN = re.compile(rf"[\s{INVISIBLE}]+")
# A tag or an entity, with a line break wherever a split has cut it.
_MARKUP = re.compile(r"<[^<>]*>|&[\n#\w]{2,40};")


def bare(token: str) -> str:
    """Return what is left of a token in any split: no spaces or invisible marks."""
    if token.isascii() and token.isalnum():
        return token
    return unicodedata.normalize("NFD", _UNSEEN.sub("", token))


def text_key(tokens: Sequence[str]) -> str:
    """Return what is the same in all splits. An entity may spell a tag, hence the second round."""
    if "<" not in (text := "".join(tokens)) and "&" not in text:
        return bare(text)
    return "".join(_as_shown(_as_shown(list(map(bare, tokens)))))


def in_common(tokens: Sequence[str], others: Sequence[str]) -> list[list[str]] | None:
    """Respell two splits so that they join to one text. Only one may be read as markup."""
    ours, theirs = list(map(bare, tokens)), list(map(bare, others))
    readings = [ours, theirs], [_as_shown(ours), theirs], [ours, _as_shown(theirs)]
    return next((both for both in readings if "".join(both[0]) == "".join(both[1])), None)


def counterparts(tokens: Sequence[str], others: Sequence[str]) -> list[list[int]]:
    """Return for each token its like among `others`, which split the same text.

    Words match if they share a letter or digit. Punctuation matches only punctuation, so that
    "car." stands for "car" and not for the full stop.
    """
    if list(tokens) == list(others):
        return [[number] for number in range(len(tokens))]
    tokens, others = in_common(tokens, others) or (tokens, others)
    text = "".join(tokens)
    ours, spans = ([*pairwise(accumulate(map(len, s), initial=0))] for s in (tokens, others))

    def is_word(start: int, stop: int) -> bool:
        return any(map(str.isalnum, text[start:stop]))

    def match(one: Span, other: Span) -> bool:
        shared = max(one[0], other[0]), min(one[1], other[1])
        if shared[0] == shared[1]:  # All that is left of a tag.
            return False
        return is_word(*shared) or not (is_word(*one) or is_word(*other))

    return [[n for n in touched(span, spans) if match(span, spans[n])] for span in ours]


def _as_shown(tokens: list[str]) -> list[str]:
    """Return as many bare tokens, without their tags and entities."""

    def resolved(found: re.Match[str]) -> str:
        shown = "" if found[0][0] == "<" else character_of(found[0].replace("\n", ""))
        return found[0] if shown is None else bare(shown) + "\n" * found[0].count("\n")

    return _MARKUP.sub(resolved, "\n".join(tokens)).split("\n")
