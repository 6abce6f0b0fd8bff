"""`refiner experiment`: a grid of configs, scored in one run."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from refiner.cli import model_options
from refiner.cli.options import gold_file_options, optional_corpus_options
from refiner.formats.inputs import CorpusFiles, group_link_files
from refiner.messages import log

if TYPE_CHECKING:
    from refiner.experiments.run import Data

_ENGLISH_PARSER = "en_core_web_sm"
_ONE_NUMBER = re.compile(r"\d{1,3},\d{3}|\d,\d{3},\d{3}")  # As in 50,000.


@click.command()
@click.argument("grid", required=False)
@click.option("--data", metavar="PATH", help="The Hansards release: its folder, or its archives.")
@click.option(
    "--download", is_flag=True, help="Fetch the Hansards release into the cache, and use it."
)
@click.option(
    "--size",
    default="50000",
    metavar="N|all",
    show_default=True,
    help="Hansards training pairs to use. Several, as in 1000,5000, give learning curves.",
)
@click.option("--skip-slow", is_flag=True, help="Leave out the rows that the grid marks as slow.")
@optional_corpus_options
@gold_file_options("With --corpus: the links to score against.")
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
def experiment(grid: str | None, corpus: CorpusFiles | None, **options: Any) -> None:
    """Run a grid of configs and tabulate their scores.

    GRID is a TOML file of your own, or one of: 'hansards' (the tables of Cherry and Lin's
    paper), 'ladder' (every model), 'curves' (for several sizes) and 'search' (beam and agenda).
    --plugin adds a table with and without each plugin, and then GRID may be left out.
    Run the same command again to resume after an interruption.
    """
    from refiner.experiments.grid import Grid, read_grid
    from refiner.experiments.plans import Planner
    from refiner.experiments.run import Data, run_experiment

    if grid is None and not options["plugins"]:
        raise click.UsageError("Name a GRID, or give a --plugin to test.")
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
    sizes = _sizes(options["size"])
    if corpus is not None and len(sizes) > 1:
        raise click.UsageError("Learning curves need the Hansards: give --data or --download.")
    tables = read_grid(grid) if grid else Grid(title="Plugins", table=[])
    planner = Planner(tables, given, options["plugins"], options["skip_slow"])
    if corpus is None:
        corpora = _hansards(options, sizes)
    else:
        corpora = [Data(model_options.inputs_from(corpus, options), {})]
    folder = Path(options["output"] or f"{Path(grid or 'plugins').stem}-results")
    with model_options.resources_from(options) as resources:
        click.echo(run_experiment(planner, corpora, given, resources, folder))
    log.info("Wrote the tables (Markdown, LaTeX, CSV and JSON) and plots in %s.", folder)


def _sizes(text: str) -> list[int | None]:
    """Return the sizes from the largest down. None is all."""
    parts = [text.replace(",", "")] if _ONE_NUMBER.fullmatch(text) else text.lower().split(",")
    parts = [part.strip().replace("k", "000") for part in parts]
    if not all(re.fullmatch(r"all|0|[1-9][0-9]*", part) for part in parts):
        raise click.UsageError(
            f"--size {text} is not a number of pairs, 'all', or a list such as 1000,5000,all."
        )
    numbers = sorted({int(part) for part in parts if part != "all"}, reverse=True)
    return [None, *numbers] if "all" in parts else [*numbers]


def _hansards(options: model_options.Options, sizes: list[int | None]) -> "list[Data]":
    from refiner.experiments.hansards import Release, download_hansards
    from refiner.experiments.run import Data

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
    scored = release.gold_sets()
    return [Data(release.inputs(size, options["parses"]), scored) for size in sizes]
