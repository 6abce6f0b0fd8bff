"""Link files of every format: finding, reading and checking them."""

import glob
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from refiner.errors import InputError, suggest
from refiner.formats.corpus.columns import is_header
from refiner.formats.corpus.jsonl import is_object
from refiner.formats.corpus.plain import BARS
from refiner.formats.links import giza, json_links, pharaoh, wpt
from refiner.formats.links.blocks import shift_positions, swap_sides
from refiner.formats.links.shapes import CorpusShape, check_links
from refiner.formats.text.lines import first_lines, lines_of, peek, read_blocks, read_lines
from refiner.formats.text.streams import name_of
from refiner.records import LinkBlock

LINK_FORMATS = ("auto", "pharaoh", "wpt", "giza", "jsonl", "tsv")

_PART = re.compile(r"(.*)\.part\d+(?:\.\w+)?")
_MARKED = re.compile(r"(.+?)((?::swapped|:one-based)*)", re.DOTALL)


@dataclass(frozen=True)
class LinkFiles:
    """One aligner's output: one file, or the parts of one GIZA run.

    WPT and GIZA files count from 1 by definition, so `one_based` does not touch them.
    """

    paths: tuple[str, ...]
    format: str = "auto"
    one_based: bool = False
    swapped: bool = False
    encoding: str | None = None

    @property
    def name(self) -> str:
        more = f" (and {len(self.paths) - 1} more)" if len(self.paths) > 1 else ""
        return name_of(self.paths[0]) + more


def group_link_files(
    paths: Iterable[str | Path],
    *,
    format: str = "auto",
    one_based: bool = False,
    swapped: bool = False,
    encoding: str | None = None,
) -> list[LinkFiles]:
    """Return an entry for each aligner among the paths.

    `X.A3.final.part0`, `X.A3.final.part1` and so on are one entry, and `X.A3.final` stands for them
    all if it does not exist itself. `FILE:swapped` and `FILE:one-based` mark a single file.
    """
    groups: dict[object, LinkFiles] = {}
    for place, written in enumerate(map(str, paths)):
        marked = None if _exists(written) else _MARKED.fullmatch(written)
        path, marks = marked.groups() if marked else (written, "")
        files = LinkFiles(
            _parts_of(path),
            format,
            one_based or "one-based" in marks,
            swapped or "swapped" in marks,
            encoding,
        )
        part = _PART.fullmatch(path)
        is_part = part is not None and (format == "giza" or "A3" in Path(path).name)
        key = part[1] if part and is_part else place
        if earlier := groups.get(key):
            swap = earlier.swapped or files.swapped
            files = replace(earlier, paths=earlier.paths + files.paths, swapped=swap)
        groups[key] = files
    return list(groups.values())


def read_links(files: LinkFiles, shape: CorpusShape | None = None) -> LinkBlock:
    """Read all the links, 0-based and source first. With a shape, they must fit that corpus."""
    return read_links_and_format(files, shape)[0]


def read_links_for_lines(
    files: LinkFiles, shape: CorpusShape, lines: range | None, option: str
) -> LinkBlock:
    """Read the links of some lines, from a file that covers those or the whole corpus.

    `option` is the flag that names the lines, for the message when it is missing.
    """
    block, format = read_links_and_format(files, None)
    count = len(shape.source_lengths)
    if lines is None and block.pair_count < count:
        raise InputError(
            f"{files.name} has links for {block.pair_count} pairs, but {shape.name} has {count}. "
            f"Say which lines it covers, for instance {option} 1-{block.pair_count}."
        )
    is_whole = lines is None or block.pair_count == count
    covered = shape if lines is None or is_whole else shape.part(lines)
    check_links(block, covered, files.name, by_line=format not in ("wpt", "giza"))
    return block.cut(lines.start, lines.stop) if lines and is_whole else block


def read_links_and_format(files: LinkFiles, shape: CorpusShape | None) -> tuple[LinkBlock, str]:
    name = files.name
    if files.format not in LINK_FORMATS:
        raise InputError(
            f"Unknown link format {files.format!r}. {suggest(files.format, LINK_FORMATS)}"
        )
    head, blocks = peek(read_blocks(files.paths[0], files.encoding))
    if len(files.paths) > 1:  # A thread of MGIZA's may have left its part empty.
        format = "giza"
    elif not head:
        raise InputError.at(name, None, "the file is empty", "Check the run that wrote it")
    else:
        format = _recognize(head) if files.format == "auto" else files.format
    if format == "giza":
        first = [(name_of(files.paths[0]), lines_of(blocks))]
        others = ((path, read_lines(path, files.encoding)) for path in files.paths[1:])
        block = giza.read_block(chain(first, others), name, shape, files.swapped)
    elif format == "wpt":
        block = wpt.read_block(lines_of(blocks), name, shape)
    elif format == "jsonl":
        block = json_links.read_block(lines_of(blocks), name)
    else:
        texts = _link_column(head, blocks, name) if format == "tsv" else blocks
        block = pharaoh.read_block(texts, name, shape)
    by_line = format not in ("giza", "wpt")
    if files.one_based and by_line:
        block = _count_from_zero(block, name)
    if files.swapped and format != "giza":
        block = swap_sides(block)
    if shape is not None:
        check_links(block, shape, name, by_line=by_line)
    return block, format


def _exists(path: str) -> bool:
    try:
        return Path(path).exists()
    except OSError:
        return False


def _parts_of(path: str) -> tuple[str, ...]:
    if _exists(path):
        return (path,)
    found = map(str, Path(path).parent.glob(f"{glob.escape(Path(path).name)}.part*"))
    return tuple(sorted(filter(_PART.fullmatch, found))) or (path,)


def _recognize(head: str) -> str:
    for line in first_lines(head, 1):
        if giza.HEADER.match(line):
            return "giza"
        if is_object(line):
            return "jsonl"
        if wpt.ROW.fullmatch(line):
            return "wpt"
        if len(_cells(line)) > 1 and not pharaoh.is_links(line):
            return "tsv"
    return "pharaoh"


def _cells(line: str) -> list[str]:
    return line.split("\t") if "\t" in line else BARS.split(line)


def _link_column(head: str, blocks: Iterator[str], name: str) -> Iterator[str]:
    """Yield the links that stand beside their text, in the last column that has any."""
    rows = [_cells(line) for line in head.split("\n")[:200] if line.strip()]
    has_header = bool(rows) and is_header(rows[0])
    columns = [
        place
        for row in rows
        for place, cell in enumerate(row)
        if cell.strip(' "') and pharaoh.is_links(cell.strip(' "'))
    ]
    if not columns:
        remedy = "Expected lines of links such as '0-0 1-2', alone or in a tab-separated column"
        raise InputError.at(name, None, "no column holds links", remedy)
    column = max(columns)
    for block in blocks:
        lines = block[:-1].split("\n")[has_header:]
        has_header = False
        cells = ("".join(_cells(line)[column : column + 1]) for line in lines)
        if lines:
            yield "".join(cell.strip(' "') + "\n" for cell in cells)


def _count_from_zero(block: LinkBlock, name: str) -> LinkBlock:
    has_zero = (block.source == 0) | (block.target == 0)
    if has_zero.any():
        line = int(block.pair_of_rows()[has_zero.argmax()]) + 1
        cause = "position 0 occurs in links that were declared 1-based"
        raise InputError.at(name, line, cause, "Drop that declaration, or remove the NULL links")
    return shift_positions(block, -1)
