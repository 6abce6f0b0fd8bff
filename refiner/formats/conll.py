"""CoNLL and CoNLL-U: a line for each token, and a blank line after each sentence."""

import csv
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import compress, groupby, islice
from typing import NamedTuple, TypeVar

from refiner.errors import InputError, suggest
from refiner.formats.span_tags import span_scheme
from refiner.formats.text.lines import quoted, split_tokens
from refiner.messages import log, option

CONLLU_COLUMNS = ("id", "form", "lemma", "upos", "xpos", "feats", "head", "deprel", "deps", "misc")
UPOS = {
    "ADJ", "ADP", "ADV", "AUX", "CCONJ", "DET", "INTJ", "NOUN", "NUM",
    "PART", "PRON", "PROPN", "PUNCT", "SCONJ", "SYM", "VERB", "X",
}  # fmt: skip
# How a comment, a range of words or an empty node starts, where rows have ids.
NO_WORD = re.compile(r"#|\d+[-.]\d+(?:\t|$)")
# A file with no blank lines must not be read into memory whole.
MOST_LINES_IN_SENTENCE = 1_000_000

_WORD_NAMES = {"form", "word", "words", "token", "tokens"}
_LABEL_NAMES = re.compile(r"(.*_)?(label|tag|ner|ne|u?pos|chunk|entity)s?")
_COMMENT = re.compile(r"#\s*(newdoc|newpar|begin document|end document|[\w.:-]+\s*=|\w[\w.-]*:\s)")
_SENTENCE_ID = re.compile(r"^#\s*sent_id\s*=\s*(.*\S)", re.MULTILINE)
_DECLARED_NAMES = re.compile(r"#\s*global\.columns\s*=(.*)")
_SEPARATOR = re.compile(r"[ \t,;|]")
_SAMPLE_LINES = 2000
_MOST_TITLE_LINES = 10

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


class Dialect(NamedTuple):
    """An empty `separator` stands for any white space."""

    separator: str
    is_quoted: bool = False

    def split(self, line: str) -> list[str]:
        """Cut a line into cells. A row of empty cells has none."""
        if not self.separator:
            return split_tokens(line)
        if not self.is_quoted:
            return _tidied(line.split(self.separator))
        try:
            rows = csv.reader([line], delimiter=self.separator, skipinitialspace=True)
            return _tidied(next(rows, []))
        except csv.Error:
            return [line]


class ConllFile:
    """A whole file of any dialect. Its lines tell the separator, and which columns hold what.

    Attributes:
        names: Those of the columns, in lower case, if a header or the format gives any.
        blocks: The lines of each sentence, with its comments.
    """

    def __init__(self, lines: Sequence[str], name: str) -> None:
        self.name, self._lines = name, lines
        self.dialect = _find_dialect([line for line in lines if not line.startswith("#")] or lines)
        self.names: Sequence[str] = ()
        body, self.header_line = list(lines), 0
        for line, cells in enumerate(map(self.dialect.split, lines[:_MOST_TITLE_LINES]), 1):
            if _is_header(cells):
                log.info(f"{name}: line {line} is a header.")
                self.names, body[:line] = [cell.lower() for cell in cells], [""] * line
                self.header_line = line
                break
        found = list(read_sentences(map(self._cells, body), name))
        sure = [row for _, rows in found for row in rows if row[0][:1] != "#"]
        widths, self._last_cells = Counter(map(len, sure)), {row[-1] for row in sure}
        self.width = max(widths, key=widths.__getitem__, default=0)
        self.has_ids = self.width > 2 and all(r[0].isdecimal() or NO_WORD.match(r[0]) for r in sure)
        self.sentences: list[ConllSentence] = []
        self.blocks: list[range] = []
        for block, rows in found:
            sentence = ConllSentence(block, rows)
            while sentence.rows and self._is_remark(sentence.lines[0], sentence.rows[0]):
                sentence = sentence.without_first()
            if (sentence := sentence.numbered_words() if self.has_ids else sentence).rows:
                self.sentences.append(sentence)
                self.blocks.append(block)
        if self.has_ids and self.width == len(CONLLU_COLUMNS):
            self.names = self.names or CONLLU_COLUMNS
        named = (place for place, name in enumerate(self.names) if name in _WORD_NAMES)
        self.word_column = next(named, int(self.has_ids))

    @property
    def is_conllu(self) -> bool:
        return set(CONLLU_COLUMNS) <= set(self.names)

    @property
    def label_columns(self) -> list[int]:
        return [place for place, name in enumerate(self.names) if _LABEL_NAMES.fullmatch(name)]

    @cached_property
    def has_span_labels(self) -> bool:
        return _are_spans({cell for one in self.sentences for cell in one.column(self._likely)})

    def sentence_ids(self) -> list[str | None]:
        texts = ("\n".join(self._lines[block.start - 1 : block.stop - 1]) for block in self.blocks)
        return [found[1] if (found := _SENTENCE_ID.search(text)) else None for text in texts]

    def words(self) -> list[list[str]]:
        return [sentence.column(self.word_column) for sentence in self.sentences]

    def first_lines(self) -> list[int]:
        return [sentence.lines[0] for sentence in self.sentences]

    def place_of(self, column: str | None) -> int | None:
        """Return the place of a column that is given by number or name, or of the likely one."""
        if column is None:
            return self._likely
        if column.isdecimal() and 0 < len(column) < 9 and int(column) > 0:
            return int(column) - 1
        return self.names.index(column.lower()) if column.lower() in self.names else None

    def column_name(self, column: str | None) -> str:
        """Return its name in the header or the format, or the key that was given, or nothing."""
        if (place := self.place_of(column)) is None:
            return column or ""
        return self.names[place] if -len(self.names) <= place < len(self.names) else ""

    def labels(self, column: str | None) -> list[list[str]]:
        """Return a column, or the values of a key such as NER=B-LOC."""
        if (place := self.place_of(column)) is None:
            return self._values_of(column or "")
        if column is None and self.width > 2 and place >= 0:
            notice = f"{self.name}: the labels are column {place + 1}; "
            log.info(notice + option("label_column") + " names another.")
        found = [sentence.column(place) for sentence in self.sentences]
        for sentence, labels in zip(self.sentences, found, strict=True):
            if "" in labels:
                cause = f"there is no label in column {place + 1}"
                remedy = "Add it, or pass " + option("label_column")
                raise InputError.at(self.name, sentence.lines[labels.index("")], cause, remedy)
        return found

    def _cells(self, line: str) -> list[str]:
        cells = list(map(sys.intern, self.dialect.split(line)))
        return [] if cells[:1] == ["-DOCSTART-"] else cells

    def _is_remark(self, line: int, cells: list[str]) -> bool:
        """A sentence may well start with the word `#` or a hashtag, so the cells decide."""
        text = self._lines[line - 1]
        if text.startswith("#"):
            if declared := _DECLARED_NAMES.match(text):
                self.names = declared[1].lower().split()
            if self.has_ids or len(cells) != self.width:
                return True
            is_label = cells[-1] in self._last_cells or span_scheme([cells[-1:]]) is not None
            is_prose = _COMMENT.match(text) or (len(cells) > 2 and cells[0] == "#" and not is_label)
            return bool(is_prose) and "\t" not in text.rstrip()
        if is_title := not self.sentences and len(cells) == 1 < self.width and " " in cells[0]:
            log.info(f"{self.name}: line {line}, {quoted(cells[0])}, is a title.")
        return is_title

    def _values_of(self, key: str) -> list[list[str]]:
        pattern = re.compile(rf"(?:^|[|\t]){re.escape(key)}=([^|\t]+)", re.IGNORECASE)
        found = [[pattern.search("\t".join(row)) for row in rows] for _, rows in self.sentences]
        values = {match[1] for matches in found for match in matches if match}
        if not values:
            remedy = suggest(key, self.names) if self.names else "Give its number, from 1."
            raise InputError(f"{self.name}: there is no column {key!r}. {remedy}")
        absent = "O" if _are_spans(values) else "_"
        return [[match[1] if match else absent for match in matches] for matches in found]

    @cached_property
    def _likely(self) -> int:
        """Of few columns the last; of many, the spans, the tags of CoNLL-U, or the last in use."""
        rows = [cells for sentence in self.sentences for cells in sentence.rows]
        widths = set(map(len, rows))
        named = self.label_columns
        if len(widths) != 1 or (width := widths.pop()) < 3:
            return named[-1] if named else -1
        values = {place: {cells[place] for cells in rows} for place in range(width)}
        others = [place for place in values if place > self.word_column] or [width - 1]
        used = [place for place in others if values[place] - {"_", "-", ""}] or others
        varied = [place for place in used if len(values[place]) > 1 or values[place] == {"O"}]
        spans = [place for place in used if _are_spans(values[place]) and width > 3]
        return (spans or named or varied or used)[-1]


def _find_dialect(lines: Sequence[str]) -> Dialect:
    sample = list(islice(filter(str.strip, lines), _SAMPLE_LINES))
    # Tabs and spaces cut alike up to the first word that holds a space, however late that comes.
    sample += islice((line for line in lines if "\t" in line and " " in line.strip()), 1)

    def agreement(dialect: Dialect) -> int:
        widths = Counter(width for width in map(len, map(dialect.split, sample)) if width != 1)
        return widths.pop(0, 0) + max(widths.values(), default=0)

    spaces, tabs = Dialect(""), Dialect("\t")
    if 2 * sum(not _SEPARATOR.search(line.strip()[1:]) for line in sample) > len(sample):
        return tabs  # There is one column, and a word may hold a space.
    dialects = [spaces, tabs, *(Dialect(mark, is_quoted=True) for mark in ",;|")]
    if all(line.startswith('"') and line.rstrip().endswith('"') for line in sample):
        dialects[:2] = [Dialect("\t", is_quoted=True)]
    elif any("\t\t" in line.strip() or line.startswith("\t") for line in sample):
        dialects[:2] = [tabs, spaces]  # An empty cell keeps its place.
    best = max(dialects, key=agreement)
    return best if 2 * agreement(best) > len(sample) else spaces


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
