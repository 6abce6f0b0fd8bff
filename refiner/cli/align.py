"""`refiner align`, `refine` and `apply`."""

from functools import partial
from typing import Any

import click

from refiner.cli import model_options
from refiner.cli.file_names import warn_of_name
from refiner.cli.options import corpus_options, output_option, together
from refiner.formats.inputs import CorpusFiles
from refiner.messages import log

_train_and_write = together(
    corpus_options,
    output_option,
    model_options.training_options,
    model_options.run_options,
    model_options.save_options,
)


@click.command()
@_train_and_write
@model_options.format_option
def align(corpus: CorpusFiles, **options: Any) -> None:
    """Train on a corpus and write its links.

    CORPUS holds lines of 'source ||| target', or is TSV, CSV, JSON Lines or TMX. With TARGET, the
    two are parallel text files. Links are 0-based, source first.
    """
    _align(corpus, options)


@click.command()
@_train_and_write
@model_options.format_option
@model_options.given_options(required=True)
def refine(corpus: CorpusFiles, **options: Any) -> None:
    """Improve the links of other aligners.

    The default config weighs them beside its own seed. Under --config paper they are the seed.
    """
    _align(corpus, options)


@click.command()
@click.argument("model")
@corpus_options
@output_option
@model_options.format_option
@model_options.run_options
@model_options.given_options(required=False)
def apply(corpus: CorpusFiles, **options: Any) -> None:
    """Align text with a saved model, as a stream."""
    _align(corpus, options)


def _align(corpus: CorpusFiles, options: model_options.Options) -> None:
    from refiner.pipeline.fitting import fitted
    from refiner.pipeline.link_lines import encode_batch

    start, inputs = model_options.start_from(options), model_options.inputs_from(corpus, options)
    warn_of_name(options["output"], options["output_format"], ["pharaoh", "scored", "jsonl"])
    with (
        model_options.outputs(options, model_options.paths_read(corpus, options)) as (file, keep),
        model_options.resources_from(options) as resources,
        fitted(start, inputs, resources) as (model, results),
    ):
        keep(model)
        changes: Any = 0
        for data, in_batch in results(partial(encode_batch, options["output_format"])):
            file.write(data)
            changes = changes + in_batch
        if options.get("links"):
            log.info("Kept {:,} of the given links, added {:,} and removed {:,}.".format(*changes))
