"""Running a grid's rows on one corpus. Each finished row is kept, so a run can resume."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from refiner import evaluation
from refiner.core.version import __version__
from refiner.experiments.measuring import Result, RowEvaluator, shown_rounds
from refiner.experiments.plans import Plan, PlannedTable
from refiner.formats.text.output import open_output
from refiner.messages import log, option

_LAYOUT = 2  # Of a kept row. One of another layout is measured again.


class _Job(NamedTuple):
    plan: Plan
    is_timed: bool
    path: Path  # Of its result.


def run_tables(tables: list[PlannedTable], evaluator: RowEvaluator, folder: Path) -> list[Result]:
    jobs = [
        _Job(plan, table.timed, folder / "rows" / f"{_key(plan, table.timed, evaluator)}.json")
        for table, plans in tables
        for plan in plans
    ]
    _announce_slow([job.plan for job in jobs if not job.path.exists()], evaluator)
    results = {}
    # Rows with the same seed follow each other, so that it is trained once. In falling order,
    # IBM 5 comes first, and trains IBM 4 and IBM 3 on its way.
    for number, job in enumerate(sorted(jobs, key=lambda job: job.plan.seed, reverse=True), 1):
        log.info("Row %d of %d: %s", number, len(jobs), job.plan.row.name)
        results[id(job.plan)] = _result(job, evaluator)
    finished = []
    for table, plans in tables:
        rows = [results[id(plan)] for plan in plans]
        scores = [row.pop("score", None) for row in rows]
        for row, score in zip(rows[1:], scores[1:], strict=True):
            if table.paired and score and scores[0]:
                row["against_first"] = evaluation.paired_test(score, scores[0])._asdict()
        finished.append({"title": table.title, "rows": rows})
    return finished


def _key(plan: Plan, is_timed: bool, evaluator: RowEvaluator) -> str:
    return evaluator.corpus.fingerprint(
        _LAYOUT,
        __version__,
        plan.pipeline.identity if plan.pipeline else plan.row.symmetrize,
        [evaluator.given[name] for name in plan.links],
        {name: [gold.links, gold.pairs.start] for name, gold in evaluator.scored.items()},
        is_timed and evaluator.corpus.threads,
    )


def _result(job: _Job, evaluator: RowEvaluator) -> Result:
    row = job.plan.row
    result: Result = {"name": row.name, "published": row.published}
    if job.plan.skipped:
        log.warning("The row %r is skipped: it %s.", row.name, job.plan.skipped)
        return {**result, "skipped": job.plan.skipped}
    measured = _kept_or_measured(job, evaluator)
    figures = shown_rounds(measured)
    shown = len(figures) - 1
    if row.best_round and shown:
        shown = min(range(1, len(figures)), key=lambda number: figures[number]["aer"])
    score = evaluation.Score(*np.array(measured.pop("counts")[shown], np.int64))
    measured["signature"] = measured.pop("signatures")[shown]
    return {**result, **figures[shown], "round": shown, **measured, "score": score}


def _kept_or_measured(job: _Job, evaluator: RowEvaluator) -> Result:
    if job.path.exists():
        try:
            measured = json.loads(job.path.read_bytes())
            log.info("  finished earlier")
            return measured
        except ValueError:
            log.warning("%s is damaged, so the row runs again.", job.path)
    measured = evaluator.measure(job.plan, job.is_timed)
    with open_output(job.path) as file:
        file.write(json.dumps(measured).encode())
    return measured


def _announce_slow(plans: list[Plan], evaluator: RowEvaluator) -> None:
    for plan in plans:
        pairs = len(evaluator.pairs) if plan.asks_opinions else len(evaluator.corpus)
        if plan.pipeline and (minutes := round(plan.row.slow * pairs / 1000 / 60)):
            log.info(
                f"The row {plan.row.name!r} takes about {minutes} min, less if it shares its "
                "training with another. " + option("skip_slow") + " leaves it out."
            )
