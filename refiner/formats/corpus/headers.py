"""Whether a table starts with the names of its columns."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher

from refiner.formats.corpus.columns import is_header, role_of
from refiner.formats.corpus.contents import Column, columns_of, could_be_name, is_id, is_text
from refiner.formats.corpus.languages import is_code, tag_of
from refiner.formats.corpus.sides import Wanted

_MOST_ROWS_ABOVE = 10
_JUDGED_COLUMNS = 100
_IDENTIFIER = re.compile(r"[a-z]+(_[a-z0-9]+)+|[a-z]+[A-Z][a-z]+")

Rows = Sequence[Sequence[str]]


def find_header(rows: Rows, wanted: Wanted, is_usual: bool) -> tuple[int | None, bool]:
    """Return the header's place, or None, and whether that is a guess that the rows do not settle.

    Titles and blank rows may stand above a header. `is_usual` says if the format has one.
    """
    if wanted.header is False:
        return None, False
    rows = [[cell.strip() for cell in row[:_JUDGED_COLUMNS]] for row in rows]
    wide = [place for place, row in enumerate(rows[:_MOST_ROWS_ABOVE]) if _filled(row) >= 2]
    if not wide:
        return None, False
    given = {column.casefold() for column in wanted.columns or () if not column.isdecimal()}
    for place in wide[:3]:
        if given and given <= {cell.casefold() for cell in rows[place]}:
            return place, False
        columns = columns_of(rows[place + 1 :], rows[place])
        titles = [rows[above] for above in wide if above < place]
        if _names_sides(columns) and all(_is_title(row, columns) for row in titles):
            return place, False
    first = wide[0]
    columns = columns_of(rows[first + 1 :], rows[first])
    if wanted.header or given or _differs_in_kind(columns):
        return first, False
    texts = [column for column in columns if column.holds_sentences]
    if _stands_out(texts):
        return first if is_usual and _are_single_words(texts) else None, True
    return None, False


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _names_sides(columns: list[Column]) -> bool:
    has_rows = any(column.filled for column in columns)
    could_be_names = all(could_be_name(column.name) for column in columns)

    def is_value(column: Column) -> bool:
        """A language is no name if it stands above more languages, or alone beside sentences."""
        if 2 * column.filled.count(column.name) > len(column.filled):
            return True
        is_among_values = column.holds_languages if has_rows else not could_be_names
        return is_among_values and tag_of(column.name) is not None

    return is_header([column.name for column in columns if not is_value(column)])


def _is_title(row: Sequence[str], columns: list[Column]) -> bool:
    """In a list of words, `is` beside `es` may be one more entry, and so may the rows above."""
    names = [column.name for column in columns if column.name]
    if _filled(row) < len(names) or any(column.holds_sentences for column in columns):
        return True
    is_spelled_out = all(len(name) > 3 or not name.isascii() for name in names)
    is_phrase = any(" " in cell or not is_text(cell) for cell in row if cell)
    if is_spelled_out or (is_phrase and all(one.share(str.isalpha) > 0.8 for one in columns)):
        return True
    return row[0].istitle() and columns[0].share(str.islower) > 0.9


def _differs_in_kind(columns: list[Column]) -> bool:
    """Say whether the names cannot be one of the rows below them."""
    if not any(column.has_text for column in columns):
        return False
    judged = [column for column in columns if len(column.filled) >= 3]
    if all(is_text(one.name) for one in columns) and not all(one.has_text for one in judged):
        return True
    if any(not could_be_name(one.name) or one.name in one.filled for one in columns):
        return False
    for column in judged:
        is_index = not column.name and column.place == 0  # As pandas writes it.
        is_word = is_text(column.name) and not is_id(column.name) and not is_code(column.name)
        if (column.holds_ids and (is_word or is_index)) or (column.holds_languages and is_word):
            return True
    texts = [column for column in columns if column.holds_sentences]
    names = [column.name for column in texts if column.name]
    if len(names) < 2 or len(set(names)) < len(names):
        return False
    are_names = _stands_out(texts) and _are_single_words(texts)
    # Names in lower case above sentences with capitals, or in Latin letters above another script.
    return _are_programmers_names(names) or any(
        (one.name.islower() and one.share(lambda text: text[0].isupper()) > 0.9)
        or (one.name.isascii() and one.share(lambda text: re.search("[A-Za-z]", text)) < 0.2)
        for one in texts
        if are_names or role_of(one.name) is not None
    )


def _are_programmers_names(cells: list[str]) -> bool:
    """Say whether they are like `text_a`, like `col1` and `col2`, or like `eng` and `swh`."""
    stems = {cell[:-1] if cell[-1].isdigit() else None for cell in cells}
    is_series = len(stems) == 1 and None not in stems
    are_codes = all(map(is_code, cells)) and len(set(map(len, cells))) == 1
    has_common_code = any(role_of(cell) is not None for cell in cells)
    identifiers = sum(bool(_IDENTIFIER.fullmatch(cell)) for cell in cells)
    return is_series or (are_codes and has_common_code) or identifiers >= 2


def _are_single_words(texts: list[Column]) -> bool:
    return all(column.name.isalpha() for column in texts)


def _stands_out(texts: list[Column]) -> bool:
    """Say whether only the names are so short, and they do not look like a translation."""
    are_words = (could_be_name(one.name) and one.name.replace(" ", "").isalpha() for one in texts)
    if len(texts) < 2 or not all(are_words):
        return False
    left, right = texts[:2]
    rows = [row for row in zip(left.cells, right.cells, strict=True) if all(row)]
    short = sum(all(map(could_be_name, row)) for row in rows)
    names = left.name.lower(), right.name.lower()
    recurs = all(any(names[side] in row[side].lower().split() for row in rows) for side in (0, 1))
    is_one_language = tag_of(left.name) is not None and tag_of(left.name) == tag_of(right.name)
    is_alike = is_one_language or SequenceMatcher(None, *names).ratio() > 0.6
    return len(rows) >= 2 and 50 * short <= len(rows) and not recurs and not is_alike
