"""`refiner lexicon` and `phrases`: a corpus and its links put to use."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from refiner.cli.file_names import warn_of_name
from refiner.cli.options import (
    LinkDialect,
    choice_option,
    corpus_options,
    count_option,
    files_option,
    link_options,
    output_option,
)
from refiner.formats.inputs import CorpusFiles
from refiner.formats.text.output import open_output, open_outputs

if TYPE_CHECKING:
    from refiner.formats.spool import SpooledCorpus
    from refiner.records import LinkBlock

_links_option = files_option("--links", required=True, help="The corpus's links.")


@click.command()
@_links_option
@count_option("--min-count", "Leave out word pairs with fewer links.", default=1)
@count_option("--top", "Keep this many translations a word.")
@click.option("--keep-case", is_flag=True, help="Count House and house apart.")
@choice_option("--format", choices=["tsv", "csv"], help="Tabs or commas between the columns.")
@output_option
@link_options
@corpus_options
def lexicon(min_count: int, top: int | None, keep_case: bool, format: str, **files: Any) -> None:
    """Write a bilingual dictionary with counts and probabilities."""
    from refiner.export.lexicon import build_lexicon, lexicon_lines

    warn_of_name(files["output"], format, ["tsv", "csv"])
    with _open_files(**files) as (text, links, [stream]):
        entries = build_lexicon(text, links, min_count=min_count, top=top, keep_case=keep_case)
        _write_lines(stream, lexicon_lines(entries, "," if format == "csv" else "\t"))


@click.command()
@_links_option
@count_option("--max-length", "Most tokens on either side of a phrase pair.", default=7)
@choice_option(
    "--format",
    choices=["extract", "table", "moses"],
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
        with _open_files(**files) as (text, links, [stream]):
            _write_lines(stream, lines(text, links, max_length))
        return
    if files["output"] in (None, "-"):
        raise click.UsageError("--format moses writes several files. Name a folder with -o.")
    with _open_files(**files, names=TRAINING_FILES) as (text, links, streams):
        for stream, content in zip(streams, training_lines(text, links, max_length), strict=True):
            _write_lines(stream, content)


@contextmanager
def _open_files(
    corpus: CorpusFiles,
    links: tuple[str, ...],
    output: str,
    links_dialect: LinkDialect,
    names: tuple[str, ...] = (),
) -> "Iterator[tuple[SpooledCorpus, LinkBlock, list[BinaryIO]]]":
    """Yield the text, its links, and the output or, given `names`, those files in its folder."""
    from refiner.formats.links import read_links
    from refiner.formats.spool import spool

    files = links_dialect.one(*links)
    inputs = (*corpus.paths, *files.paths)
    opened: Any = open_outputs(output, names, inputs) if names else open_output(output, inputs)
    with opened as streams, spool(corpus) as text:
        yield text, read_links(files, text.shape), streams if names else [streams]


def _write_lines(stream: BinaryIO, lines: Iterator[str]) -> None:
    while batch := "".join(islice(lines, 5000)):
        stream.write(batch.encode())
