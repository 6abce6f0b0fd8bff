"""`refiner check`: the mistakes in a corpus."""

from contextlib import ExitStack
from pathlib import Path

import click

from refiner.cli.file_names import warn_of_name
from refiner.cli.options import corpus_options, file_option
from refiner.formats.inputs import CorpusFiles
from refiner.formats.text.output import open_output
from refiner.formats.text.streams import suffix_of


@click.command()
@corpus_options
@file_option(
    "-o",
    "--output",
    help="Write the clean pairs here, as 'source ||| target', or with a tab if it ends in .tsv.",
)
@click.option("--model", metavar="DIR", help="Expect the languages of this saved model.")
def check(corpus: CorpusFiles, output: str | None, model: str | None) -> None:
    """Find shifted, swapped and untranslated lines.

    Also lists text in another language, and pairs that cannot be aligned. Nothing is trained.
    """
    from refiner.checks import cleaning
    from refiner.pipeline.inputs import Inputs
    from refiner.pipeline.resources import Resources
    from refiner.pipeline.training import open_corpus
    from refiner.saving.models import open_model
    from refiner.settings.parts import build_pipeline

    is_tsv = suffix_of(output or "") == ".tsv"
    warn_of_name(
        output, "tsv" if is_tsv else "'source ||| target'", otherwise="Name it .tsv or .txt"
    )
    read = [*corpus.paths, *(Path(model).glob("*") if model else ())]
    with ExitStack() as stack:
        clean = stack.enter_context(open_output(output, read)) if output else None
        opened = open_model(model, {}, ()) if model else None
        pipeline = opened.pipeline if opened else build_pipeline("default", {}, ())
        text, _ = stack.enter_context(open_corpus(pipeline, Inputs(corpus), Resources(threads=1)))
        findings, is_clean = cleaning.check(text, opened.vocabularies if opened else None)
        if clean:
            cleaning.write_clean(text, is_clean, clean, "tsv" if is_tsv else "bars", corpus.name)
    for line in (*findings, f"{is_clean.sum():,} of {len(is_clean):,} pairs are clean."):
        click.echo(line, err=output in ("-", "/dev/stdout"))
