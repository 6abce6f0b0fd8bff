"""CoNLL and CoNLL-U: a line for each token, and a blank line after each sentence."""

import csv
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress, groupby, islice
from typing import NamedTuple, TypeVar

from refiner.errors import InputError, suggest
from refiner.formats.span_tags import span_scheme
from refiner.formats.text.lines import quoted, split_tokens
from refiner.messages import log, option

CONLLU_COLUMNS = ("id", "form", "lemma", "upos", "xpos", "feats", "head", "deprel", "deps", "misc")
# How a comment, a range of words or an empty node starts, where rows have ids.
NO_WORD = re.compile(r"#|\d+[-.]\d+(?:\t|$)")
# A file with no blank lines must not be read into memory whole.
MOST_LINES_IN_SENTENCE = 1_000_000

_WORD_NAMES = {"form", "word", "words", "token", "tokens"}
_LABEL_NAMES = re.compile(r"(.*_)?(label|tag|ner|ne|u?pos|chunk|entity)s?")
_COMMENT = re.compile(r"#\s*(newdoc|newpar|begin document|end document|[\w.:-]+\s*=)")
_DECLARED_NAMES = re.compile(r"#\s*global\.columns\s*=(.*)")
_SAMPLE_LINES = 2000
_MOST_TITLE_LINES = 10

Split = Callable[[str], list[str]]
Line = TypeVar("Line", str, list[str])  # As text, or cut into cells.


class ConllSentence(NamedTuple):
    """The cells of each row, and the line on which it stands."""

    lines: Sequence[int]
    rows: list[list[str]]

    def column(self, place: int) -> list[str]:
        return [cells[place] if place < len(cells) else "" for cells in self.rows]

    def without_first(self) -> "ConllSentence":
        return ConllSentence(self.lines[1:], self.rows[1:])

    def numbered_words(self) -> "ConllSentence":
        """Where rows start with an id, drop those that are no word."""
        kept = [cells[0].isdecimal() or not NO_WORD.match(cells[0]) for cells in self.rows]
        return ConllSentence(list(compress(self.lines, kept)), list(compress(self.rows, kept)))


def read_sentences(lines: Iterable[Line], name: str) -> Iterator[tuple[range, list[Line]]]:
    """Stream each run of lines that are not empty, after their numbers."""
    line = 1
    for is_filled, run in groupby(lines, bool):
        rows = list(islice(run, MOST_LINES_IN_SENTENCE + 1 if is_filled else None))
        if is_filled and len(rows) > MOST_LINES_IN_SENTENCE:
            cause = f"a sentence runs past {MOST_LINES_IN_SENTENCE:,} lines"
            remedy = "Put a blank line after each sentence"
            raise InputError.at(name, line + MOST_LINES_IN_SENTENCE, cause, remedy)
        if is_filled:
            yield range(line, line + len(rows)), rows
        line += len(rows)


class ConllFile:
    """A whole file of any dialect. Its lines tell the separator, and which columns hold what."""

    def __init__(self, lines: Sequence[str], name: str) -> None:
        self.name, self._lines = name, lines
        self._split = _find_split([line for line in lines if not line.startswith("#")] or lines)
        self._names: Sequence[str] = ()
        body = list(lines)
        for line, cells in enumerate(map(self._split, lines[:_MOST_TITLE_LINES]), 1):
            if _is_header(cells):
                log.info(f"{name}: line {line} is a header.")
                self._names, body[:line] = [cell.lower() for cell in cells], [""] * line
                break
        found = list(read_sentences(map(self._cells, body), name))
        widths = Counter(len(row) for _, rows in found for row in rows if row[0][:1] != "#")
        width = max(widths, key=widths.__getitem__, default=0)
        self.sentences: list[ConllSentence] = []
        for sentence in map(ConllSentence._make, found):
            while sentence.rows and self._is_remark(sentence.lines[0], sentence.rows[0], width):
                sentence = sentence.without_first()
            self.sentences += [sentence] * bool(sentence.rows)
        ids = (cell for sentence in self.sentences for cell in sentence.column(0))
        has_ids = width > 2 and all(id.isdecimal() or NO_WORD.match(id) for id in ids)
        if has_ids:
            words = map(ConllSentence.numbered_words, self.sentences)
            self.sentences = [sentence for sentence in words if sentence.rows]
            self._names = self._names or (CONLLU_COLUMNS if width == len(CONLLU_COLUMNS) else ())
        named = (place for place, name in enumerate(self._names) if name in _WORD_NAMES)
        self._word_column = next(named, int(has_ids))

    def words(self) -> list[list[str]]:
        return [sentence.column(self._word_column) for sentence in self.sentences]

    def first_lines(self) -> list[int]:
        return [sentence.lines[0] for sentence in self.sentences]

    def labels(self, column: str | None) -> list[list[str]]:
        """Return a column, given by number or name, or the values of a key such as NER=B-LOC."""
        if column is None:
            place = self._likely_column()
        elif column.isdecimal() and 0 < len(column) < 9 and int(column) > 0:
            place = int(column) - 1
        elif column.lower() in self._names:
            place = self._names.index(column.lower())
        else:
            return self._values_of(column)
        found = [sentence.column(place) for sentence in self.sentences]
        for sentence, labels in zip(self.sentences, found, strict=True):
            if "" in labels:
                cause = f"there is no label in column {place + 1}"
                remedy = "Add it, or pass " + option("label_column")
                raise InputError.at(self.name, sentence.lines[labels.index("")], cause, remedy)
        return found

    def _cells(self, line: str) -> list[str]:
        cells = list(map(sys.intern, self._split(line)))
        return [] if cells[:1] == ["-DOCSTART-"] else cells

    def _is_remark(self, line: int, cells: list[str], width: int) -> bool:
        """A sentence may well start with the word `#` or a hashtag, so the width decides."""
        text = self._lines[line - 1]
        if text.startswith("#"):
            if declared := _DECLARED_NAMES.match(text):
                self._names = declared[1].lower().split()
            return len(cells) != width or bool(_COMMENT.match(text) and "\t" not in text.rstrip())
        if is_title := not self.sentences and len(cells) == 1 < width and " " in cells[0]:
            log.info(f"{self.name}: line {line}, {quoted(cells[0])}, is a title.")
        return is_title

    def _values_of(self, key: str) -> list[list[str]]:
        pattern = re.compile(rf"(?:^|[|\t]){re.escape(key)}=([^|\t]+)", re.IGNORECASE)
        found = [[pattern.search("\t".join(row)) for row in rows] for _, rows in self.sentences]
        values = {match[1] for matches in found for match in matches if match}
        if not values:
            remedy = suggest(key, self._names) if self._names else "Give its number, from 1."
            raise InputError(f"{self.name}: there is no column {key!r}. {remedy}")
        absent = "O" if _are_spans(values) else "_"
        return [[match[1] if match else absent for match in matches] for matches in found]

    def _likely_column(self) -> int:
        """Of few columns the last; of many, the spans, the tags of CoNLL-U, or the last in use."""
        rows = [cells for sentence in self.sentences for cells in sentence.rows]
        widths = set(map(len, rows))
        named = [place for place, name in enumerate(self._names) if _LABEL_NAMES.fullmatch(name)]
        if len(widths) != 1 or (width := widths.pop()) < 3:
            return named[-1] if named else -1
        values = {place: {cells[place] for cells in rows} for place in range(width)}
        others = [place for place in values if place > self._word_column] or [width - 1]
        used = [place for place in others if values[place] - {"_", "-", ""}] or others
        varied = [place for place in used if len(values[place]) > 1 or values[place] == {"O"}]
        spans = [place for place in used if _are_spans(values[place]) and width > 3]
        place = (spans or named or varied or used)[-1]
        notice = f"{self.name}: the labels are column {place + 1}; "
        log.info(notice + option("label_column") + " names another.")
        return place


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


def _is_header(cells: list[str]) -> bool:
    names = {cell.lower() for cell in cells}
    has_both = names & _WORD_NAMES and any(map(_LABEL_NAMES.fullmatch, names))
    return bool(has_both) and cells[0][:1] != "#" and not cells[0].isdecimal()


def _are_spans(labels: set[str]) -> bool:
    return bool(labels - {"O"}) and span_scheme([labels]) is not None
