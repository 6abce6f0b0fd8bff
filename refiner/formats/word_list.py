"""Bilingual word lists, as people keep them."""

import re
from collections.abc import Iterator
from pathlib import Path

from refiner.errors import InputError
from refiner.formats.corpus import spreadsheets, tables
from refiner.formats.corpus.contents import is_text
from refiner.formats.corpus.plain import BARS
from refiner.formats.corpus.sides import SAMPLE_ROWS, Table, Wanted
from refiner.formats.text.lines import first_lines, lines_of, quoted, read_blocks, split_tokens
from refiner.formats.text.streams import WORKBOOK, container_of, name_of, suffix_of

_COMMENT = re.compile(r"^# [^\t\n]*$", re.MULTILINE)
# Spreadsheets would run a cell that starts like a formula, so `lexicon` puts an apostrophe first.
FORMULA = re.compile(r"'*[=+@-].")


def read_dictionary(path: str | Path, encoding: str | None = None) -> list[tuple[str, str]]:
    """Return the distinct (source, target) entries, in the file's order and spelling."""
    name = name_of(path)
    rows = list(filter(tables.is_filled, _read_rows(path, encoding)))
    names, rows, remark = tables.take_header(rows, name, Wanted(), is_usual=False)
    if not names and len(rows) > 2 and _is_title(rows[0][1]):
        rows, remark = rows[1:], f"; line {rows[0][0]} is a title"
    # A sorted list repeats its first words, so the sample is spread over all of it.
    sample = [cells for _, cells in rows[:: len(rows) // SAMPLE_ROWS + 1]]
    source, target = Table(name, sample, names).choose(Wanted(), remark, of_words=True)
    entries: dict[tuple[str, str], None] = {}
    for line, cells in rows:
        words = [_word(cells[side]) if side < len(cells) else "" for side in (source, target)]
        if len(cells) < 2:
            cause = f"{quoted(cells[0])} is not a word pair"
            raise InputError.at(name, line, cause, "Put a tab between source and target")
        if all(words):
            entries[words[0], words[1]] = None
    if not entries:
        raise InputError.at(name, None, "there are no entries", "Give one word pair a line")
    return list(entries)


def _is_title(cells: list[str]) -> bool:
    """Three words may be an entry that lacks its tab, so a title has a capital as well."""
    return len(cells) == 1 and cells[0].strip()[0].isupper()


def _read_rows(path: str | Path, encoding: str | None) -> Iterator[tables.Row]:
    if container_of(path)[0] == WORKBOOK:
        return spreadsheets.read_rows(Path(path))
    text = _COMMENT.sub("", "".join(read_blocks(path, encoding)))
    blocks, lines = iter([text]), first_lines(text)

    def most_have(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in lines) > len(lines)

    if most_have("\t"):
        return tables.read_rows(blocks, name_of(path), "tsv")
    if most_have(BARS.pattern):
        return enumerate(map(BARS.split, lines_of(blocks)), 1)
    if most_have("[,;|]" if suffix_of(path) == ".csv" else "[,;]"):
        return tables.read_rows(blocks, name_of(path), "csv")
    return enumerate(map(_split_at_spaces, lines_of(blocks)), 1)


def _split_at_spaces(line: str) -> list[str]:
    cells = line.split("\t") if "\t" in line.strip() else split_tokens(line)
    # With a third word there is no telling where the source ends; numbers may follow.
    return [line] if any(map(is_text, cells[2:])) else cells


def _word(cell: str) -> str:
    word = " ".join(split_tokens(cell))
    return word[1:] if word.startswith("'") and FORMULA.match(word) else word
