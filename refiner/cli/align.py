"""`refiner align`, `refine` and `apply`."""

import logging
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from refiner.cli import model_options
from refiner.cli.file_names import warn_of_name
from refiner.cli.options import corpus_options, output_option, together
from refiner.errors import RefinerError

if TYPE_CHECKING:
    from refiner.formats.corpus import CorpusFiles
    from refiner.pipeline.applying import Step
    from refiner.pipeline.link_lines import Encoded

log = logging.getLogger("refiner")

_train_and_write = together(
    corpus_options,
    output_option,
    model_options.training_options,
    model_options.run_options,
    click.option("--save", metavar="DIR", help="Save the model, for `refiner apply`."),
    click.option(
        "--save-scorer", metavar="FILE", help="Save the scorer, for --scorer on other text."
    ),
)


@click.command()
@_train_and_write
@model_options.format_option
def align(corpus: "CorpusFiles", **options: Any) -> None:
    """Train on a corpus and write its links.

    CORPUS holds lines of 'source ||| target', or is TSV, CSV, JSON Lines or TMX. With TARGET, the
    two are parallel text files. Links are 0-based, source first.
    """
    _train(corpus, options)


@click.command()
@_train_and_write
@model_options.format_option
@model_options.given_options(required=True)
def refine(corpus: "CorpusFiles", **options: Any) -> None:
    """Improve the links of other aligners.

    The default config weighs them beside its own seed. Under --config paper they are the seed.
    """
    _train(corpus, options)


@click.command()
@_train_and_write
def transfer(corpus: "CorpusFiles", **options: Any) -> None:
    """Copy the sources' HTML or XML tags into the targets.

    Trains as `align` does, on sources with inline tags and plain targets. Writes each target as a
    line of markup, with the tags around the words that translate theirs.
    """
    from refiner.formats.text.tokenizing import SPACES_ONLY
    from refiner.pipeline.tagged_lines import encode_tagged

    if not corpus.tokenize and (options["gold"] or options["parses"]):
        # Those files count the tokens between spaces, as they do for `align`.
        corpus = replace(corpus, languages=(SPACES_ONLY, SPACES_ONLY))
    _train(replace(corpus, tokenize=True), options, encode_tagged)


@click.command()
@click.argument("model")
@corpus_options
@output_option
@model_options.format_option
@model_options.run_options
@model_options.given_options(required=False)
def apply(model: str, corpus: "CorpusFiles", **options: Any) -> None:
    """Align text with a saved model, as a stream."""
    from refiner.formats.text.output import open_output
    from refiner.pipeline import applying
    from refiner.pipeline.link_lines import encode_batch
    from refiner.saving.models import open_model

    read = [*model_options.paths_read(corpus, options), *map(str, Path(model).glob("*"))]
    _warn_of_name(options)
    with (
        open_output(options["output"], read) as file,
        model_options.resources_from(options) as resources,
    ):
        opened = open_model(model, model_options.settings_from(options), options["plugins"])
        step = partial(encode_batch, options["output_format"])
        _write(
            applying.apply(opened, model_options.inputs_from(corpus, options), resources, step),
            file,
            options,
        )


def _train(
    corpus: "CorpusFiles", options: model_options.Options, step: "Step[Encoded] | None" = None
) -> None:
    """Train, and write what `step` makes of each batch: by default, its links."""
    from refiner.formats.text.output import open_output
    from refiner.pipeline import training
    from refiner.pipeline.link_lines import encode_batch
    from refiner.saving import models, scorer_files

    step = step or partial(encode_batch, options["output_format"])
    pipeline, scorers = model_options.pipeline_from(options)
    inputs, read = (
        model_options.inputs_from(corpus, options),
        model_options.paths_read(corpus, options),
    )
    pipeline.check(has_scorer_input=options["save_scorer"] is not None)
    _check_distinct_outputs(options)
    _warn_of_name(options)
    with ExitStack() as stack:
        # Every output is opened before training, and takes its name only when it is whole.
        saved, links = stack.enter_context(ExitStack()), stack.enter_context(ExitStack())
        folder = options["save"] and saved.enter_context(models.model_folder(options["save"]))
        scorer = options["save_scorer"] and saved.enter_context(
            open_output(options["save_scorer"], read)
        )
        file = links.enter_context(open_output(options["output"], read))
        resources = stack.enter_context(model_options.resources_from(options))
        model, results = stack.enter_context(
            training.prepared(pipeline, inputs, resources, scorers)
        )
        _write(results(step), file, options)
        links.close()  # A failure to save must not cost the links too.
        try:
            if folder:
                models.write_model(model, folder, options["save"])
            if scorer:
                scorer.write(scorer_files.encode_scorer(model))
            saved.close()
        except RefinerError as error:
            place = options["output"] or "standard output"
            raise RefinerError(f"{error} The links were written to {place}.") from error


def _warn_of_name(options: model_options.Options) -> None:
    if written := options.get("output_format"):
        warn_of_name(options["output"], written, ["pharaoh", "scored", "jsonl"])


def _check_distinct_outputs(options: model_options.Options) -> None:
    paths = [
        Path(options[name]).resolve() for name in ("output", "save_scorer", "save") if options[name]
    ]
    if any(
        first.is_relative_to(second) for at, first in enumerate(paths) for second in paths[at + 1 :]
    ):
        raise click.UsageError("-o, --save and --save-scorer each need a path of their own.")


def _write(batches: Iterable["Encoded"], file: BinaryIO, options: model_options.Options) -> None:
    changes: Any = 0
    for batch in batches:
        file.write(batch.data)
        changes = changes + batch.changes
    if options.get("links"):
        log.info("Kept {:,} of the given links, added {:,} and removed {:,}.".format(*changes))
