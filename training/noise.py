"""Parallel text with the faults of crawls and translation memories, each with its label."""

import random
import re
import string
from collections.abc import Callable, Sequence
from typing import NamedTuple

from refiner.filtering.judge import turned
from refiner.formats.text.tokenizing import FINE, split_text
from refiner.records import Span

Words = list[str]  # Each with the space that follows it, so that they join up to the text.

_SEPARATORS = " - ", ": ", " | ", " » ", ", ", " ", " ", " / "
_NAME = re.compile(r"(?<=[a-z,] )[A-Z][a-z]+(?: [A-Z][a-z]+){0,2}")
_DIGITS = re.compile(r"[0-9]+")
_TEMPLATES = 25
_FEWEST_WORDS = 4  # Translators add and drop fewer as a matter of course.
# How common each of a Spoiler's kinds is: in general, and where only the subtle ones occur.
ANY_FAULT, SUBTLE_FAULTS = (2, 0.7, 1, 1.2, 2, 2, 1.5, 0.3), (0.1, 0.1, 0.1, 12, 8, 10, 0.1, 0.1)
WITHIN_LANGUAGES = 16, 1, 3, 1e-9, 6, 6, 3, 1e-9


class Example(NamedTuple):
    """`unmatched` has each side's characters that lack a counterpart, or is None if unknown."""

    source: str
    target: str
    label: str = "good"
    unmatched: tuple[list[Span], list[Span]] | None = ([], [])

    def turned(self) -> "Example":
        unmatched = self.unmatched and self.unmatched[::-1]
        return Example(self.target, self.source, turned(self.label), unmatched)


def words_of(text: str) -> Words:
    """Split at spaces, or into runs of two characters where a script has few."""
    words = re.findall(r"\S+\s*", text + " ")
    if len(words) * 3 > len(spans := split_text(text, FINE, False).spans):
        return words
    starts = [start for start, _ in spans[::2]]
    return [text[start:stop] for start, stop in zip(starts, [*starts[1:], None], strict=True)]


def names_in(sentences: Sequence[str]) -> list[str]:
    return sorted({name for sentence in sentences for name in _NAME.findall(sentence)})


class Spoiler:
    """Spoils the targets of a corpus. `foreign` has lines in other languages, by language."""

    def __init__(
        self, pairs: Sequence[Example], foreign: Sequence[Sequence[str]], rng: random.Random
    ) -> None:
        self._pairs, self._foreign, self._rng = pairs, foreign, rng
        self.kinds: list[Callable[[Example], Example | None]] = [
            self.unrelated,
            self.other_words,
            self.copied,
            self.foreign,
            self.dropped,
            self.added,
            self.other_number,
            self.swapped,
        ]

    def unrelated(self, pair: Example) -> Example | None:
        others = [self._rng.choice(self._pairs).target for _ in range(self._rng.choice([1, 6]))]
        target = min(others, key=lambda other: abs(len(other) - len(pair.target)))
        unmatched = [(0, len(pair.source))], [(0, len(target))]
        return Example(pair.source, target, "unrelated", unmatched)

    def other_words(self, pair: Example) -> Example | None:
        """Pages of one site share a frame, and differ in what fills it."""
        words = words_of(pair.target)
        count = max(round(len(words) * self._rng.uniform(0.3, 0.7)), 1)
        start = self._rng.randint(0, len(words) - count)
        if sum(map(str.isalpha, "".join(words[start : start + count]))) < 4:
            return None
        words[start : start + count] = self._run(count)
        return Example(pair.source, _joined(words), "unrelated", None)

    def copied(self, pair: Example) -> Example | None:
        words = words_of(pair.source)
        if sum(word[0].isalpha() and not word[0].isupper() for word in words) < 2:
            return None
        for _ in range(min(self._rng.choice([0, 1, 1, 2, 2, 3]), len(words) // 3)):
            donor = self._rng.choice([pair.target, self._rng.choice(self._pairs).source])
            words[self._rng.randrange(len(words))] = self._rng.choice(words_of(donor))
        return Example(pair.source, _joined(words), "copy", None)

    def foreign(self, pair: Example, line: int | None = None) -> Example | None:
        lines = self._rng.choice(self._foreign)
        if line is not None and self._rng.random() < 0.7:
            return Example(pair.source, lines[line], "foreign target", None)
        count = len(words_of(pair.target))
        target = _joined(self._run(max(count, 2), self._rng.choice(lines)))
        return Example(pair.source, target, "foreign target", None)

    def dropped(self, pair: Example) -> Example | None:
        words, rng = words_of(pair.target), self._rng
        if rng.random() < 0.4:
            count = round(len(words) * rng.uniform(0.35, 0.65))
            start = rng.choice([0, len(words) - count, len(words) - count])
        else:
            count = rng.randint(_FEWEST_WORDS, 8)
            start = rng.randint(0, max(len(words) - count, 0))
        if not 2 <= count < len(words) - 1:
            return None
        gone = range(start, start + count)
        lost = rng.sample(range(len(words)), count) if rng.random() < 0.1 else gone
        target = _joined([word for place, word in enumerate(words) if place not in lost])
        return Example(pair.source, target, "extra source", None)

    def added(self, pair: Example) -> Example | None:
        words, rng = words_of(pair.target), self._rng
        fewest = min(_FEWEST_WORDS, len(words) + 1)
        extra = self._run(rng.choice([fewest, 5, 5, 6, 7, 8, len(words) + 2, 40]))
        if rng.random() < 0.15:
            extra = [self._run(1)[0] for _ in extra[:7]]
        place = rng.choice([0, len(words), *rng.choices(range(len(words) + 1), k=3)])
        before, inserted = "".join(words[:place]), "".join(extra)
        target = (before + inserted + "".join(words[place:])).rstrip()
        unmatched: tuple[list[Span], list[Span]] = [], [(len(before), len(before + inserted))]
        return (
            Example(pair.source, target, "extra target", unmatched)
            if len(extra) >= fewest
            else None
        )

    def other_number(self, pair: Example) -> Example | None:
        in_source = set(_DIGITS.findall(pair.source))
        if not (shared := [n for n in _DIGITS.finditer(pair.target) if n[0] in in_source]):
            return None
        target = pair.target
        chosen = self._rng.sample(shared, self._rng.choice([1, 1, len(shared)]))
        for number in sorted(chosen, key=re.Match.start, reverse=True):
            size = max(len(number[0]) + self._rng.choice([-1, 0, 0, 0, 0, 1]), 1)
            new = str(self._rng.randrange(10 ** (size - 1), 10**size))
            target = target[: number.start()] + new + target[number.end() :]
        return Example(pair.source, target, "numbers", None)

    def swapped(self, pair: Example) -> Example | None:
        is_prose = sum(word[0].isalpha() for word in words_of(pair.source)) > 1
        return Example(pair.target, pair.source, "swapped", None) if is_prose else None

    def _run(self, count: int, text: str | None = None) -> Words:
        words = words_of(text or self._rng.choice(self._pairs).target)
        start = self._rng.randint(0, max(len(words) - count, 0))
        return words[start : start + count]


def spoiled(
    pairs: Sequence[Example],
    foreign: Sequence[Sequence[str]],
    share: float,
    rng: random.Random,
    lines: Sequence[int] | None = None,
    kinds: Sequence[float] = ANY_FAULT,
) -> list[Example]:
    """Spoil about this share of the pairs, on either side, with a mix drawn around `kinds`.

    `lines` are the pairs' places in the foreign texts, if those translate them too.
    """
    sides = Spoiler(pairs, foreign, rng), Spoiler([p.turned() for p in pairs], foreign, rng)
    mix = [rng.gammavariate(shape, 1) for shape in kinds]
    mix[3] = min(mix[3], 0.2 / share * sum(mix[:3] + mix[4:]))  # No side changes its language.
    found, in_source = [], rng.choice([0, 0.3, 0.5]) if kinds == ANY_FAULT else 0
    for number, pair in enumerate(pairs):
        bad = None
        if rng.random() < share:
            is_turned = rng.random() < in_source
            spoiler, given = sides[is_turned], pair.turned() if is_turned else pair
            (kind,) = rng.choices(spoiler.kinds, mix)
            is_foreign = kind == spoiler.foreign
            bad = spoiler.foreign(given, lines and lines[number]) if is_foreign else kind(given)
            bad = bad.turned() if bad and is_turned else bad
        found.append(pair if bad is None or bad[:2] == pair[:2] else bad)
    return found


def segments(
    phrases: Sequence[Example], names: Sequence[str], count: int, rng: random.Random
) -> list[Example]:
    """Return good pairs like those of shops and menus: phrases, beside names, codes and prices."""
    templates, found = rng.choices(phrases, k=_TEMPLATES), []
    for _ in range(count):
        parts = [rng.choice(phrases)[:2]]
        for _ in range(rng.choice([0, 0, 0, 1, 1, 2, 3])):
            is_template = rng.random() < 0.25
            part = rng.choice(templates)[:2] if is_template else (_invariant(names, rng),) * 2
            parts.insert(rng.choice([0, len(parts)]), part)
        separator = rng.choice(_SEPARATORS)
        source, target = (separator.join(side) for side in zip(*parts, strict=True))
        found.append(Example(source, target))
    return found


def dressed(pair: Example, names: Sequence[str], rng: random.Random) -> Example:
    """Give both sides the same ending or capitals, which make no pair better or worse."""
    sides, chance = pair[:2], rng.random()
    if chance < 0.15:
        ending = rng.choice(_SEPARATORS) + _invariant(names, rng)
        sides = sides[0] + ending, sides[1] + ending
    elif chance < 0.5:
        case = rng.choice([str.upper, str.title, *[lambda s: s[:1].upper() + s[1:]] * 4])
        cased = case(sides[0]), rng.choice([case, str])(sides[1])
        sides = cased if list(map(len, cased)) == list(map(len, sides)) else sides
    return pair._replace(source=sides[0], target=sides[1])


def _invariant(names: Sequence[str], rng: random.Random) -> str:
    """Return a name, a code or a number."""
    small, large = rng.randint(1, 99), rng.randint(100, 9999)
    letters = "".join(rng.choices(string.ascii_uppercase, k=rng.randint(1, 4)))
    codes = f"{letters}{large}", f"{letters}-{small}", letters, f"{small}x", f"{small} mm"
    numbers = str(small), str(large), f"({small})", f"{large // 100}.{small:02} €"
    date = f"{rng.randint(1990, 2025)}-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}"
    return rng.choice(rng.choice([names, names, codes, [*numbers, date]]))


def _joined(words: Words) -> str:
    return "".join(words).strip()
