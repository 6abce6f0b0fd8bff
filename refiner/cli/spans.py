"""`refiner transfer` and `project`: tags, labels and answers carried into a translation."""

import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from refiner.cli import model_options
from refiner.cli.file_names import refuse_other_format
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
from refiner.formats.text.streams import suffix_of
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

    CORPUS is XLIFF, TMX, PO, a catalogue or subtitles with their TARGET, or any corpus whose
    sources have HTML, XML or Markdown. If -o has the ending of the target's file, that file is
    written back whole. Otherwise each target is a line of markup. With little text, add
    --config encoder.
    """
    from refiner.formats.markup.files import LINE_SUFFIXES, UnitFile
    from refiner.projection.review import SPANS
    from refiner.projection.tags import transfer

    output = options["output"]
    with _job(corpus, options) as (linker, review, file):
        units = UnitFile(corpus, markup, target_markup, output)
        if not units.suffixes:
            refuse_other_format(output, LINE_SUFFIXES, "End the name in .txt for lines")
        elif not units.is_written_back:
            whole = f"in {units.suffixes[0]} for the file itself"
            refuse_other_format(
                output, LINE_SUFFIXES, f"End the name {whole}, or in .txt for lines"
            )
            log.info(f"Each target is written as a line. End -o {whole}.")
        linker = linker._replace(named=lambda: units.languages)
        results = transfer(units.units(), linker, review, corpus.name, options["overwrite"])
        with _without_gc() if units.is_written_back else nullcontext():
            units.write(results, file)
    if not review.counts:
        may_be_markdown = markup != "markdown" and not units.is_xml
        advice = " If the text is Markdown, pass --markup markdown." if may_be_markdown else ""
        log.warning(f"{corpus.name}: no source has a tag to carry.{advice}")
    for line in review.summary(SPANS):
        log.info(line)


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
@_confidence_option(help="Leave out spans, labels or trees under this confidence.")
@_shared_options
def project(corpus: CorpusFiles, labels: str | None, **options: Any) -> None:
    """Carry a data set's answers, spans, labels or trees into its translation.

    CORPUS is SQuAD's JSON, JSON Lines with tokens and tags or with text and spans, a .spacy file,
    CoNLL or CoNLL-U. TARGET is its translation: plain lines, or a file of the same form, which is
    written back with its labels filled in. With little text, add --config encoder.
    """
    from refiner.formats.datasets.examples import Options, Treebank
    from refiner.formats.datasets.files import open_data_set
    from refiner.projection.labels import project
    from refiner.projection.linkers import target_splitters
    from refiner.projection.review import LABELS, SENTENCES, SPANS
    from refiner.projection.treebanks import project_treebank

    if labels is None and corpus.target is None:
        raise click.UsageError("Give a data set and its translation, or a corpus and --labels.")
    names = [name.strip() for name in (options["label_names"] or "").split(",") if name]
    column, output = options["label_column"], options["output"]
    suffix = suffix_of(output or "")
    reading = Options(*target_splitters(corpus), column, names, options["overwrite"], suffix)
    with (
        _job(corpus, options, labels) as (linker, review, file),
        open_data_set(corpus, labels, reading) as (data, languages),
    ):
        refuse_other_format(output, data.suffixes, f"End the name in {data.suffixes[0]}")
        review.drops_doubtful = options["min_confidence"] is not None
        linker = linker._replace(named=lambda: languages)
        if isinstance(data, Treebank):
            kind, written = SENTENCES, data.encode(project_treebank(data.pairs, linker, review))
        else:
            kind = SPANS if data.has_spans else LABELS
            written = data.encode(project(data.examples, linker, review, data.more))
        file.writelines(written)
    for line in review.summary(kind):
        log.info(line)


@contextmanager
def _without_gc() -> Iterator[None]:
    """Nothing that is read becomes garbage before the end, so looking for it only takes time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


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
