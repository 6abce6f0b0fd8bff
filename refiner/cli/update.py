"""`refiner update` and `gold`: what a saved model and a file of corrections lead to."""

from typing import Any

import click

from refiner.cli import model_options
from refiner.cli.file_names import warn_of_name
from refiner.cli.options import corpus_if_given, output_option
from refiner.errors import InputError
from refiner.formats.inputs import CorpusFiles
from refiner.formats.text.output import open_output
from refiner.messages import log


@click.command()
@click.argument("model")
@corpus_if_given
@model_options.corrections_option
@click.option(
    "--replace-corrections",
    is_flag=True,
    help="Take back the model's own corrections, in place of adding to them.",
)
@click.option(
    "--save", metavar="DIR", required=True, help="The new model's folder; it may be MODEL."
)
@model_options.run_options
def update(corpus: CorpusFiles | None, replace_corrections: bool, **options: Any) -> None:
    """Add text, corrections or both to a saved model.

    The old corpus is not needed. The new model takes its name only when it is whole.
    """
    from refiner import updating
    from refiner.saving.models import model_folder, open_model, write_model

    if corpus is None and options["corrections"] is None and not replace_corrections:
        raise click.UsageError("Give new text, --corrections FILE, or both.")
    inputs = model_options.inputs_from(corpus, options)
    with model_folder(options["save"]) as draft, model_options.resources_from(options) as resources:
        old = open_model(options["model"], model_options.settings_from(options), options["plugins"])
        new = updating.update(old, inputs, resources, replace_corrections)
        write_model(new, draft, options["save"])


@click.command()
@click.argument("corrections")
@output_option
def gold(corrections: str, output: str | None) -> None:
    """Write the checked pairs of a file of corrections as gold.

    The output is JSON Lines with tokens and links, so it serves as a corpus and as its gold.
    """
    from refiner.formats.corrections import encode_gold, read_corrections

    warn_of_name(output, "jsonl", otherwise="`refiner convert` gives other formats")
    with open_output(output, [corrections]) as file:
        found = read_corrections(corrections)
        if not (count := sum(correction.checked for correction in found)):
            cause = "no pair is marked as checked, so none has all its links"
            raise InputError.at(corrections, None, cause, "Check some in `refiner serve`")
        file.write(encode_gold(found))
    log.info(f"{count:,} of the {len(found):,} corrected pairs were checked, and are written.")
