"""Whether a table starts with the names of its columns."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

from refiner.formats.corpus.columns import is_header, role_of
from refiner.formats.corpus.contents import Column, columns_of, could_be_name, is_id, is_text
from refiner.formats.corpus.languages import is_code, tag_of
from refiner.formats.corpus.sides import Wanted

_MOST_ROWS_ABOVE = 10
_JUDGED_COLUMNS = 100
_IDENTIFIER = re.compile(r"[a-z]+(_[a-z0-9]+)+|[a-z]+[A-Z][a-z]+")

Rows = Sequence[Sequence[str]]


class Header(NamedTuple):
    """`place` is None if there is no header. A guess is one that the rows do not settle."""

    place: int | None
    is_guess: bool = False


def find_header(rows: Rows, wanted: Wanted, is_usual: bool) -> Header:
    """Titles and blank rows may stand above a header. `is_usual` says if the format has one."""
    if wanted.header is False:
        return Header(None)
    rows = [[cell.strip() for cell in row[:_JUDGED_COLUMNS]] for row in rows]
    wide = [place for place, row in enumerate(rows[:_MOST_ROWS_ABOVE]) if _filled(row) >= 2]
    if not wide:
        return Header(None)
    given = {column.casefold() for column in wanted.columns or () if not column.isdecimal()}
    for place in wide[:3]:
        cells, below = rows[place], columns_of(rows[place + 1 :], len(rows[place]))
        if given and given <= {cell.casefold() for cell in cells}:
            return Header(place)
        titles = [rows[above] for above in wide if above < place]
        if _names_sides(cells, below) and all(_is_title(row, cells, below) for row in titles):
            return Header(place)
    first = wide[0]
    cells, below = rows[first], columns_of(rows[first + 1 :], len(rows[first]))
    if wanted.header or given or _differs_in_kind(cells, below):
        return Header(first)
    if _stands_out(cells, below):
        is_taken = is_usual and _are_single_words(cells, below)
        return Header(first if is_taken else None, is_guess=True)
    return Header(None)


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _names_sides(cells: Sequence[str], below: list[Column]) -> bool:
    has_rows = any(column.filled for column in below)

    def is_value(cell: str, column: Column) -> bool:
        """A language is no name if it stands above more languages, or alone beside sentences."""
        if 2 * column.filled.count(cell) > len(column.filled):
            return True
        is_among_values = column.holds_languages if has_rows else not all(map(could_be_name, cells))
        return is_among_values and tag_of(cell) is not None

    return is_header(
        [cell for cell, one in zip(cells, below, strict=True) if not is_value(cell, one)]
    )


def _is_title(row: Sequence[str], header: Sequence[str], below: list[Column]) -> bool:
    """In a list of words, `is` beside `es` may be one more entry, and so may the rows above."""
    if _filled(row) < _filled(header) or any(column.holds_sentences for column in below):
        return True
    is_spelled_out = all(len(cell) > 3 or not cell.isascii() for cell in header if cell)
    is_phrase = any(" " in cell or not is_text(cell) for cell in row if cell)
    if is_spelled_out or (is_phrase and all(one.share(str.isalpha) > 0.8 for one in below)):
        return True
    return row[0].istitle() and below[0].share(str.islower) > 0.9


def _differs_in_kind(cells: Sequence[str], below: list[Column]) -> bool:
    """Say whether a row cannot be one of those below it."""
    if not any(column.has_text for column in below):
        return False
    pairs = list(zip(cells, below, strict=True))
    judged = [(cell, column) for cell, column in pairs if len(column.filled) >= 3]
    if all(map(is_text, cells)) and any(not column.has_text for _, column in judged):
        return True
    if not all(map(could_be_name, cells)) or any(cell in one.filled for cell, one in pairs):
        return False
    for cell, column in judged:
        is_index = not cell and column.place == 0  # As pandas writes it.
        is_word = is_text(cell) and not is_id(cell) and not is_code(cell)
        if (column.holds_ids and (is_word or is_index)) or (column.holds_languages and is_word):
            return True
    texts = [(cell, column) for cell, column in pairs if cell and column.holds_sentences]
    if len(texts) < 2 or len({cell for cell, _ in texts}) < len(texts):
        return False
    if _are_programmers_names([cell for cell, _ in texts]):
        return True
    # Names in lower case above sentences with capitals, or in Latin letters above another script.
    return any(
        (cell.islower() and column.share(lambda text: text[0].isupper()) > 0.9)
        or (cell.isascii() and column.share(lambda text: re.search("[A-Za-z]", text)) < 0.2)
        for cell, column in texts
        if role_of(cell) is not None
        or (_stands_out(cells, below) and _are_single_words(cells, below))
    )


def _are_programmers_names(cells: list[str]) -> bool:
    """Say whether they are like `text_a`, like `col1` and `col2`, or like `eng` and `swh`."""
    stems = {cell[:-1] if cell[-1].isdigit() else None for cell in cells}
    is_series = len(stems) == 1 and None not in stems
    are_codes = all(map(is_code, cells)) and len(set(map(len, cells))) == 1
    has_common_code = any(role_of(cell) is not None for cell in cells)
    identifiers = sum(bool(_IDENTIFIER.fullmatch(cell)) for cell in cells)
    return is_series or (are_codes and has_common_code) or identifiers >= 2


def _are_single_words(cells: Sequence[str], below: list[Column]) -> bool:
    return all(
        cell.isalpha() for cell, one in zip(cells, below, strict=True) if one.holds_sentences
    )


def _stands_out(cells: Sequence[str], below: list[Column]) -> bool:
    """Say whether only this row is so short, and its cells do not look like a translation."""
    texts = [(cell, one) for cell, one in zip(cells, below, strict=True) if one.holds_sentences]
    if len(texts) < 2 or not all(
        could_be_name(cell) and cell.replace(" ", "").isalpha() for cell, _ in texts
    ):
        return False
    (first, left), (second, right) = texts[:2]
    rows = [row for row in zip(left.cells, right.cells, strict=True) if all(row)]
    short = sum(all(map(could_be_name, row)) for row in rows)
    names = first.lower(), second.lower()
    recurs = all(any(names[side] in row[side].lower().split() for row in rows) for side in (0, 1))
    is_one_language = tag_of(first) is not None and tag_of(first) == tag_of(second)
    is_alike = is_one_language or SequenceMatcher(None, *names).ratio() > 0.6
    return len(rows) >= 2 and 50 * short <= len(rows) and not recurs and not is_alike
