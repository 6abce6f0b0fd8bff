"""`refiner transfer` and `project`: tags, labels and answers carried into a translation."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from refiner.cli import model_options
from refiner.cli.file_names import warn_of_name
from refiner.cli.options import (
    choice_option,
    corpus_options,
    file_option,
    files_option,
    link_options,
    output_option,
    together,
)
from refiner.formats.inputs import CorpusFiles
from refiner.formats.text.output import open_output
from refiner.messages import log

if TYPE_CHECKING:
    from refiner.projection.linkers import Linker
    from refiner.projection.review import Review

_shared_options = together(
    corpus_options,
    output_option,
    model_options.model_option,
    files_option("--links", help="Use these links, and align nothing."),
    file_option("--report", help="List the doubtful and lost spans here, as TSV."),
    click.option(
        "--overwrite", is_flag=True, help="Replace the codes or labels that a target has."
    ),
    link_options,
    model_options.training_options,
    model_options.run_options,
    model_options.save_options,
)
_confidence_option = partial(
    click.option, "--min-confidence", type=click.FloatRange(0, 1), metavar="P"
)


@click.command()
@choice_option(
    "--markup",
    choices=["html", "markdown"],
    help="What the sources are written in, unless they are XLIFF or TMX. html covers XML.",
)
@click.option("--target-markup", is_flag=True, help="The targets are markup too, not plain text.")
@_confidence_option(
    help="Count and report spans under this confidence as doubtful.  [default: 0.5]"
)
@_shared_options
def transfer(corpus: CorpusFiles, markup: str, target_markup: bool, **options: Any) -> None:
    """Copy the sources' tags into the targets.

    CORPUS is an XLIFF or TMX document, or any corpus whose sources have HTML, XML or Markdown.
    A document is written back whole if -o names one. Otherwise each target is a line of markup.
    With little text, add --config encoder.
    """
    from refiner.formats.markup.units import UnitFile
    from refiner.projection.tags import transfer

    with _job(corpus, options) as (linker, review, file):
        units = UnitFile(corpus, markup, target_markup)
        is_document = units.can_be_written_as(options["output"])
        if not is_document:
            warn_of_name(
                options["output"], "lines of markup", otherwise="A document keeps its own format"
            )
        write = units.write_document if is_document else units.write_lines
        write(transfer(units.units(), linker, review, corpus.name, options["overwrite"]), file)
    log.info(review.summary(drops_doubtful=False))


@click.command()
@file_option(
    "--labels", help="Labels for the sources of a corpus: a line for each sentence, or CoNLL."
)
@click.option(
    "--label-column",
    metavar="N|NAME",
    help="The labels' JSON key, or their CoNLL column: a number from 1, or a name such as upos.",
)
@click.option("--label-names", metavar="O,B-X,...", help="What tags that are numbers stand for.")
@_confidence_option(help="Leave out spans under this confidence.")
@_shared_options
def project(corpus: CorpusFiles, labels: str | None, **options: Any) -> None:
    """Carry a data set's answers, spans or labels into its translation.

    CORPUS is SQuAD's JSON, JSON Lines with tokens and tags or with text and spans, or CoNLL.
    TARGET is its translation, in the same form or as plain lines. The output has the form of
    CORPUS. With little text, add --config encoder.
    """
    from refiner.formats.datasets.examples import Options
    from refiner.formats.datasets.files import open_data_set
    from refiner.projection.labels import project
    from refiner.projection.linkers import target_splitter

    if labels is None and corpus.target is None:
        raise click.UsageError("Give a data set and its translation, or a corpus and --labels.")
    names = [name.strip() for name in (options["label_names"] or "").split(",") if name]
    reading = Options(target_splitter(corpus), options["label_column"], names, options["overwrite"])
    drops_doubtful = options["min_confidence"] is not None
    if labels is not None:
        warn_of_name(options["output"], "labels")
    with (
        _job(corpus, options, labels) as (linker, review, file),
        open_data_set(corpus, labels, reading) as data,
    ):
        results = project(data.examples, linker, review, drops_doubtful, data.more)
        file.writelines(data.encode(results))
    if review.counts or labels is None:
        log.info(review.summary(drops_doubtful))


@contextmanager
def _job(
    corpus: CorpusFiles, options: model_options.Options, *also_read: str | None
) -> "Iterator[tuple[Linker, Review, BinaryIO]]":
    """Open every output before the work begins."""
    from refiner.projection.linkers import Linker
    from refiner.projection.review import Review

    links = options["links"] and options["links_dialect"].one(*options["links"])
    if links:
        model_options.refuse_training(options, "--links needs no aligning", "model", "encoder")
    inputs = replace(model_options.inputs_from(corpus, options), pairs=(), links=())
    read = [*model_options.paths_read(corpus, options), *also_read]
    with ExitStack() as stack:
        file, keep = stack.enter_context(model_options.outputs(options, read))
        report = options["report"] and stack.enter_context(open_output(options["report"], read))
        resources = stack.enter_context(model_options.resources_from(options))
        if links:
            linker = Linker.of_file(links, inputs)
        else:
            linker = Linker.of_model(model_options.start_from(options), inputs, resources, keep)
        yield linker, Review(options["min_confidence"], report), file
