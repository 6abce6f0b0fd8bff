"""What a column's values say: sentences, or numbers, ids, labels and the like."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from statistics import StatisticsError, correlation, fmean

from refiner.formats.corpus.languages import tag_of

_NUMBERS_OR_LINKS = re.compile(r"[\d\s.,:?pe+-]*")
# Digits, or a path's or a key's punctuation between letters.
_TECHNICAL = re.compile(r"\d|\w[_/\\@#]+\w|\w\w[.:]/*\w\w")
_SENTENCE_END = tuple(".!?。！？…؟।")
_ROWS_TO_CORRELATE = 8
_JUDGED_CHARACTERS = 2000


def is_text(cell: str) -> bool:
    return not _NUMBERS_OR_LINKS.fullmatch(cell) or cell.strip().isalpha()


def is_id(cell: str) -> bool:
    is_one_piece = cell.isascii() and " " not in cell and not cell.endswith((*_SENTENCE_END, ")"))
    return is_one_piece and bool(_TECHNICAL.search(cell))


def is_one_word(cell: str) -> bool:
    """Scripts from Thai onwards may write a whole sentence without a space."""
    return " " not in cell and max(cell, default="") < "\u0e00"


def could_be_name(cell: str) -> bool:
    is_short = len(cell.split()) <= 2 and len(cell.encode(errors="replace")) <= 32
    return is_short and (not cell.endswith(_SENTENCE_END) or cell.lower() in ("no.", "nr."))


class Column:
    """The sampled cells of one column, under its name or under a cell that may be its name."""

    def __init__(self, place: int, name: str, cells: Iterable[str]) -> None:
        self.place, self.name = place, name
        self.short_name = name.rpartition(".")[2]  # `en` of `translation.en`
        self.cells = [cell.strip()[:_JUDGED_CHARACTERS] for cell in cells]
        self.filled = [cell for cell in self.cells if cell]
        self.variety = len(set(self.filled))

    def share(self, test: Callable[[str], object]) -> float:
        return sum(bool(test(cell)) for cell in self.filled) / max(len(self.filled), 1)

    @cached_property
    def has_text(self) -> bool:
        return any(map(is_text, self.filled))

    @cached_property
    def holds_ids(self) -> bool:
        return self.share(lambda cell: is_id(cell) or not is_text(cell)) >= 0.9

    @cached_property
    def holds_languages(self) -> bool:
        return bool(self.filled) and all(map(tag_of, self.filled))

    @cached_property
    def holds_words(self) -> bool:
        return self.share(is_one_word) == 1

    @cached_property
    def holds_sentences(self) -> bool:
        return self.share(could_be_name) < 0.5 and not self.holds_ids

    def holds_labels(self, beside: Sequence["Column"]) -> bool:
        """Say whether a few values come again and again, while another column's vary."""
        most = max(column.variety for column in beside)
        is_brief = self.share(lambda cell: len(cell.split()) <= 3) > 0.9 or self.variety == 1
        is_rare = most >= 3 and 2 * self.variety <= most and self.variety**2 <= 2 * most
        return is_rare and is_brief and self.share(lambda cell: cell.endswith(_SENTENCE_END)) < 0.5

    @cached_property
    def is_boilerplate(self) -> bool:
        """Whether the same words stand in nearly every row, as in a line of credits."""
        rows = [set(re.findall(r"[^\W\d]+", cell)) for cell in self.filled]
        counts = Counter(word for row in rows for word in row).values()
        fixed = sum(count for count in counts if count > 0.9 * len(rows))
        return len(rows) >= 3 and 2 * fixed > sum(counts)

    @cached_property
    def is_technical(self) -> bool:
        words = [word for cell in self.filled for word in cell.split()]
        return bool(words) and fmean(bool(_TECHNICAL.search(word)) for word in words) > 0.3

    def follows(self, other: "Column") -> float | None:
        """Return how well the lengths of two columns agree, or None if the rows cannot tell."""
        rows = sorted({row for row in zip(self.cells, other.cells, strict=True) if all(row)})
        if len(rows) < _ROWS_TO_CORRELATE:
            return None
        try:
            return correlation(*([len(row[side]) ** 0.5 for row in rows] for side in (0, 1)))
        except StatisticsError:  # One of them has a single length.
            return 0.0


def columns_of(rows: Sequence[Sequence[str]], names: Sequence[str]) -> list[Column]:
    return [
        Column(place, name, (row[place] if place < len(row) else "" for row in rows))
        for place, name in enumerate(names)
    ]
