"""`refiner symmetrize`: one set of links from two directions."""

import logging
from typing import TYPE_CHECKING

import click

from refiner.cli.file_names import warn_of_name
from refiner.cli.options import LinkDialect, link_options, optional_corpus_options, output_option
from refiner.core.ranges import METHODS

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
    links_dialect: LinkDialect,
    corpus: "CorpusFiles | None",
) -> None:
    """Combine the links of two directions.

    Both files have the source first, as fast_align and eflomal write them; if REVERSE has the
    target first, write REVERSE:swapped. A reverse GIZA file is turned round without being told.
    """
    from refiner.decoding.symmetrize import symmetrize as combine
    from refiner.formats.corpus import read_pairs
    from refiner.formats.links import CorpusShape, read_links
    from refiner.formats.links.blocks import swap_sides
    from refiner.formats.links.files import read_listing
    from refiner.formats.links.shapes import check_count
    from refiner.formats.links.writing import write_links
    from refiner.formats.text.output import open_output

    first, second = (links_dialect.files(path)[0] for path in (forward, reverse))
    inputs = (*first.paths, *second.paths, *(corpus.paths if corpus else ()))
    with open_output(output, inputs) as stream:
        warn_of_name(output, "pharaoh", otherwise="Turn the links into that with `refiner convert`")
        shape = CorpusShape.of(read_pairs(corpus), corpus.name) if corpus else None
        forward_links, back = read_links(first, shape), read_listing(second, shape)
        fitted = back.fitted(forward_links.pair_count) if shape else back.fitted()
        reverse_links = fitted.checked(shape) if shape else fitted.block
        check_count(reverse_links, second.name, forward_links.pair_count, first.name)
        if shape is None and back.format == "giza" and first.swapped == second.swapped:
            log.info(f"{second.name}: a reverse GIZA run, so its sides are swapped.")
            reverse_links = swap_sides(reverse_links)
        if _agree_better_swapped(forward_links, reverse_links):
            log.warning(
                f"{first.name} and {second.name} agree far better with the sides of one swapped. "
                "Write FILE:swapped for the file that has the target first."
            )
        write_links(stream, combine(forward_links, reverse_links, method), "pharaoh")


def _agree_better_swapped(forward: "LinkBlock", reverse: "LinkBlock") -> bool:
    from refiner.formats.links.blocks import found_in, link_keys, swap_sides

    count = min(forward.pair_count, _SAMPLE_PAIRS)
    keys, sample = link_keys(forward.cut(0, count)), reverse.cut(0, count)
    as_given = found_in(link_keys(sample), keys).sum()
    return bool(found_in(link_keys(swap_sides(sample)), keys).sum() > 1.25 * as_given + 1)
