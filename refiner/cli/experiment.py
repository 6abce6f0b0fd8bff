"""`refiner experiment`: a grid of configs, scored in one run."""

import logging
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from refiner.cli import model_options
from refiner.cli.options import LINE_RANGE, gold_options, optional_corpus_options

if TYPE_CHECKING:
    from refiner.formats.corpus import CorpusFiles
    from refiner.pipeline.inputs import Inputs
    from refiner.scorers.lesson import Gold

log = logging.getLogger("refiner")

_ENGLISH_PARSER = "en_core_web_sm"


@click.command()
@click.argument("grid")
@click.option("--data", metavar="PATH", help="The Hansards release: its folder, or its archives.")
@click.option(
    "--download", is_flag=True, help="Fetch the Hansards release into the cache, and use it."
)
@click.option(
    "--size",
    default="50000",
    metavar="N|all",
    show_default=True,
    help="Hansards training pairs to use.",
)
@optional_corpus_options
@click.option("--gold", metavar="FILE", help="With --corpus: the links to score against.")
@click.option(
    "--gold-lines", type=LINE_RANGE, help="The lines of the corpus that the gold covers, from 1."
)
@gold_options
@click.option(
    "--links",
    "named_links",
    metavar="NAME=FILE",
    multiple=True,
    help="Links that rows ask for by name.",
)
@click.option(
    "-o", "--output", metavar="DIR", help="The folder for results; GRID-results by default."
)
@model_options.parse_options
@model_options.plugin_option
@model_options.machine_options
def experiment(grid: str, corpus: "CorpusFiles | None", **options: Any) -> None:
    """Run a grid of configs and tabulate their scores.

    GRID is 'hansards', for the tables of Cherry and Lin's paper, or a TOML file of your own.
    Run the same command again to resume after an interruption.
    """
    from refiner.experiments.grid import read_grid
    from refiner.experiments.run import run_experiment
    from refiner.formats.links import group_link_files

    if (corpus is not None) + (options["data"] is not None) + options["download"] != 1:
        raise click.UsageError("Give one of --data PATH, --download, or --corpus with --gold.")
    if (corpus is None) != (options["gold"] is None):
        raise click.UsageError("--corpus and --gold go together.")
    given = {}
    for text in options["named_links"]:
        name, _, path = text.partition("=")
        if not path:
            raise click.UsageError(f"--links {text} is not of the form NAME=FILE.")
        (given[name],) = group_link_files([path])
    tables = read_grid(grid)
    inputs, scored = (
        _hansards(options) if corpus is None else (model_options.inputs_from(corpus, options), {})
    )
    folder = Path(options["output"] or f"{Path(grid).stem}-results")
    with model_options.resources_from(options) as resources:
        click.echo(
            run_experiment(tables, inputs, scored, given, options["plugins"], resources, folder)
        )
    log.info("Wrote results.md, results.json and aer-by-round.svg in %s.", folder)


def _hansards(options: model_options.Options) -> "tuple[Inputs, dict[str, Gold]]":
    from refiner.experiments.download import download_hansards
    from refiner.experiments.hansards import Release
    from refiner.pipeline.inputs import Inputs
    from refiner.scorers.lesson import Gold

    size = options["size"].lower().replace("k", "000").replace(",", "")
    if size != "all" and not size.isdecimal():
        raise click.UsageError(f"--size {options['size']} is neither a number of pairs nor 'all'.")
    if not options["parser"] and not options["parses"]:
        if find_spec(_ENGLISH_PARSER):
            options["parser"] = _ENGLISH_PARSER
        else:
            log.warning(
                "No parser, so no dependency features or cohesion, which the paper has. "
                "For them, run: python -m spacy download %s",
                _ENGLISH_PARSER,
            )
    release = Release.open(options["data"] or download_hansards())
    gold, split = release.gold(), release.test_pairs
    parts = {"test": range(split), "trial": range(split, gold.pair_count)}
    scored = {name: Gold(gold.cut(pairs.start, pairs.stop), pairs) for name, pairs in parts.items()}
    return Inputs(release.pairs(None if size == "all" else int(size)), options["parses"]), scored
