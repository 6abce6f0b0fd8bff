"""TSV and CSV, as scripts and spreadsheets write them."""

import csv
import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from refiner.errors import InputError, suggest
from refiner.formats.corpus.columns import is_header, named_sides, text_columns
from refiner.formats.corpus.plain import Record
from refiner.formats.text.lines import MAX_LINE_LENGTH, first_lines, lines_of, peek, quoted

log = logging.getLogger("refiner")

# The line on which a row starts, and its cells.
Row = tuple[int, list[str]]

_SAMPLE_ROWS = 200
_DELIMITERS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\n')
_QUOTED_CELL = re.compile(r'"(?:[^"]|"")*+"')


def is_csv_header(line: str) -> bool:
    return bool(_EXCEL_HINT.match(line + "\n")) or is_header(re.split('[,;"]', line))


def read_records(
    blocks: Iterator[str],
    name: str,
    format: str,
    columns: tuple[str, str] | None = None,
    header: bool | None = None,
) -> Iterator[Record]:
    rows = read_rows(blocks, name, format)
    sample = list(islice(rows, _SAMPLE_ROWS))
    start = _find_header(sample, columns, header)
    names = [] if start is None else [cell.strip() for cell in sample[start][1]]
    if start is not None:
        if header is None and columns is None:
            log.info(f"{name}: line {sample[start][0]} is a header (--no-header makes it a pair).")
        sample = sample[start + 1 :]
    elif header is None and format == "csv":
        log.info(f"{name}: the first row is read as a pair (--header makes it a header).")
    filled = [cells for _, cells in sample if "".join(cells).strip()]
    # Of equally common widths the first wins, as the first row is the least likely to be broken.
    width = len(names) or (Counter(map(len, filled)).most_common(1) or [(2, 0)])[0][0]
    source, target = _choose(columns, names, [c for c in filled if len(c) == width], width, name)
    for line, cells in chain(sample, rows):
        if len(cells) != width or width < 2:
            cells = _fitted(cells, width, max(source, target), name, line)
        yield line, cells[source], cells[target]


def read_rows(blocks: Iterator[str], name: str, format: str) -> Iterator[Row]:
    head, blocks = peek(blocks)
    lines, first = lines_of(blocks), 1
    if hint := _EXCEL_HINT.match(head):
        delimiter, lines, first = hint[1], islice(lines, 1, None), 2
    elif format == "tsv" and "\t" in head:
        delimiter = "\t"
    else:
        delimiter = _find_delimiter(first_lines(head)) or ("\t" if format == "tsv" else ",")
    if delimiter == "\t" and not _uses_quoting(head):
        return enumerate((line.split("\t") for line in lines), first)
    return _read_quoted(lines, delimiter, name, first)


def _read_quoted(lines: Iterator[str], delimiter: str, name: str, first: int) -> Iterator[Row]:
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


def _find_header(
    sample: list[Row], columns: tuple[str, str] | None, header: bool | None
) -> int | None:
    """Return the header's place. Titles and blank rows may stand above it."""
    if header is False:
        return None
    by_name = columns is not None and not all(column.isdecimal() for column in columns)
    for place, (_, cells) in enumerate(sample[:10]):
        if sum(bool(cell.strip()) for cell in cells) >= 2:
            below = [row for _, row in sample[place + 1 :]]
            is_named = header or by_name or is_header(cells) or _heads_numbers(cells, below)
            return place if is_named else None
    return None


def _heads_numbers(cells: list[str], below: list[list[str]]) -> bool:
    """Say whether a row is all words, though one of the columns under it is all numbers."""
    return len(text_columns([cells])) == len(cells) and bool(_number_columns(below))


def _number_columns(rows: list[list[str]]) -> set[int]:
    """Return the columns of numbers or links that stand beside text, if the rows are enough."""
    texts = text_columns(rows)
    filled = Counter(place for row in rows for place, cell in enumerate(row) if cell.strip())
    return {place for place, count in filled.items() if texts and count >= 3} - set(texts)


def _choose(
    columns: tuple[str, str] | None, names: list[str], rows: list[list[str]], width: int, name: str
) -> tuple[int, int]:
    if columns is not None:
        return _place(columns[0], names, width, name), _place(columns[1], names, width, name)
    if sides := named_sides(names):
        return sides
    texts = text_columns(rows)
    if len(texts) == 1 and _number_columns(rows) & {0, 1}:
        cause = f"only column {texts[0] + 1} holds text; the others hold numbers or links"
        raise InputError.at(name, None, cause, "Add the other side, or insist with --columns")
    if len(texts) == 2:
        return texts[0], texts[1]
    if set(texts) <= {0, 1}:
        return 0, 1
    listed = f" ({', '.join(map(quoted, names))})" if names else ""
    cause = f"it is not clear which of the {width} columns{listed} are source and target"
    raise InputError.at(name, None, cause, "Pass --columns with two names or numbers, such as 2,3")


def _place(column: str, names: list[str], width: int, name: str) -> int:
    folded = [known.casefold() for known in names]
    if column.isdecimal() and 1 <= int(column) <= width:
        return int(column) - 1
    if column.casefold() in folded:
        return folded.index(column.casefold())
    remedy = suggest(column, names) if names else f"Use numbers from 1 to {width}."
    raise InputError(f"{name}: there is no column {column!r}. {remedy}")


def _fitted(cells: list[str], width: int, last: int, name: str, line: int) -> list[str]:
    """Allow blank rows and missing or blank cells past the text; refuse a shifted row."""
    is_blank = not "".join(cells).strip()
    if is_blank or (len(cells) > last and not "".join(cells[max(width, 2) :]).strip()):
        return cells + [""] * (last + 1 - len(cells))
    cause = f"{len(cells)} cell{'s' * (len(cells) != 1)} where {max(width, 2)} are expected"
    remedy = "Give each row a source and a target, and quote any cell that holds the delimiter"
    raise InputError.at(name, line, cause, remedy)
