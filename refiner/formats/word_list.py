"""Bilingual word lists, as people keep them."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from refiner.errors import InputError
from refiner.formats.corpus import json_documents, tables, tmx
from refiner.formats.corpus.contents import is_text
from refiner.formats.corpus.pairs import CorpusFiles, read_raw_pairs
from refiner.formats.corpus.plain import BARS
from refiner.formats.corpus.sides import SAMPLE_ROWS, TableSample, Wanted
from refiner.formats.recognition import JSON, LINES, PO, TBX, TMX, XLIFF, InputFile
from refiner.formats.text.cells import NumberedRow, unguarded
from refiner.formats.text.lines import first_lines, quoted, split_tokens
from refiner.formats.text.streams import WORKBOOK, suffix_of

_COMMENT = re.compile(r"^# [^\t\n]*$", re.MULTILINE)
_WITH_LANGUAGES = re.compile(r"(.+):([\w-]+),([\w-]+)")


def read_dictionary(path: str | Path) -> list[tuple[str, str]]:
    """Return the distinct (source, target) entries, in the file's order and spelling."""
    wanted = Wanted()
    if not Path(path).exists() and (found := _WITH_LANGUAGES.fullmatch(str(path))):
        path, wanted = found[1], Wanted(languages=(found[2], found[3]))
    file = InputFile(path)
    pairs = ((_word(source), _word(target)) for source, target in _pairs(file, wanted))
    if not (entries := list(dict.fromkeys(filter(all, pairs)))):
        raise InputError.at(file.name, None, "there are no entries", "Give one word pair a line")
    return entries


def _pairs(file: InputFile, wanted: Wanted) -> Iterable[tuple[str, str]]:
    if file.format == TBX:
        return tmx.read_terms(file, wanted)
    if file.format == JSON:
        return json_documents.read_word_pairs(file, wanted)
    if file.format in (TMX, XLIFF, PO):
        pairs = read_raw_pairs(CorpusFiles(file.name, languages=wanted.languages), [file])
        return ((str(source), str(target)) for _, source, target in pairs)
    file.require((LINES, WORKBOOK), "Give one word pair a line")
    return _of_table(file, wanted)


def _of_table(file: InputFile, wanted: Wanted) -> Iterator[tuple[str, str]]:
    name, rows = file.name, list(filter(tables.is_filled, _read_rows(file)))
    names, rows, remark = tables.take_header(rows, name, Wanted(), is_usual=False)
    if not names and len(rows) > 2 and _is_title(rows[0][1]):
        rows, remark = rows[1:], f"; line {rows[0][0]} is a title"
    # A sorted list repeats its first words, so the sample is spread over all of it.
    sample = [cells for _, cells in rows[:: len(rows) // SAMPLE_ROWS + 1]]
    source, target = TableSample(name, sample, names).choose(wanted, remark, of_words=True)
    for line, cells in rows:
        if len(cells) < 2:
            cause = f"{quoted(cells[0])} is not a word pair"
            raise InputError.at(name, line, cause, "Put a tab between source and target")
        if max(source, target) < len(cells):
            yield cells[source], cells[target]


def _is_title(cells: list[str]) -> bool:
    """Three words may be an entry that lacks its tab, so a title has a capital as well."""
    return len(cells) == 1 and cells[0].strip()[0].isupper()


def _read_rows(file: InputFile) -> Iterator[NumberedRow]:
    if file.format == LINES:
        text = _COMMENT.sub("", "".join(file.blocks()))
        file.chunks, lines = iter([text]), first_lines(text)
        separators = "\t", BARS.pattern, "[,;|]" if suffix_of(file.path) == ".csv" else "[,;]"
        most = max(sum(bool(re.search(mark, line)) for line in lines) for mark in separators)
        if 2 * most <= len(lines):
            return enumerate(map(_split_at_spaces, file.lines()), 1)
    return tables.read_rows(file)


def _split_at_spaces(line: str) -> list[str]:
    cells = line.split("\t") if "\t" in line.strip() else split_tokens(line)
    # With a third word there is no telling where the source ends; numbers may follow.
    return [line] if any(map(is_text, cells[2:])) else cells


def _word(cell: str) -> str:
    return unguarded(" ".join(split_tokens(cell)))
