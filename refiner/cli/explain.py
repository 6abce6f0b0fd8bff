"""`refiner explain`: why one pair got its links."""

import json
from collections import deque
from dataclasses import asdict
from typing import Any

import click

from refiner.cli import model_options
from refiner.cli.options import corpus_options, count_option
from refiner.formats.inputs import CorpusFiles


@click.command()
@corpus_options
@count_option("--line", "The pair to explain, from 1.", default=1)
@model_options.model_option
@count_option("--rivals", "Rivals to show for each link.", default=2, least=0)
@click.option("--detailed", is_flag=True, help="Show every column of a feature, not their sum.")
@click.option("--json", "as_json", is_flag=True, help="Print every candidate as JSON.")
@model_options.training_options
@model_options.run_options
@model_options.given_options(required=False)
def explain(corpus: CorpusFiles, line: int, **options: Any) -> None:
    """Break one pair's link scores down by feature."""
    from refiner.pipeline.explanation import explain_pair
    from refiner.pipeline.fitting import fitted

    start, inputs = model_options.start_from(options), model_options.inputs_from(corpus, options)
    with (
        model_options.resources_from(options) as resources,
        fitted(start, inputs, resources) as (model, results),
    ):
        batches = results(lambda _, evidence: evidence)
        explanation = explain_pair(model, batches, line - 1, inputs.name)
        if inputs.corrections:  # Only the end of the text tells which of them met no pair.
            deque(batches, maxlen=0)
    if options["as_json"]:
        click.echo(json.dumps(asdict(explanation), ensure_ascii=False))
    else:
        click.echo(explanation.to_text(rivals=options["rivals"], detailed=options["detailed"]))
