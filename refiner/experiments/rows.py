"""Running a grid's rows on one corpus. Each finished row is kept, so a run can resume."""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from refiner import evaluation
from refiner.core.version import __version__
from refiner.corpus.passes import Corpus
from refiner.experiments.grid import Grid, Row
from refiner.formats.links.blocks import join_blocks
from refiner.formats.text.output import open_output
from refiner.linking.evidence import Evidence
from refiner.linking.symmetrize import symmetrize
from refiner.pipeline.model import Model
from refiner.pipeline.parts import Pipeline, build_pipeline
from refiner.pipeline.training import Trained, Trainer
from refiner.records import LinkBlock
from refiner.scorers.lesson import Gold

log = logging.getLogger("refiner")

Result = dict[str, Any]


@dataclass
class Plan:
    """How one row is to be had: by training `pipeline`, from given `links`, or not at all."""

    row: Row
    pipeline: Pipeline | None = None
    links: list[str] = field(default_factory=list)
    skipped: str | None = None


def plan_rows(grid: Grid, given: set[str], plugins: list[str]) -> list[list[Plan]]:
    """Check every row before any is run."""

    def plan(row: Row) -> Plan:
        missing = [name for name in row.links if name not in given]
        if not missing and row.symmetrize:
            return Plan(row, links=row.links)
        lacks = "needs " + " ".join(f"--links {name}=FILE" for name in missing)
        if missing and row.otherwise is None:
            return Plan(row, skipped=lacks)
        settings = {**row.set, **(row.otherwise or {} if missing else {})}
        if missing and row.symmetrize:
            settings |= {"symmetrize": row.symmetrize, "iterations": 0}
        pipeline = build_pipeline(row.config, settings, [*plugins, *row.plugins])
        if missing and pipeline.seed.name in ("ibm3", "ibm4") and find_spec("thot") is None:
            return Plan(row, skipped=f"{lacks}, or the ibm extra")
        pipeline.check(has_scorer_input=False)
        pipeline.prepare()
        return Plan(row, pipeline, [] if missing else row.links)

    return [[plan(row) for row in table.row] for table in grid.table]


@dataclass
class Bench:
    """`scored` holds the gold sets by name. The first is the one that the tables show."""

    corpus: Corpus
    given: Mapping[str, LinkBlock]
    scored: dict[str, Gold]
    folder: Path

    def __post_init__(self) -> None:
        self._trainer = Trainer(self.corpus)

    def run(self, plans: list[list[Plan]]) -> list[list[Result]]:
        flat = [plan for table in plans for plan in table]
        results = {}
        # Rows with the same seed follow each other, so that it is trained once.
        for number, plan in enumerate(sorted(flat, key=_seed_order), 1):
            log.info("Row %d of %d: %s", number, len(flat), plan.row.name)
            results[id(plan)] = self._result(plan)
        return [[results[id(plan)] for plan in table] for table in plans]

    def _result(self, plan: Plan) -> Result:
        row = plan.row
        result: Result = {"name": row.name, "published": row.published}
        if plan.skipped:
            log.warning("The row %r is skipped: it %s.", row.name, plan.skipped)
            return {**result, "skipped": plan.skipped}
        measured = self._kept_or_measured(plan)
        rounds = measured["rounds"]
        shown = len(rounds) - 1
        if row.best_round and shown:
            shown = min(
                range(1, len(rounds)), key=lambda number: next(iter(rounds[number].values()))["aer"]
            )
        return {**result, **next(iter(rounds[shown].values())), "round": shown, **measured}

    def _kept_or_measured(self, plan: Plan) -> Result:
        identity = plan.pipeline.identity if plan.pipeline else plan.row.symmetrize
        links = [self.given[name] for name in plan.links]
        gold = {name: [gold.links, gold.pairs.start] for name, gold in self.scored.items()}
        path = (
            self.folder
            / "rows"
            / f"{self.corpus.fingerprint(__version__, identity, links, gold)}.json"
        )
        if path.exists():
            log.info("  finished earlier")
            return json.loads(path.read_bytes())
        measured = self._measure(plan, links)
        path.parent.mkdir(exist_ok=True)
        with open_output(path) as file:
            file.write(json.dumps(measured).encode())
        return measured

    def _measure(self, plan: Plan, links: list[LinkBlock]) -> Result:
        by_round: list[dict[str, LinkBlock]]
        if plan.pipeline is None:
            method = str(plan.row.symmetrize)
            parts = {
                name: [b.cut(gold.pairs.start, gold.pairs.stop) for b in links]
                for name, gold in self.scored.items()
            }
            by_round = [
                {
                    name: own[0] if len(own) == 1 else symmetrize(own[0], own[1], method)
                    for name, own in parts.items()
                }
            ]
            config, label = None, f"given-{method}"
        else:
            self._trainer.give(links)
            trained = self._trainer.fit(plan.pipeline)
            rounds = range(plan.pipeline.config.iterations + 1)
            by_round = [
                {
                    name: self._links(trained, number, gold.pairs)
                    for name, gold in self.scored.items()
                }
                for number in rounds
            ]
            config, label = plan.pipeline.config.tables(), plan.pipeline.config.digest()
        return {
            "rounds": [
                {name: _figures(block, self.scored[name]) for name, block in blocks.items()}
                for blocks in by_round
            ],
            "signature": evaluation.signature(next(iter(self.scored.values())).links, label)
            + f"|corpus:{self.corpus.fingerprint()[:10]}",
            "config": json.loads(json.dumps(config, default=str)),
        }

    def _links(self, trained: Trained, rounds: int, pairs: range) -> LinkBlock:
        indexes = self.corpus.batches_with(pairs)
        block = join_blocks(list(trained.results(partial(_align, rounds), rounds, indexes)))
        first = self.corpus.batch_range(indexes[0]).start
        return block.cut(pairs.start - first, pairs.stop - first)


def _align(rounds: int, model: Model, evidence: Evidence) -> LinkBlock:
    return model.align(evidence, rounds).links


def _figures(links: LinkBlock, gold: Gold) -> Result:
    score = evaluation.evaluate(links, gold.links)
    figures = {name: getattr(score, name) for name in ("precision", "recall", "f1", "aer")}
    return {**figures, "aer_interval": list(evaluation.confidence_interval(score))}


def _seed_order(plan: Plan) -> str:
    return "" if plan.pipeline is None else f"{plan.links}{plan.pipeline.seed_identity}"
