"""Link files of every format: finding, reading and checking them."""

from itertools import chain

import numpy as np

from refiner.errors import InputError, suggest
from refiner.formats.inputs import LINK_FORMATS, LinkFiles
from refiner.formats.links import aachen, columns, giza, json_links, pharaoh, wpt
from refiner.formats.links.blocks import found_in, link_keys, shift_positions, swap_sides
from refiner.formats.links.listing import Listing
from refiner.formats.links.recognizing import recognize
from refiner.formats.links.shapes import CorpusShape, check_count, check_lines
from refiner.formats.recognition import InputFile
from refiner.formats.record_files import read_records
from refiner.formats.text.lines import read_lines
from refiner.formats.text.streams import WORKBOOK
from refiner.messages import log, option
from refiner.records import LinkBlock

_SAMPLE_PAIRS = 2000


def read_links(files: LinkFiles, shape: CorpusShape | None = None) -> LinkBlock:
    """Return all the links, 0-based and source first.

    Args:
        files: Where they are, and how to read them.
        shape: The corpus that they must fit.

    Raises:
        InputError: A file is missing or malformed, or the links do not fit.
    """
    return read_listing(files, shape).checked(shape)


def read_links_for_lines(
    files: LinkFiles, shape: CorpusShape, lines: range | None, option: str
) -> LinkBlock:
    """Return the links of some lines, from a file that covers those or the whole corpus.

    Args:
        files: Where they are, and how to read them.
        shape: The whole corpus.
        lines: The 0-based numbers of the pairs, or None for all.
        option: The flag that names the lines, for the message when it is missing.

    Raises:
        InputError: A file is missing or malformed, or the links do not fit.
    """
    return read_listing(files).of_lines(shape, lines, option)


def read_with_gold(
    gold: LinkFiles, systems: list[LinkFiles], shape: CorpusShape | None, lines: range | None
) -> list[LinkBlock]:
    """Return the gold and each system's links, for the same lines of the first system's file."""
    chooser = option("lines")
    listings = [read_listing(systems[0], shape), *map(read_listing, [gold, *systems[1:]])]
    if shape is None and lines is None:  # The files tell each other which blank rows are pairs.
        fewest = min(one.block.pair_count - one.doubtful for one in listings)
        listings = [one.fitted(fewest) for one in listings]
    first, *others = listings
    links = first.checked(shape)
    count = links.pair_count
    size = len(lines) if lines else count
    check_lines(lines, count, first.name, chooser)
    reference, *compared = (
        one.of_lines(shape, lines, chooser) if shape else one.fitted(size, count).block
        for one in others
    )
    if lines and reference.pair_count != count:
        check_count(reference, gold.name, size, chooser + f" {lines.start + 1}-{lines.stop}")
    blocks: list[LinkBlock] = []
    for files, block in zip([gold, *systems], [reference, links, *compared], strict=True):
        if lines and block.pair_count != size:
            check_lines(lines, block.pair_count, files.name, chooser)
            block = block.cut(lines.start, lines.stop)
        blocks.append(block)
        covered, remedy = blocks[0].pair_count, "Give links for every pair of the gold"
        if block.pair_count > covered:
            remedy = "Say which lines the gold covers, for instance " + chooser + f" 1-{covered}"
        check_count(block, files.name, covered, gold.name, remedy)
    return blocks


def read_directions(
    first: LinkFiles, second: LinkFiles, shape: CorpusShape | None
) -> tuple[LinkBlock, LinkBlock]:
    """Return the links of a forward and a reverse run, both with the source first."""
    forward, listing = read_links(first, shape), read_listing(second, shape)
    reverse = listing.checked(shape)
    check_count(reverse, second.name, forward.pair_count, first.name)
    if shape is None and listing.format == "giza" and first.swapped == second.swapped:
        log.info(f"{second.name}: a reverse GIZA run, so its sides are swapped.")
        reverse = swap_sides(reverse)
    count = min(forward.pair_count, _SAMPLE_PAIRS)
    keys, sample = link_keys(forward.cut(0, count)), reverse.cut(0, count)
    as_given, turned = (found_in(link_keys(b), keys).sum() for b in (sample, swap_sides(sample)))
    if turned > 1.25 * as_given + 1:
        log.warning(
            f"{first.name} and {second.name} agree far better with the sides of one swapped. "
            "Write FILE:swapped for the file that has the target first."
        )
    return forward, reverse


def read_listing(files: LinkFiles, shape: CorpusShape | None = None) -> Listing:
    """Read the links, 0-based and source first. A shape guides the reading, unchecked."""
    if files.format not in LINK_FORMATS:
        remedy = suggest(files.format, LINK_FORMATS)
        raise InputError(f"Unknown link format {files.format!r}. {remedy}")
    listing = _read_as_written(files, shape)
    block = listing.block
    if files.one_based and listing.format not in ("giza", "wpt"):
        block = _count_from_zero(listing)
    if files.swapped and listing.format != "giza":
        block = swap_sides(block)
    return listing._replace(block=block)


def _read_as_written(files: LinkFiles, shape: CorpusShape | None) -> Listing:
    name, base = files.name, int(files.one_based)
    file = InputFile(files.paths[0], files.encoding)
    if file.format == WORKBOOK:
        format, title = "tsv", 0
    elif len(files.paths) > 1:  # A thread of MGIZA's may have left its part empty.
        format, title = "giza", 0
    elif file.is_empty:
        raise InputError.at(name, None, "the file is empty", "Check the run that wrote it")
    else:
        format, title = recognize(file.head, files.format)
    if title:
        log.info(f"{name}: line {title} is a title or a header.")
        file.blank_lines(title)
    if format == "giza":
        others = ((path, read_lines(path, files.encoding)) for path in files.paths[1:])
        parts = chain([(file.name, file.lines())], others)
        return Listing(name, format, giza.read_block(parts, name, shape, files.swapped))
    if format == "wpt":
        return Listing(name, format, wpt.read_block(file.lines(), name, shape))
    if format == "aachen":
        return Listing(name, format, aachen.read_block(file.lines(), name))
    if format == "tsv":
        return columns.read_listing(file, shape, base)
    if format == "jsonl":
        block, lines, is_blank = json_links.read_block(read_records(file), shape, base, title)
    else:
        block = pharaoh.read_block(file.blocks(), name, shape, base)
        lines, block = np.arange(title, block.pair_count) + 1, block.cut(title, block.pair_count)
        is_blank = np.diff(block.offsets) == 0
    return Listing(name, format, block, lines, is_blank, int(is_blank.argmin()) if title else 0)


def _count_from_zero(listing: Listing) -> LinkBlock:
    block = listing.block
    has_zero = (block.source == 0) | (block.target == 0)
    if has_zero.any():
        pair = block.pair_of_rows()[has_zero.argmax()]
        line = None if listing.lines is None else int(listing.lines[pair])
        cause = "position 0 occurs in links that were declared 1-based"
        remedy = "Drop that declaration, or remove the NULL links"
        raise InputError.at(listing.name, line, cause, remedy)
    return shift_positions(block, -1)
