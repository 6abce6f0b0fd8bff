"""One experiment from start to end."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from refiner.errors import ConfigError, RefinerError
from refiner.experiments.grid import Grid
from refiner.experiments.report import write_report
from refiner.experiments.rows import Bench, plan_rows
from refiner.formats.links import LinkFiles, read_links
from refiner.pipeline import training
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.parts import build_pipeline
from refiner.pipeline.resources import Resources
from refiner.scorers.lesson import Gold


def run_experiment(
    grid: Grid,
    inputs: Inputs,
    scored: dict[str, Gold],
    given: Mapping[str, LinkFiles],
    plugins: Sequence[str],
    resources: Resources,
    folder: Path,
) -> str:
    """Run the grid and return its Markdown. With nothing in `scored`, the inputs' gold is used."""
    known = {name for table in grid.table for row in table.row for name in row.links}
    if unused := sorted(set(given) - known):
        raise ConfigError(
            f"No row uses the links {unused[0]!r}. "
            f"The grid's rows name: {', '.join(sorted(known)) or 'none'}."
        )
    plans = plan_rows(grid, set(given), list(plugins))
    pipelines = [plan.pipeline for table in plans for plan in table if plan.pipeline]
    if len({(p.config.lowercase, p.config.max_length) for p in pipelines}) > 1:
        raise ConfigError(
            "The rows share one corpus, so lowercase and max_length must be the same in all."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RefinerError(
            f"{folder}: cannot write results here ({error.strerror}). Name another folder with -o."
        ) from None
    reading = pipelines[0] if pipelines else build_pipeline("default", {}, ())
    with training.open_corpus(reading, replace(inputs, gold=None), resources) as (corpus, shape):
        if gold := inputs.read_gold(shape):
            scored = {"gold": gold}
        links = {name: read_links(files, shape) for name, files in given.items()}
        results = Bench(corpus, links, scored, folder).run(plans)
        name, gold = next(iter(scored.items()))
        parses = (
            "with parses"
            if corpus.has_parses
            else "WITHOUT parses, so without dependency features or cohesion"
        )
        setting = (
            f"Trained on the text of {len(corpus):,} pairs, {parses}. "
            f"Scored on {len(gold.pairs):,} {name} pairs."
        )
    return write_report(grid, results, setting, folder)
