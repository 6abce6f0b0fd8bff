"""Bilingual word lists, as people keep them."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from refiner.errors import InputError
from refiner.formats.corpus import json_documents, spreadsheets, tables, tbx
from refiner.formats.corpus.contents import is_text
from refiner.formats.corpus.pairs import CorpusFiles, read_records
from refiner.formats.corpus.plain import BARS
from refiner.formats.corpus.sides import SAMPLE_ROWS, Table, Wanted
from refiner.formats.text.cells import unguarded
from refiner.formats.text.charsets import decode_chunks
from refiner.formats.text.json_values import whole_text
from refiner.formats.text.lines import (
    blocks_of,
    first_lines,
    lines_of,
    peek,
    quoted,
    split_tokens,
)
from refiner.formats.text.streams import WORKBOOK, container_of, name_of, suffix_of
from refiner.formats.text.structures import JSON, PO, TBX, structure_of

_COMMENT = re.compile(r"^# [^\t\n]*$", re.MULTILINE)
_WITH_LANGUAGES = re.compile(r"(.+):([\w-]+),([\w-]+)")


def read_dictionary(path: str | Path, encoding: str | None = None) -> list[tuple[str, str]]:
    """Return the distinct (source, target) entries, in the file's order and spelling."""
    wanted = Wanted()
    if not Path(path).exists() and (found := _WITH_LANGUAGES.fullmatch(str(path))):
        path, wanted = found[1], Wanted(languages=(found[2], found[3]))
    name = name_of(path)
    pairs = ((_word(source), _word(target)) for source, target in _pairs(path, encoding, wanted))
    if not (entries := list(dict.fromkeys(filter(all, pairs)))):
        raise InputError.at(name, None, "there are no entries", "Give one word pair a line")
    return entries


def _pairs(path: str | Path, encoding: str | None, wanted: Wanted) -> Iterable[tuple[str, str]]:
    name = name_of(path)
    if container_of(path)[0] == WORKBOOK:
        return _of_table(spreadsheets.read_rows(Path(path)), name, wanted)
    head, chunks = peek(decode_chunks(path, encoding))
    structure = structure_of(head)
    if structure == TBX:
        return tbx.read_terms(chunks, name, wanted)
    if structure == JSON:
        return json_documents.read_word_pairs(whole_text(chunks, name), name, wanted)
    if structure in ("TMX", "XLIFF", PO):
        files = CorpusFiles(path, encoding=encoding, languages=wanted.languages)
        return ((str(a), str(b)) for _, a, b in read_records(files))
    if structure:
        raise InputError.at(name, None, f"this is {structure}", "Give one word pair a line")
    return _of_table(_read_rows("".join(blocks_of(chunks, name)), path), name, wanted)


def _of_table(given: Iterable[tables.Row], name: str, wanted: Wanted) -> Iterator[tuple[str, str]]:
    rows = list(filter(tables.is_filled, given))
    names, rows, remark = tables.take_header(rows, name, Wanted(), is_usual=False)
    if not names and len(rows) > 2 and _is_title(rows[0][1]):
        rows, remark = rows[1:], f"; line {rows[0][0]} is a title"
    # A sorted list repeats its first words, so the sample is spread over all of it.
    sample = [cells for _, cells in rows[:: len(rows) // SAMPLE_ROWS + 1]]
    source, target = Table(name, sample, names).choose(wanted, remark, of_words=True)
    for line, cells in rows:
        if len(cells) < 2:
            cause = f"{quoted(cells[0])} is not a word pair"
            raise InputError.at(name, line, cause, "Put a tab between source and target")
        if max(source, target) < len(cells):
            yield cells[source], cells[target]


def _is_title(cells: list[str]) -> bool:
    """Three words may be an entry that lacks its tab, so a title has a capital as well."""
    return len(cells) == 1 and cells[0].strip()[0].isupper()


def _read_rows(text: str, path: str | Path) -> Iterator[tables.Row]:
    text = _COMMENT.sub("", text)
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
    return unguarded(" ".join(split_tokens(cell)))
