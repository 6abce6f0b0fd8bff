"""`refiner lexicon`, `phrases` and `project`: a corpus and its links put to use."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from refiner.cli.file_names import warn_of_name
from refiner.cli.options import (
    LinkDialect,
    corpus_options,
    count_option,
    link_options,
    output_option,
)

if TYPE_CHECKING:
    from refiner.formats.corpus import CorpusFiles
    from refiner.formats.links import LinkFiles
    from refiner.formats.spool import SpooledCorpus
    from refiner.records import LinkBlock

log = logging.getLogger("refiner")

_links_option = click.option(
    "--links", metavar="FILE", multiple=True, required=True, help="The corpus's links."
)


@click.command()
@_links_option
@count_option("--min-count", "Leave out word pairs with fewer links.", default=1)
@count_option("--top", "Keep this many translations a word.")
@click.option("--keep-case", is_flag=True, help="Count House and house apart.")
@click.option(
    "--format",
    type=click.Choice(["tsv", "csv"]),
    default="tsv",
    show_default=True,
    help="Tabs or commas between the columns.",
)
@output_option
@link_options
@corpus_options
def lexicon(min_count: int, top: int | None, keep_case: bool, format: str, **files: Any) -> None:
    """Write a bilingual dictionary with counts and probabilities."""
    from refiner.export.lexicon import build_lexicon, lexicon_lines

    warn_of_name(files["output"], format, ["tsv", "csv"])
    with _open_files(**files) as (text, links, stream):
        entries = build_lexicon(text, links, min_count=min_count, top=top, keep_case=keep_case)
        _write_lines(stream, lexicon_lines(entries, "," if format == "csv" else "\t"))


@click.command()
@_links_option
@count_option("--max-length", "Most tokens on either side of a phrase pair.", default=7)
@click.option(
    "--format",
    type=click.Choice(["extract", "table", "moses"]),
    default="extract",
    show_default=True,
    help="A line for each occurrence; a scored phrase table; or, in the folder that -o names, "
    "the files from which Moses scores a table itself.",
)
@output_option
@link_options
@corpus_options
def phrases(max_length: int, format: str, **files: Any) -> None:
    """Write the phrase pairs that the links allow, as Moses does."""
    from refiner.export.moses import TRAINING_FILES, extract_lines, table_lines, training_lines

    if format != "moses":
        warn_of_name(files["output"], "phrases")
        lines = table_lines if format == "table" else extract_lines
        with _open_files(**files) as (text, links, stream):
            _write_lines(stream, lines(text, links, max_length))
        return
    from refiner.formats.text.output import open_outputs

    if files["output"] in (None, "-"):
        raise click.UsageError("--format moses writes several files. Name a folder with -o.")
    corpus, given = files["corpus"], _one_aligner(files["links"], files["links_dialect"])
    with (
        open_outputs(files["output"], TRAINING_FILES, (*corpus.paths, *given.paths)) as streams,
        _read(corpus, given) as (text, links),
    ):
        for stream, content in zip(streams, training_lines(text, links, max_length), strict=True):
            _write_lines(stream, content)


@click.command()
@_links_option
@click.option(
    "--labels",
    metavar="FILE",
    required=True,
    help="Source labels: a line for each sentence, or CoNLL. A CoNLL file may be CORPUS too.",
)
@click.option(
    "--label-column",
    metavar="N|NAME",
    help="The CoNLL column of the labels: a number from 1, or a name such as upos or deprel.",
)
@output_option
@link_options
@corpus_options
def project(
    labels: str,
    label_column: str | None,
    corpus: "CorpusFiles",
    links: tuple[str, ...],
    output: str | None,
    links_dialect: LinkDialect,
) -> None:
    """Carry token labels or BIO spans from source to target.

    The output has the layout of the labels. A target token without a link gets O among spans,
    and _ among other labels.
    """
    from refiner.export.projection import find_spans, project_labels, project_spans, span_scheme
    from refiner.formats.labels import encode_labels, labelled_corpus
    from refiner.formats.links import read_links
    from refiner.formats.text.output import open_output

    files = _one_aligner(links, links_dialect)
    warn_of_name(output, "labels")
    with (
        open_output(output, (*corpus.paths, *files.paths, labels)) as stream,
        labelled_corpus(corpus, labels, label_column) as (text, shape, sentences, is_conll),
    ):
        block, scheme = read_links(files, shape), span_scheme(sentences)
        given = carried = 0
        for n, (pair, tags) in enumerate(zip(text, sentences, strict=True)):
            if scheme is None:
                result = project_labels(tags, block.links(n), len(pair.target))
            else:
                result = project_spans(tags, block.links(n), len(pair.target), scheme)
                given += len(find_spans(tags))
                carried += len(find_spans(result))
            stream.write(encode_labels(pair.target, result, is_conll))
    if scheme is None:
        log.info("The labels are not all O, B-... or I-..., so they were carried token by token.")
    else:
        log.info(f"Carried {carried} of {given} spans.")


def _one_aligner(links: tuple[str, ...], dialect: LinkDialect) -> "LinkFiles":
    files, *others = dialect.files(*links)
    if others:
        raise click.UsageError("Give one file of --links; `refiner symmetrize` combines two.")
    return files


@contextmanager
def _read(corpus: "CorpusFiles", files: "LinkFiles") -> "Iterator[tuple[SpooledCorpus, LinkBlock]]":
    from refiner.formats.links import read_links
    from refiner.formats.spool import spool

    with spool(corpus) as text:
        yield text, read_links(files, text.shape)


@contextmanager
def _open_files(
    corpus: "CorpusFiles", links: tuple[str, ...], output: str | None, links_dialect: LinkDialect
) -> "Iterator[tuple[SpooledCorpus, LinkBlock, BinaryIO]]":
    from refiner.formats.text.output import open_output

    files = _one_aligner(links, links_dialect)
    with open_output(output, (*corpus.paths, *files.paths)) as stream, _read(corpus, files) as read:
        yield *read, stream


def _write_lines(stream: BinaryIO, lines: Iterator[str]) -> None:
    while batch := "".join(islice(lines, 5000)):
        stream.write(batch.encode())
