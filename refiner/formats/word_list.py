"""Bilingual word lists, as people keep them."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

from refiner.errors import InputError
from refiner.formats.corpus import tables
from refiner.formats.corpus.columns import is_header, named_sides, text_columns
from refiner.formats.corpus.plain import BARS
from refiner.formats.text.lines import first_lines, lines_of, quoted, read_blocks, split_tokens
from refiner.formats.text.streams import name_of, suffix_of

log = logging.getLogger("refiner")

_COMMENT = re.compile(r"^# [^\t\n]*$", re.MULTILINE)
# Spreadsheets would run a cell that starts like a formula, so `lexicon` puts an apostrophe first.
FORMULA = re.compile(r"'*[=+@-].")


def read_dictionary(path: str | Path, encoding: str | None = None) -> list[tuple[str, str]]:
    """Return the distinct (source, target) entries, in the file's order and spelling."""
    name = name_of(path)
    text = _COMMENT.sub("", "".join(read_blocks(path, encoding)))
    rows = [(line, cells) for line, cells in _read_rows(text, path) if "".join(cells).strip()]
    sides = None
    for place, (line, cells) in enumerate(rows[:10]):
        if sum(bool(cell.strip()) for cell in cells) > 1:
            if is_header(cells):
                log.info(f"{name}: line {line} is a header.")
                sides, rows = named_sides(cells), rows[place + 1 :]
            break
    texts = text_columns([cells for _, cells in rows[:200]])
    source, target = sides or (texts[:2] if len(texts) > 1 else (0, 1))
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


def _read_rows(text: str, path: str | Path) -> Iterator[tables.Row]:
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
    return [line] if text_columns([cells[2:]]) else cells


def _word(cell: str) -> str:
    word = " ".join(split_tokens(cell))
    return word[1:] if word.startswith("'") and FORMULA.match(word) else word
