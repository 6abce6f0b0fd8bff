"""`refiner symmetrize`: one set of links from two directions."""

import click

from refiner.cli.file_names import warn_of_name
from refiner.cli.options import LinkDialect, link_options, optional_corpus_options, output_option
from refiner.core.ranges import METHODS
from refiner.formats.inputs import CorpusFiles
from refiner.formats.text.output import open_output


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
    corpus: CorpusFiles | None,
) -> None:
    """Combine the links of two directions.

    Both files have the source first, as fast_align and eflomal write them; if REVERSE has the
    target first, write REVERSE:swapped. A reverse GIZA file is turned round without being told.
    """
    from refiner.decoding.symmetrize import symmetrize as combine
    from refiner.formats.corpus import read_pairs
    from refiner.formats.links import CorpusShape
    from refiner.formats.links.files import read_directions
    from refiner.formats.links.writing import write_links

    first, second = map(links_dialect.one, (forward, reverse))
    inputs = (*first.paths, *second.paths, *(corpus.paths if corpus else ()))
    with open_output(output, inputs) as stream:
        warn_of_name(output, "pharaoh", otherwise="Turn the links into that with `refiner convert`")
        shape = CorpusShape.of(read_pairs(corpus), corpus.name) if corpus else None
        write_links(stream, combine(*read_directions(first, second, shape), method), "pharaoh")
