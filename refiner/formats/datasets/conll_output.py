"""Labels written into the translation's own CoNLL file, or into a new one if it has none."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from refiner.errors import InputError
from refiner.formats.conll import UPOS, ConllFile
from refiner.formats.datasets.data_files import DataFile
from refiner.formats.recognition import CONLLU
from refiner.formats.span_tags import span_scheme
from refiner.formats.text.cells import cell_spans, quoted_cell
from refiner.formats.text.charsets import Encoding
from refiner.formats.text.held import Change, HeldFile
from refiner.formats.text.lines import check_characters, quoted, token_spans
from refiner.records import Text

CONLL_SUFFIXES = ".conll", ".iob", ".bio", ".tsv"
CONLLU_SUFFIXES = ".conllu", ".conll"
_OF_THE_DOCUMENT = re.compile(r"#\s*(?:global\.|newdoc)")
_LINE_END, _BLANK_LINES = re.compile(r"\r*\n|\r"), re.compile(r"\s*[\r\n]")
NO_LABELS = "O", "_", "-", ""


class Column(NamedTuple):
    """A cell of each row, or with a `key` the part of it that reads `key=value`."""

    place: int
    key: str = ""


class ConllTarget:
    """A file whose cells are filled in. `rows` has, for each example, its sentence's number."""

    def __init__(self, file: HeldFile, conll: ConllFile, rows: Sequence[int]) -> None:
        self._file, self.conll, self._rows = file, conll, rows
        self._changes: list[Change] = []

    @classmethod
    def own(cls, target: DataFile) -> "ConllTarget | None":
        return cls(target.file.hold(), target.conll, target.rows) if target.conll else None

    @classmethod
    def new_conllu(cls, texts: Sequence[Text], ids: Sequence[object], name: str) -> "ConllTarget":
        """CoNLL-U has no empty sentence, so the word `_` stands for one."""
        lines = []
        for number, (text, key) in enumerate(zip(texts, ids, strict=True), 1):
            check_characters(text.string, "the text", name, None)
            words = [" ".join(token.split()) or "_" for token in text] or ["_"]
            joins = [one[1] == other[0] for one, other in pairwise(text.spans)]
            lines += [
                f"# sent_id = {key or number}",
                f"# text = {' '.join(text.string.split()) or '_'}",
            ]
            for position, (word, is_joined) in enumerate(
                zip(words, [*joins, False], strict=True), 1
            ):
                lines.append(
                    "\t".join([str(position), word, *"_" * 7, "SpaceAfter=No" * is_joined or "_"])
                )
            lines.append("")
        file = HeldFile("".join(f"{line}\n" for line in lines), Encoding())
        return cls(file, ConllFile(lines, name), range(len(texts)))

    @property
    def suffixes(self) -> Sequence[str]:
        if self.conll.is_conllu:
            return *CONLLU_SUFFIXES, *CONLL_SUFFIXES
        return (".csv",) if self.conll.dialect.separator in (",", ";") else CONLL_SUFFIXES

    def named(self, name: str) -> Column:
        if name not in self.conll.names:
            cause = f"there is no column {name.upper()}"
            raise InputError.at(
                self.conll.name, None, cause, f"Give the target as {CONLLU} or text"
            )
        return Column(self.conll.names.index(name))

    def column_for(self, labels: set[str], name: str, like: tuple[int, int] | None) -> Column:
        """Return the column that has such labels or none, or else a new one.

        Args:
            name: What the source calls them.
            like: The source's width, and their place in it.
        """
        conll, are_spans = self.conll, span_scheme([labels]) is not None
        if name.lower() in conll.names:
            return self.named(name.lower())
        if conll.is_conllu:
            if not (name or are_spans) and labels <= UPOS:
                return self.named("upos")
            return self.named("misc")._replace(key=name or ("NE" if are_spans else "Label"))
        same = [like[1]] if like and like[0] == conll.width else []
        for place in [*conll.label_columns, *same, conll.width - 1]:
            own = {cell for one in conll.sentences for cell in one.column(place)} - set(NO_LABELS)
            is_alike = span_scheme([own]) is not None if are_spans else own & labels or not own
            if place != conll.word_column and is_alike and not (conll.has_ids and place == 0):
                return Column(place)
        if conll.header_line:
            self._set(conll.header_line, {Column(conll.width): name or "label"})
        return Column(conll.width)

    def cells(self, example: int, column: Column) -> list[str]:
        cells = self.conll.sentences[self._rows[example]].column(column.place)
        if not column.key:
            return cells
        return [found[1] if (found := _entry(column.key).search(cell)) else "" for cell in cells]

    def fill(self, example: int, columns: dict[Column, Sequence[str | None]]) -> None:
        """A cell for which None is given stays as it is."""
        for word, line in enumerate(self.conll.sentences[self._rows[example]].lines):
            cells = {
                column: values[word] for column, values in columns.items() if word < len(values)
            }
            self._set(line, {column: cell for column, cell in cells.items() if cell is not None})

    def drop(self, example: int) -> None:
        block = self.conll.blocks[self._rows[example]]
        for line in block:
            start, stop = self._file.line_span(line)
            if not _OF_THE_DOCUMENT.match(self._file.text, start):
                ending = (_BLANK_LINES if line == block[-1] else _LINE_END).match(
                    self._file.text, stop
                )
                self._changes.append(Change(start, ending.end() if ending else stop, ""))

    def encoded(self) -> bytes:
        return self._file.changed(self._changes)

    def _set(self, line: int, cells: dict[Column, str]) -> None:
        start, stop = self._file.line_span(line)
        text, (separator, is_quoted) = self._file.text[start:stop], self.conll.dialect
        if separator:
            spans = list(cell_spans(text, 0, separator, is_quoted))
        else:
            spans = token_spans(text)
            separator = text[spans[0][1] : spans[1][0]][-1] if spans[1:] else "\t"
        for (place, key), value in cells.items():
            if not self._file.can_hold(value) or (separator in value and not is_quoted):
                cause = f"the label {quoted(value)} cannot be written in this file"
                raise InputError.at(self.conll.name, line, cause, "Give it in UTF-8, with tabs")
            first, last = spans[place] if place < len(spans) else (spans[-1][1],) * 2
            value = _with_entry(text[first:last], key, value) if key else value
            value = quoted_cell(value, separator, text[:1] == '"') if is_quoted else value
            padding = separator * max(place + 1 - len(spans), 0)
            self._changes.append(Change(start + first, start + last, padding + value))


def _entry(key: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^|]){re.escape(key)}=([^|]*)", re.IGNORECASE)


def _with_entry(cell: str, key: str, value: str) -> str:
    if found := _entry(key).search(cell):
        return cell[: found.start(1)] + value + cell[found.end(1) :]
    return f"{key}={value}" if cell in ("_", "") else f"{cell}|{key}={value}"
