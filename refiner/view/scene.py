"""What every picture shows of one pair, and how each link is marked."""

import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from refiner.errors import InputError
from refiner.records import Link, Parse

# Invisible, or able to reorder their neighbours. The joiners U+200C and U+200D are spelling.
_ESCAPED = [
    *range(0x20),
    *range(0x7F, 0xA0),
    0x200B,
    *range(0x2028, 0x202F),
    *range(0x2066, 0x206A),
    *range(0xD800, 0xE000),
    0xFEFF,
    0xFFFE,
    0xFFFF,
]
_ESCAPES = {code: chr(code).encode("unicode_escape").decode() for code in _ESCAPED}


class Scene(NamedTuple):
    source: Sequence[str]
    target: Sequence[str]
    links: Mapping[Link, float | None]  # each link's probability, where it has one
    parse: Parse | None = None
    gold: Mapping[Link, bool] | None = None  # true for a sure link
    before: Collection[Link] | None = None

    def against_gold(self) -> dict[Link, str] | None:
        if self.gold is None:
            return None
        marks = {link: "missed" if sure else "possible" for link, sure in self.gold.items()}
        return marks | {link: "correct" if link in self.gold else "wrong" for link in self.links}

    def changes(self) -> dict[Link, str] | None:
        if self.before is None:
            return None
        marks = dict.fromkeys(self.before, "removed")
        return marks | {link: "kept" if link in marks else "added" for link in self.links}

    def marks(self) -> dict[Link, str]:
        """Return the marks of a still picture, which has room for one comparison."""
        marks = self.against_gold() or self.changes() or dict.fromkeys(self.links, "link")
        return {link: mark for link, mark in sorted(marks.items()) if mark != "possible"}


def scene_of(
    source: Sequence[str],
    target: Sequence[str],
    links: Iterable[Link],
    probabilities: Iterable[float] | None,
    parse: Parse | None = None,
) -> Scene:
    """Check a caller's own lists, and gather them."""
    cells = [(int(i), int(j)) for i, j in links]
    for i, j in cells:
        if not (0 <= i < len(source) and 0 <= j < len(target)):
            raise InputError(
                f"The link {i}-{j} is outside a pair of {len(source)} and {len(target)} words. "
                "Count from 0, source first."
            )
    if probabilities is None:
        return Scene(source, target, dict.fromkeys(cells), parse)
    values = [float(probability) for probability in probabilities]
    if len(values) != len(cells):
        raise InputError(
            f"There are {len(values)} probabilities for {len(cells)} links. Give one for each."
        )
    return Scene(source, target, dict(zip(cells, values, strict=True)), parse)


def visible(word: str) -> str:
    """Spell out the characters that a terminal would obey, or that XML forbids."""
    return word if word.isprintable() else word.translate(_ESCAPES)


def is_right_to_left(words: Iterable[str]) -> bool:
    """Let the letters vote: a sentence in Arabic may well open with a Latin name."""
    text = "".join(words)
    if max(text, default="") < "\u0590":
        return False
    classes = [unicodedata.bidirectional(character) for character in text]
    return classes.count("R") + classes.count("AL") > classes.count("L")
