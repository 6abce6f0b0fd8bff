"""`refiner convert`: links from one format to another, and between words and subwords."""

from contextlib import ExitStack

import click

from refiner.cli.file_names import warn_of_name
from refiner.cli.options import (
    LinkDialect,
    choice_option,
    files_option,
    link_options,
    optional_corpus_options,
    output_option,
)
from refiner.formats.inputs import CorpusFiles
from refiner.formats.text.output import open_output

_FORMATS = ("pharaoh", "scored", "wpt", "giza", "jsonl")


@click.command()
@click.argument("links", nargs=-1, required=True)
@choice_option("--format", choices=_FORMATS, help="Format to write; giza needs the text.")
@files_option(
    "--to-subwords",
    help="Turn word links into links between the pieces of this segmented corpus; "
    "twice for a source and a target file.",
)
@files_option(
    "--from-subwords",
    help="Turn links between the pieces of this segmented corpus into word links.",
)
@output_option
@link_options
@optional_corpus_options
def convert(
    links: tuple[str, ...],
    format: str,
    to_subwords: tuple[str, ...],
    from_subwords: tuple[str, ...],
    output: str | None,
    links_dialect: LinkDialect,
    corpus: CorpusFiles | None,
) -> None:
    """Convert links between formats, or between words and subwords.

    LINKS is one file, or the parts of one GIZA run. The output has the source first.
    """
    from refiner.export.subwords import Segmentation, check_same_count
    from refiner.formats.links import read_links
    from refiner.formats.links.writing import write_links
    from refiner.formats.spool import spool

    subwords = to_subwords or from_subwords
    if (to_subwords and from_subwords) or len(subwords) > 2:
        raise click.UsageError("Give either --to-subwords or --from-subwords, once or twice.")
    if format == "giza" and corpus is None and not to_subwords:
        raise click.UsageError("GIZA files hold the words too, so --format giza needs --corpus.")
    files, *others = links_dialect.files(*links)
    if others:
        raise click.UsageError("Give one file of links, and name the output with -o.")
    warn_of_name(output, format, _FORMATS)
    inputs = (*files.paths, *subwords, *(corpus.paths if corpus else ()))
    with open_output(output, inputs) as stream, ExitStack() as stack:
        text = stack.enter_context(spool(corpus)) if corpus else None
        if not subwords:
            block = read_links(files, text.shape if text else None)
        else:
            segmented = CorpusFiles(subwords[0], subwords[1] if len(subwords) > 1 else None)
            pieces = stack.enter_context(spool(segmented))
            if text:
                check_same_count(pieces.shape, text.shape)
            segmentation = Segmentation(pieces, segmented.name, text)
            if to_subwords:
                block, text = segmentation.to_pieces(read_links(files, segmentation.words)), pieces
            else:
                block = segmentation.to_words(read_links(files, segmentation.pieces))
        write_links(stream, block, format, text)
