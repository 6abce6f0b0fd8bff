"""Tables: the rows of TSV and CSV as scripts and spreadsheets write them, and their pairs."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from refiner.errors import InputError
from refiner.formats.corpus import spreadsheets
from refiner.formats.corpus.columns import is_header, language_in
from refiner.formats.corpus.contents import could_be_name
from refiner.formats.corpus.headers import find_header
from refiner.formats.corpus.plain import BARS, RawPair
from refiner.formats.corpus.sides import SAMPLE_ROWS, TableSample, Wanted
from refiner.formats.recognition import InputFile
from refiner.formats.text.cells import NumberedRow, located_rows, unguarded
from refiner.formats.text.lines import MAX_LINE_LENGTH, first_lines, lines_of, peek
from refiner.formats.text.streams import WORKBOOK
from refiner.messages import log, option

_DELIMITERS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\n')
_QUOTED_CELL = re.compile(r'"(?:[^"]|"")*+"')


def is_csv(lines: list[str]) -> bool:
    """Say whether a header stands at the top or under a title. Plain text has commas too."""
    if _EXCEL_HINT.match(lines[0] + "\n") or is_header(re.split('[,;"]', lines[0])):
        return True
    delimiter = _find_delimiter(lines) or ","
    bare = _QUOTED_CELL.sub(lambda cell: cell[0][1:-1].replace(delimiter, ""), "\n".join(lines))
    rows = [line.split(delimiter) for line in bare.split("\n")]
    place, _ = find_header(rows, Wanted(), is_usual=False)
    if place is None or not all(map(could_be_name, rows[place])):
        return False
    return all(len(row) == len(rows[place]) for row in rows[place : place + 10])


def read_pairs(file: InputFile, format: str, wanted: Wanted) -> Iterator[RawPair]:
    name, rows = file.name, read_rows(file, format)
    sample = list(islice(rows, SAMPLE_ROWS))
    names, sample, remark = take_header(sample, name, wanted, is_usual=format == "csv")
    filled = [cells for _, cells in filter(is_filled, sample)]
    # Of equally common widths the first wins, as the first row is the least likely to be broken.
    width = len(names) or (Counter(map(len, filled)).most_common(1) or [(2, 0)])[0][0]
    table = TableSample(name, [cells for cells in filled if len(cells) == width], names)
    source, target = table.choose(wanted, remark)
    file.languages += [language_in(names[side]) or "" for side in (source, target) if names]
    for line, cells in chain(sample, rows):
        if len(cells) != width or width < 2:
            cells = _fitted(cells, width, max(source, target), name, line)
        yield line, unguarded(cells[source]), unguarded(cells[target])


def take_header(
    rows: list[NumberedRow], name: str, wanted: Wanted, is_usual: bool
) -> tuple[list[str], list[NumberedRow], str]:
    """Return the columns' names, the rows below them, and what to tell the user."""
    filled = [row for row in rows if is_filled(row)][:SAMPLE_ROWS]
    place, is_guess = find_header([cells for _, cells in filled], wanted, is_usual)
    if place is None:
        if is_guess:
            log.warning(
                f"{name}: the first row is far shorter than the others, and is read as a pair. "
                "If it is a header, pass " + option("header", True) + "."
            )
        return [], rows, "; there is no header"
    line, cells = filled[place]
    if is_guess:
        log.warning(
            f"{name}: line {line} is far shorter than the others, and is taken for a header. "
            "If it is a pair, pass " + option("header", False) + "."
        )
    remark = f"; line {line} is a header" + (", under a title" if place else "")
    return [cell.strip() for cell in cells], [row for row in rows if row[0] > line], remark


def is_filled(row: NumberedRow) -> bool:
    return bool("".join(row[1]).strip())


def read_rows(file: InputFile, format: str = "auto") -> Iterator[NumberedRow]:
    """Read a workbook, or text as "tsv", "csv", "bars" or what most of its lines look like."""
    if file.format == WORKBOOK:
        return spreadsheets.read_rows(Path(file.name))
    head, blocks = peek(file.blocks())
    lines, first = lines_of(blocks), 1
    if format == "auto":
        format = _likely_format(first_lines(head))
    if format == "bars":
        return enumerate(map(BARS.split, lines), first)
    if hint := _EXCEL_HINT.match(head):
        delimiter, lines, first = hint[1], islice(lines, 1, None), 2
    elif format == "tsv" and "\t" in head:
        delimiter = "\t"
    else:
        delimiter = _find_delimiter(first_lines(head)) or ("\t" if format == "tsv" else ",")
    if delimiter == "\t" and not _uses_quoting(head):
        rows: Iterator[NumberedRow] = enumerate((line.split("\t") for line in lines), first)
        return located_rows(rows, file.held, delimiter, is_quoted=False) if file.held else rows
    rows = _read_quoted(lines, delimiter, file.name, first)
    return located_rows(rows, file.held, delimiter, is_quoted=True) if file.held else rows


def _likely_format(lines: list[str]) -> str:
    tabbed, barred = sum("\t" in line for line in lines), sum("|||" in line for line in lines)
    if barred > tabbed and 2 * barred >= len(lines):
        return "bars"
    return "tsv" if 2 * tabbed >= len(lines) else "csv"


def _read_quoted(
    lines: Iterator[str], delimiter: str, name: str, first: int
) -> Iterator[NumberedRow]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_LENGTH))
    # The csv module would end a row at a carriage return, which to us is a space.
    ended = (line.replace("\r", " ") + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, strict=True, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        remedy = 'Put a cell that holds a quote inside quotes, and double its own: "a ""b"" c"'
        raise InputError.at(name, line, f"broken quoting ({error})", remedy) from None


def _find_delimiter(lines: list[str]) -> str | None:
    """Return the delimiter that cuts the most lines into one and the same number of cells."""
    bare = _QUOTED_CELL.sub("x", "\n".join(lines)).split("\n")

    def agreement(delimiter: str) -> tuple[int, bool]:
        counts = Counter(line.count(delimiter) for line in bare if delimiter in line)
        # On a tie, commas are more likely than semicolons to be part of the text.
        return max(counts.values(), default=0), delimiter != ","

    best = max(_DELIMITERS, key=agreement)
    return best if agreement(best)[0] else None


def _uses_quoting(head: str) -> bool:
    """Tell a spreadsheet's quoting from the quotation marks of plain tab-separated text."""
    if '"' not in head:
        return False
    cell = re.compile(r'(?<![^\t\n])"(?:[^"\t]|"")*+"(?![^\t\n])')
    cells = cell.findall(head)
    # In tokenised text a space follows the mark; a quoting writer leaves no mark outside cells.
    return '"' not in cell.sub("", head) and any('""' in c[1:-1] or c[1] != " " for c in cells)


def _fitted(cells: list[str], width: int, last: int, name: str, line: int) -> list[str]:
    """Allow blank rows and missing or blank cells past the text; refuse a shifted row."""
    is_blank = not "".join(cells).strip()
    if is_blank or (len(cells) > last and not "".join(cells[max(width, 2) :]).strip()):
        return cells + [""] * (last + 1 - len(cells))
    cause = f"{len(cells)} cell{'s' * (len(cells) != 1)} where {max(width, 2)} are expected"
    remedy = "Give each row a source and a target, and quote any cell that holds the delimiter"
    raise InputError.at(name, line, cause, remedy)
