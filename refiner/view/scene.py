"""What every picture shows of one pair, and how each link is marked."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from refiner.errors import InputError
from refiner.records import Link, Parse

# Invisible, or able to reorder their neighbours. The joiners U+200C and U+200D are spelling.
_UNSHOWN = re.compile(
    "[\0-\x1f\x7f-\x9f\u200b\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff\ufffe\uffff]"
)
# How each mark is drawn: its symbol in a terminal, and its colour and dashes in a picture. The
# colours are Okabe and Ito's. Dashes repeat the difference for readers who see none.
MARKS = {
    "link": ("■", "#0072b2", "none"),
    "correct": ("■", "#0072b2", "none"),
    "wrong": ("×", "#d55e00", "9 4"),
    "missed": ("□", "#1c2430", "1 5"),
    "kept": ("■", "#98a2b3", "none"),
    "added": ("+", "#0072b2", "9 4"),
    "removed": ("-", "#d55e00", "1 5"),
}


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
    return _UNSHOWN.sub(lambda found: found[0].encode("unicode_escape").decode(), word)


def is_right_to_left(words: Iterable[str]) -> bool:
    """Let the letters vote: a sentence in Arabic may well open with a Latin name."""
    text = "".join(words)
    if max(text, default="") < "\u0590":
        return False
    classes = [unicodedata.bidirectional(character) for character in text]
    return classes.count("R") + classes.count("AL") > classes.count("L")
