"""CoNLL's layout for labels: a line for each token, and a blank line after each sentence."""

import csv
import logging
import re
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby, islice
from typing import NamedTuple

from refiner.errors import InputError, suggest
from refiner.formats.text.lines import quoted, split_tokens

log = logging.getLogger("refiner")

SPAN_TAG = re.compile(r"[BIESLU]-.+|[BI]")

_CONLLU = ["id", "form", "lemma", "upos", "xpos", "feats", "head", "deprel", "deps", "misc"]
_WORD_NAMES = {"form", "word", "words", "token", "tokens"}
_LABEL_NAMES = re.compile(r"(.*_)?(label|tag|ner|ne|u?pos|chunk|entity)s?")
_COMMENT = re.compile(r"#\s*(newdoc|newpar|begin document|end document|[\w.:-]+\s*=)")
_DECLARED_NAMES = re.compile(r"#\s*global\.columns\s*=(.*)")
_NO_WORD = re.compile(r"\d+[-.]\d+")  # The ids of ranges and of empty nodes.
_SAMPLE_LINES = 2000
_MOST_TITLE_LINES = 10

Split = Callable[[str], list[str]]


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    name: str
    sentences: list[list[Row]]
    names: list[str]
    has_ids: bool

    @property
    def word_column(self) -> int:
        named = (place for place, name in enumerate(self.names) if name in _WORD_NAMES)
        return next(named, int(self.has_ids))

    def labels(self, column: str | None) -> list[list[str]]:
        """Return a column, given by number or name, or the values of a key such as NER=B-LOC."""
        if column is None:
            place = self._likely_column()
        elif column.isdecimal() and 0 < len(column) < 9 and int(column) > 0:
            place = int(column) - 1
        elif column.lower() in self.names:
            place = self.names.index(column.lower())
        else:
            return self._values_of(column)
        return [[self._cell(row, place) for row in rows] for rows in self.sentences]

    def _cell(self, row: Row, place: int) -> str:
        if place >= len(row.cells) or not row.cells[place]:
            where = f"column {place + 1}" if place >= 0 else "the last column"
            cause = f"there is no label in {where}"
            raise InputError.at(self.name, row.line, cause, "Add it, or pass --label-column")
        return row.cells[place]

    def _values_of(self, key: str) -> list[list[str]]:
        pattern = re.compile(rf"(?:^|[|\t]){re.escape(key)}=([^|\t]+)", re.IGNORECASE)
        found = [[pattern.search("\t".join(row.cells)) for row in rows] for rows in self.sentences]
        values = {match[1] for matches in found for match in matches if match}
        if not values:
            remedy = suggest(key, self.names) if self.names else "Give its number, from 1."
            raise InputError(f"{self.name}: there is no column {key!r}. {remedy}")
        absent = "O" if _are_spans(values) else "_"
        return [[match[1] if match else absent for match in matches] for matches in found]

    def _likely_column(self) -> int:
        """Of few columns the last; of many, the spans, the tags of CoNLL-U, or the last in use."""
        rows = [row.cells for sentence in self.sentences for row in sentence]
        widths = set(map(len, rows))
        named = [place for place, name in enumerate(self.names) if _LABEL_NAMES.fullmatch(name)]
        if len(widths) != 1 or (width := widths.pop()) < 3:
            return named[-1] if named else -1
        values = {place: {cells[place] for cells in rows} for place in range(width)}
        others = [place for place in values if place > self.word_column] or [width - 1]
        used = [place for place in others if values[place] - {"_", "-", ""}] or others
        varied = [place for place in used if len(values[place]) > 1 or values[place] == {"O"}]
        spans = [place for place in used if _are_spans(values[place]) and width > 3]
        place = (spans or named or varied or used)[-1]
        log.info(f"{self.name}: the labels are column {place + 1}; --label-column names another.")
        return place


def read_table(lines: Sequence[str], name: str) -> Table:
    split = _find_split([line for line in lines if not line.startswith("#")] or lines)
    rows = [Row(line, list(map(sys.intern, split(text)))) for line, text in enumerate(lines, 1)]
    widths = Counter(len(row.cells) for row in rows if row.cells and row.cells[0][:1] != "#")
    width = widths.most_common(1)[0][0] if widths else 0
    sentences: list[list[Row]] = []
    names: list[str] = []
    if header := next((row for row in rows[:_MOST_TITLE_LINES] if _is_header(row.cells)), None):
        log.info(f"{name}: line {header.line} is a header.")
        rows, names = rows[header.line :], [cell.lower() for cell in header.cells]
    for is_text, run in groupby(rows, lambda row: bool(row.cells) and row.cells[0] != "-DOCSTART-"):
        body = list(run) if is_text else []
        while body and _is_remark(lines[body[0].line - 1], body[0].cells, width, not sentences):
            remark = body.pop(0)
            if declared := _DECLARED_NAMES.match(lines[remark.line - 1]):
                names = declared[1].lower().split()
            elif not lines[remark.line - 1].startswith("#"):
                log.info(f"{name}: line {remark.line}, {quoted(remark.cells[0])}, is a title.")
        if body:
            sentences.append(body)
    ids = (row.cells[0] for sentence in sentences for row in sentence)
    has_ids = width > 2 and all(id.isdecimal() or _NO_WORD.fullmatch(id) for id in ids)
    if has_ids:
        sentences = [[row for row in rows if row.cells[0].isdecimal()] for rows in sentences]
        names = names or (_CONLLU if width == len(_CONLLU) else [])
    return Table(name, [rows for rows in sentences if rows], names, has_ids)


def _find_split(lines: Sequence[str]) -> Split:
    """Return the way to cut lines into cells. A row of empty cells has none."""
    sample = list(islice(filter(str.strip, lines), _SAMPLE_LINES))

    def agreement(split: Split) -> int:
        widths = Counter(width for width in map(len, map(split, sample)) if width != 1)
        return widths.pop(0, 0) + max(widths.values(), default=0)

    splits = [split_tokens, _at_tabs, _at(","), _at(";"), _at("|")]
    if all(line.startswith('"') and line.rstrip().endswith('"') for line in sample):
        splits[:2] = [_at("\t")]
    elif any("\t\t" in line.strip() or line.startswith("\t") for line in sample):
        splits[:2] = [_at_tabs, split_tokens]  # An empty cell keeps its place.
    best = max(splits, key=agreement)
    return best if 2 * agreement(best) > len(sample) else split_tokens


def _at_tabs(line: str) -> list[str]:
    return _tidied(line.split("\t"))


def _at(separator: str) -> Split:
    def split(line: str) -> list[str]:
        try:
            return _tidied(next(csv.reader([line], delimiter=separator, skipinitialspace=True), []))
        except csv.Error:
            return [line]

    return split


def _tidied(cells: list[str]) -> list[str]:
    cells = [cell.strip(" ") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_remark(line: str, cells: list[str], width: int, is_first: bool) -> bool:
    """A sentence may well start with the word `#` or a hashtag, so the width decides."""
    if line.startswith("#"):
        return len(cells) != width or bool(_COMMENT.match(line) and "\t" not in line.rstrip())
    return is_first and len(cells) == 1 < width and " " in cells[0]


def _is_header(cells: list[str]) -> bool:
    names = {cell.lower() for cell in cells}
    has_both = names & _WORD_NAMES and any(map(_LABEL_NAMES.fullmatch, names))
    return bool(has_both) and cells[0][:1] != "#" and not cells[0].isdecimal()


def _are_spans(labels: set[str]) -> bool:
    return bool(labels - {"O"}) and all(map(SPAN_TAG.fullmatch, labels - {"O"}))
