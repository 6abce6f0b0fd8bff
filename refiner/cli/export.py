"""`refiner lexicon`, `phrases` and `project`: a corpus and its links put to use."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from refiner.cli.options import LinkDialect, corpus_options, link_options, output_option

if TYPE_CHECKING:
    from refiner.formats.corpus import CorpusFiles
    from refiner.formats.spool import SpooledCorpus
    from refiner.records import LinkBlock

log = logging.getLogger("refiner")

_links_option = click.option(
    "--links", metavar="FILE", multiple=True, required=True, help="The corpus's links."
)


@click.command()
@_links_option
@click.option(
    "--min-count",
    type=click.IntRange(min=1),
    default=1,
    metavar="N",
    help="Leave out word pairs with fewer links.",
)
@click.option(
    "--top", type=click.IntRange(min=1), metavar="N", help="Keep this many translations a word."
)
@click.option("--keep-case", is_flag=True, help="Count House and house apart.")
@output_option
@link_options
@corpus_options
def lexicon(min_count: int, top: int | None, keep_case: bool, **files: Any) -> None:
    """Write a bilingual dictionary with counts and probabilities."""
    from refiner.export.lexicon import build_lexicon, lexicon_lines

    with _open_files(**files) as (text, links, stream):
        entries = build_lexicon(text, links, min_count=min_count, top=top, keep_case=keep_case)
        _write_lines(stream, lexicon_lines(entries))


@click.command()
@_links_option
@click.option(
    "--max-length",
    type=click.IntRange(min=1),
    default=7,
    show_default=True,
    metavar="N",
    help="Most tokens on either side of a phrase pair.",
)
@click.option(
    "--format",
    type=click.Choice(["extract", "table"]),
    default="extract",
    show_default=True,
    help="A line for each occurrence, or a scored phrase table (counted in memory).",
)
@output_option
@link_options
@corpus_options
def phrases(max_length: int, format: str, **files: Any) -> None:
    """Write the phrase pairs that the links allow, as Moses does."""
    from refiner.export.phrases import extract_lines, table_lines

    lines = table_lines if format == "table" else extract_lines
    with _open_files(**files) as (text, links, stream):
        _write_lines(stream, lines(text, links, max_length))


@click.command()
@_links_option
@click.option(
    "--labels",
    metavar="FILE",
    required=True,
    help="Source labels: a line for each sentence, or CoNLL with the label last.",
)
@output_option
@link_options
@corpus_options
def project(labels: str, **files: Any) -> None:
    """Carry token labels or BIO spans from source to target.

    The output has the layout of the labels. A target token without a link gets O among spans,
    and _ among other labels.
    """
    from refiner.export.projection import find_spans, project_labels, project_spans, span_scheme
    from refiner.formats.labels import encode_labels, read_labels

    with _open_files(labels, **files) as (text, links, stream):
        sentences, is_conll = read_labels(labels, text, text.shape)
        scheme = span_scheme(sentences)
        given = carried = 0
        for n, (pair, tags) in enumerate(zip(text, sentences, strict=True)):
            if scheme is None:
                result = project_labels(tags, links.links(n), len(pair.target))
            else:
                result = project_spans(tags, links.links(n), len(pair.target), scheme)
                given += len(find_spans(tags))
                carried += len(find_spans(result))
            stream.write(encode_labels(pair.target, result, is_conll))
    if scheme is None:
        log.info("The labels are not all O, B-... or I-..., so they were carried token by token.")
    else:
        log.info(f"Carried {carried} of {given} spans.")


@contextmanager
def _open_files(
    *other_inputs: str,
    corpus: "CorpusFiles",
    links: tuple[str, ...],
    output: str | None,
    links_dialect: LinkDialect,
) -> "Iterator[tuple[SpooledCorpus, LinkBlock, BinaryIO]]":
    from refiner.formats.links import read_links
    from refiner.formats.spool import spool
    from refiner.formats.text.output import open_output

    files, *others = links_dialect.files(*links)
    if others:
        raise click.UsageError("Give one file of --links; `refiner symmetrize` combines two.")
    inputs = (*corpus.paths, *files.paths, *other_inputs)
    with open_output(output, inputs) as stream, spool(corpus) as text:
        yield text, read_links(files, text.shape), stream


def _write_lines(stream: BinaryIO, lines: Iterator[str]) -> None:
    while batch := "".join(islice(lines, 5000)):
        stream.write(batch.encode())
