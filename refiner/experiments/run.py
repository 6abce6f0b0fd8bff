"""One experiment from start to end."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from refiner.errors import ConfigError
from refiner.experiments.measuring import RowEvaluator
from refiner.experiments.plans import Planner
from refiner.experiments.report import Run, write_report
from refiner.experiments.rows import run_tables
from refiner.formats.links import LinkFiles, read_links
from refiner.formats.text.output import write_errors_named
from refiner.messages import option
from refiner.pipeline import training
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.model import cutter_of
from refiner.pipeline.resources import Resources
from refiner.records import LinkBlock
from refiner.scorers.interface import Gold
from refiner.settings.parts import build_pipeline


class Data(NamedTuple):
    """A corpus and its gold sets. With none in `scored`, the inputs' own gold is used."""

    inputs: Inputs
    scored: dict[str, Gold]


def run_experiment(
    planner: Planner,
    corpora: Sequence[Data],
    given: Mapping[str, LinkFiles],
    resources: Resources,
    folder: Path,
) -> str:
    """Run the grid and return its Markdown. Each corpus is the start of the one before it."""
    known = {name for table in planner.grid.table for row in table.row for name in row.links}
    if unused := sorted(set(given) - known):
        raise ConfigError(
            f"No row uses the links {unused[0]!r}. "
            f"The grid's rows name: {', '.join(sorted(known)) or 'none'}."
        )
    tables = planner.tables()
    if not tables:
        raise ConfigError("There is nothing to run. Give a grid with a table, or a feature's file.")
    pipelines = [plan.pipeline for table in tables for plan in table.plans if plan.pipeline]
    for key in ("lowercase", "max_length", "tokenize", "languages"):
        if len({getattr(pipeline.config, key) for pipeline in pipelines}) > 1:
            raise ConfigError(f"The rows share one corpus, so {key} must be the same in all.")
    with write_errors_named(folder, "name another folder with " + option("output")):
        (folder / "rows").mkdir(parents=True, exist_ok=True)
    pipelines.sort(key=lambda pipeline: pipeline.cuts_long_pairs)  # One row keeps all pairs whole.
    pipeline = pipelines[0] if pipelines else build_pipeline("default", {}, ())
    runs: dict[int, Run] = {}
    links: dict[str, LinkBlock] = {}
    for data in corpora:
        opened = training.open_corpus(pipeline, data.inputs, resources, cutter=cutter_of(pipeline))
        with opened as (corpus, shape):
            scored = {"gold": gold} if (gold := data.inputs.read_gold(shape)) else data.scored
            links = links or {name: read_links(files, shape) for name, files in given.items()}
            links = {name: block.cut(0, len(corpus)) for name, block in links.items()}
            evaluator = RowEvaluator(corpus, links, scored)
            results = run_tables(tables, evaluator, folder)
            runs[len(corpus)] = Run(len(corpus), _setting(evaluator), results)
    return write_report(planner.grid.title, [runs[pairs] for pairs in sorted(runs)], folder)


def _setting(evaluator: RowEvaluator) -> str:
    name, gold = next(iter(evaluator.scored.items()))
    lacking = "WITHOUT parses, so without dependency features or cohesion"
    parses = "with parses" if evaluator.corpus.has_parses else lacking
    return (
        f"Trained on the text of {len(evaluator.corpus):,} pairs, {parses}. "
        f"Scored on {len(gold.pairs):,} {name} pairs."
    )
