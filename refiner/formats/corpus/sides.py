"""Which two columns are source and target: one decision for every format that has columns."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

from refiner.errors import InputError, suggest
from refiner.formats.corpus.columns import language_in, named_sides, role_of
from refiner.formats.corpus.contents import Column, columns_of
from refiner.formats.corpus.languages import find_languages, tag_of
from refiner.formats.text.lines import quoted
from refiner.messages import log, option

SAMPLE_ROWS = 200
MOST_COLUMNS = 20_000
_MOST_COMPARED = 30

Sides = tuple[int, int]


class Wanted(NamedTuple):
    """What the user has said about the sides."""

    columns: tuple[str, str] | None = None
    languages: tuple[str, str] | None = None
    header: bool | None = None


class TableSample:
    """The first rows of a table, and the names of its columns if it has any."""

    def __init__(
        self, name: str, rows: Sequence[Sequence[str]], names: Sequence[str], unit: str = "column"
    ) -> None:
        width = len(names) or max(map(len, rows), default=2)
        if width > MOST_COLUMNS:
            cause = f"there are more than the limit of {MOST_COLUMNS:,} {unit}s"
            raise InputError.at(name, None, cause, "Put one pair in each row")
        self.name, self.names, self.unit = name, list(names), unit
        self.columns = columns_of(rows, [*names, *[""] * (max(width, 2) - len(names))])

    def choose(self, wanted: Wanted, remark: str = "", of_words: bool = False) -> Sides:
        """Return the places of the sides, and say so. A list `of_words` has them on the left."""
        if wanted.columns is None:
            source, target = self._judge(wanted.languages, of_words)
        else:
            source, target = map(self._place, wanted.columns)
        log.info(
            f"{self.name}: the source is {self.unit} {self._label(source)} and the target is "
            f"{self.unit} {self._label(target)}{remark}."
        )
        return source, target

    def _judge(self, languages: tuple[str, str] | None, of_words: bool) -> Sides:
        texts = self._texts(of_words)
        names = [column.short_name for column in texts]
        if languages:
            first, second = find_languages(languages, list(map(language_in, names)))
            if first is not None and second is not None:
                return texts[first].place, texts[second].place
        likely = _narrowed(texts, lambda column: column.holds_labels(texts))
        likely = likely[:2] if of_words else _most_like_translations(likely)
        named = [texts[place] for place in named_sides(names) or ()]
        if named and not self._overrules(likely, named):
            chosen = named
        elif len(likely) == 2:
            order = named_sides([column.short_name for column in likely])
            chosen = [likely[place] for place in order or (0, 1)]
        else:
            listed = ", ".join(self._label(column.place) for column in likely[:10])
            cause = f"it is not clear which of the {self.unit}s {listed} are source and target"
            example = ",".join(one.name or str(one.place + 1) for one in likely[:2])
            remedy = "Pass " + option("columns") + f", as in {example}"
            raise InputError.at(self.name, None, cause, remedy)
        if languages and is_reversed(languages, self._languages(chosen)):
            chosen.reverse()
        return chosen[0].place, chosen[1].place

    def _texts(self, of_words: bool) -> list[Column]:
        """Return the two or more columns that could be a side."""
        texts = [column for column in self.columns if column.has_text]
        if len(texts) < 2:
            if len(texts) == 1 and not of_words and self._has_numbers_for_a_side(texts[0]):
                raise self._one_sided(texts[0])
            # The rows sampled have an empty side, so names and places must decide.
            named = named_sides([column.short_name for column in self.columns])
            if named:
                return [self.columns[place] for place in sorted(named)]
            others = [column for column in self.columns if column not in texts]
            return sorted([*texts, *others][:2], key=lambda column: column.place)
        texts = _narrowed(texts, lambda column: column.holds_ids)
        texts = _narrowed(texts, lambda column: column.holds_languages)
        if len(texts) == 2 and not of_words:
            for one, other in (texts, texts[::-1]):
                is_label = one.holds_words and one.holds_labels(texts) and other.variety >= 10
                if (one.holds_ids or is_label) and other.holds_sentences and other.variety >= 3:
                    raise self._one_sided(other)
        return texts

    def _has_numbers_for_a_side(self, text: Column) -> bool:
        named = named_sides(self.names) or ()
        sides = named if text.place in named else (0, 1)
        return any(len(self.columns[place].filled) >= 3 for place in sides if place != text.place)

    def _overrules(self, likely: list[Column], named: list[Column]) -> bool:
        """Say whether the values belie the names, as when `source` tells where a text is from."""
        if len(likely) != 2 or set(likely) == set(named):
            return False
        is_named_too = all(role_of(one.name) is not None for one in {*likely} - {*named})
        fits = likely[0].follows(likely[1]), named[0].follows(named[1])
        fit_better = None not in fits and (fits[0] or 0) > 0.7 and (fits[1] or 0) < 0.3
        for one, other in (named, named[::-1]):
            signs = (
                is_named_too
                + one.holds_labels(likely)
                + (one.holds_words and not other.holds_words)
                + 2 * (fit_better and other in likely)
            )
            if one not in likely and signs < 2:
                return False
        return True

    def _languages(self, chosen: list[Column]) -> list[str | None]:
        """Return the sides' languages, by their names or by two columns of language codes."""
        codes = [
            column for column in self.columns if column.variety == 1 and column.holds_languages
        ]
        if len(codes) == 2 and not set(codes) & set(chosen):
            tags = [tag_of(column.filled[0]) for column in codes]
            order = named_sides([one.name.lower().split("lang")[0] for one in codes])
            if order is None:
                order = (0, 1) if chosen[0].place < chosen[1].place else (1, 0)
            return [tags[place] for place in order]
        return [language_in(column.short_name) for column in chosen]

    def _place(self, column: str) -> int:
        is_number = self.unit == "column" and column.isdecimal() and len(column) < 10
        if is_number and 1 <= int(column) <= len(self.columns):
            return int(column) - 1
        folded, asked = [name.casefold() for name in self.names], column.casefold()
        if asked in folded:
            return self.names.index(column) if column in self.names else folded.index(asked)
        tag = tag_of(column)
        for places in (
            [place for place, name in enumerate(folded) if name.endswith(f".{asked}")],
            [place for place, name in enumerate(self.names) if tag and language_in(name) == tag],
        ):
            if len(places) == 1:
                return places[0]
        remedy = f"Use numbers from 1 to {len(self.columns)}."
        remedy = suggest(column, self.names[:30]) if self.names else remedy
        raise InputError(f"{self.name}: there is no {self.unit} {column!r}. {remedy}")

    def _label(self, place: int) -> str:
        name = self.columns[place].name
        if self.unit != "column":
            return quoted(name)
        return f"{place + 1} ({quoted(name)})" if name else str(place + 1)

    def _one_sided(self, text: Column) -> InputError:
        place = text.place + 1 if self.unit == "column" else self._label(text.place)
        cause = f"only {self.unit} {place} holds text; the others hold numbers, ids or labels"
        remedy = "Add the other side, or insist with " + option("columns")
        return InputError.at(self.name, None, cause, remedy)


def is_reversed(languages: tuple[str, str], tags: Sequence[str | None]) -> bool:
    """Say whether two sides with these language tags stand in the other order."""
    source, target = find_languages(languages, tags)
    return source == 1 or target == 0


def _narrowed(columns: list[Column], is_unlikely: Callable[[Column], bool]) -> list[Column]:
    """Drop the unlikely columns, provided that two remain."""
    if len(columns) <= 2:
        return columns
    rest = [column for column in columns if not is_unlikely(column)]
    return rest if len(rest) >= 2 else columns


def _most_like_translations(columns: list[Column]) -> list[Column]:
    fullest = max(len(column.filled) for column in columns)
    columns = _narrowed(columns, lambda column: 2 * len(column.filled) < fullest)
    columns = _narrowed(columns, lambda column: column.is_technical)
    columns = _narrowed(columns, lambda column: column.is_boilerplate)
    if not 2 < len(columns) <= _MOST_COMPARED:
        return columns
    fits = {pair: pair[0].follows(pair[1]) for pair in combinations(columns, 2)}
    best = max(fit or 0 for fit in fits.values())
    if best > 0.7:
        close = {one for pair, fit in fits.items() if fit is None or fit > best / 2 for one in pair}
        columns = _narrowed(columns, lambda column: column not in close)
    return _narrowed(columns, lambda column: column.holds_words)
