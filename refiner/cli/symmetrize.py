"""`refiner symmetrize`: one set of links from two directions."""

import logging
from typing import TYPE_CHECKING

import click

from refiner.cli.options import link_options, optional_corpus_options, output_option
from refiner.symmetrizations import METHODS

if TYPE_CHECKING:
    from refiner.formats.corpus import CorpusFiles
    from refiner.records import LinkBlock

log = logging.getLogger("refiner")

_SAMPLE_PAIRS = 2000


@click.command()
@click.argument("forward")
@click.argument("reverse")
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="grow-diag-final-and",
    show_default=True,
    help="How to combine the links.",
)
@output_option
@link_options
@optional_corpus_options
def symmetrize(
    forward: str,
    reverse: str,
    method: str,
    output: str | None,
    links_format: str,
    one_based: bool,
    swapped: bool,
    corpus: "CorpusFiles | None",
) -> None:
    """Combine the links of two directions.

    Both files have the source first, as fast_align and eflomal write them; if REVERSE has the
    target first, write REVERSE:swapped. A reverse GIZA file is turned round without being told.
    """
    from refiner.formats.blocks import swap_sides
    from refiner.formats.corpus import read_pairs
    from refiner.formats.links import CorpusShape, group_link_files, read_links_and_format
    from refiner.formats.output import open_output
    from refiner.formats.shapes import check_count
    from refiner.formats.writing import write_links
    from refiner.symmetrize import symmetrize as combine

    first, second = (
        group_link_files([path], format=links_format, one_based=one_based, swapped=swapped)[0]
        for path in (forward, reverse)
    )
    inputs = (*first.paths, *second.paths, *(corpus.paths if corpus else ()))
    with open_output(output, inputs) as stream:
        shape = CorpusShape.of(read_pairs(corpus), corpus.name) if corpus else None
        forward_links, _ = read_links_and_format(first, shape)
        reverse_links, format = read_links_and_format(second, shape)
        check_count(reverse_links, second.name, forward_links.pair_count, first.name)
        if shape is None and format == "giza" and first.swapped == second.swapped:
            log.info(f"{second.name}: a reverse GIZA run, so its sides are swapped.")
            reverse_links = swap_sides(reverse_links)
        if _agree_better_swapped(forward_links, reverse_links):
            log.warning(
                f"{first.name} and {second.name} agree far better with the sides of one swapped. "
                "Write FILE:swapped for the file that has the target first."
            )
        write_links(stream, combine(forward_links, reverse_links, method), "pharaoh")


def _agree_better_swapped(forward: "LinkBlock", reverse: "LinkBlock") -> bool:
    from refiner.formats.blocks import found_in, link_keys, swap_sides

    count = min(forward.pair_count, _SAMPLE_PAIRS)
    keys, sample = link_keys(forward.cut(0, count)), reverse.cut(0, count)
    as_given = found_in(link_keys(sample), keys).sum()
    return bool(found_in(link_keys(swap_sides(sample)), keys).sum() > 1.25 * as_given + 1)
