"""Training, scoring and timing one row after another on one corpus."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from refiner import evaluation
from refiner.corpus.batching import Batcher
from refiner.corpus.passes import Corpus
from refiner.decoding.symmetrize import symmetrize
from refiner.evaluation.provenance import links_digest
from refiner.execution.progress import Progress
from refiner.execution.runner import ordered_map
from refiner.experiments.plans import Plan
from refiner.features import Batch
from refiner.formats.links.blocks import join_blocks
from refiner.pipeline.model import Model
from refiner.pipeline.training import Trained, Trainer
from refiner.records import LinkBlock, ParsedPair
from refiner.scorers import given_links
from refiner.scorers.interface import Gold
from refiner.seeds.shared_work import SharedWork
from refiner.settings.config import Config
from refiner.settings.parts import Pipeline

Result = dict[str, Any]

_SCORED_AT_ONCE = 64  # Pairs. Few enough that every thread gets some.
_WARM_UP_PAIRS = 60


@dataclass
class RowEvaluator:
    """`scored` holds the gold sets by name, in the corpus's order. The tables show the first.

    `records` are the pairs that they cover, and `config` says how the corpus was read.
    """

    corpus: Corpus
    config: Config
    given: Mapping[str, LinkBlock]
    scored: dict[str, Gold]
    records: Sequence[ParsedPair]

    def __post_init__(self) -> None:
        self._trainer, self._shared = Trainer(self.corpus), SharedWork()
        self._given_names: list[str] = []
        self._warm_parts: set[str] = set()
        self._gold = next(iter(self.scored.values()))
        self._first = self._gold.pairs.start

    def measure(self, plan: Plan, is_timed: bool) -> Result:
        """Return each round's figures, and in `counts` what a paired test needs."""
        links, pipeline = [self.given[name] for name in plan.links], plan.pipeline
        if pipeline is None:
            method, stop = str(plan.row.symmetrize), self._first + len(self.records)
            first, *second = (block.cut(self._first, stop) for block in links)
            by_round = [symmetrize(first, second[0], method) if second else first]
            return self._scores(by_round, f"given-{method}", links) | {"config": None}
        if is_timed:
            self._warm_up(pipeline)
        start = self._shared.clock()
        trained = self._fit(pipeline, plan.links)
        rounds = range(pipeline.config.iterations + 1)
        if is_timed and not plan.asks_opinions:
            for _ in trained.results(Model.align):
                pass
            seconds = self._shared.clock() - start
        by_round = [self._scored_links(trained.model, number, links) for number in rounds]
        if plan.asks_opinions:
            seconds = self._shared.clock() - start
        result = self._scores(by_round, pipeline.portable_config().digest(), links)
        result["config"] = json.loads(json.dumps(pipeline.config.tables(), default=str))
        if is_timed:
            result |= {"seconds": seconds, "aligned_all": not plan.asks_opinions}
        return result

    def _fit(self, pipeline: Pipeline, names: list[str]) -> Trained:
        if names != self._given_names:
            self._trainer.give([self.given[name] for name in names])
            self._given_names = names
        if hasattr(pipeline.seed.instance, "share_work"):
            pipeline.seed.instance.share_work(self._shared)

        def fit_seed() -> None:
            self._trainer.fit(replace(pipeline, config=replace(pipeline.config, iterations=0)))

        # The trainer keeps the latest seed. Fitting that apart counts its time in every row.
        self._shared.once((*names, pipeline.seed_identity), fit_seed)
        return self._trainer.fit(pipeline)

    def _warm_up(self, pipeline: Pipeline) -> None:
        """Run new parts on a few pairs, so that no row's time includes imports or compilation."""
        config = pipeline.config
        parts = {f"seed {pipeline.seed.name}"}
        if config.iterations:
            parts |= {f"scorer {config.scorer['name']}", *config.features}
        if parts <= self._warm_parts:
            return
        self._warm_parts |= parts
        with Corpus(self.corpus.threads, Progress()) as corpus:
            corpus.read(self.records[:_WARM_UP_PAIRS], config.lowercase, config.max_length)
            list(Trainer(corpus).fit(Pipeline.of(config)).results(Model.align))

    @cached_property
    def _batches(self) -> list[Batch]:
        corpus, config = self.corpus, self.config
        batcher = Batcher(corpus.source, corpus.target, config.lowercase, config.max_length)
        return [
            batcher.batch(self.records[start : start + _SCORED_AT_ONCE], self._first + start)
            for start in range(0, len(self.records), _SCORED_AT_ONCE)
        ]

    def _scored_links(self, model: Model, rounds: int, given: list[LinkBlock]) -> LinkBlock:
        step = partial(_align, model, rounds, given)
        return join_blocks(list(ordered_map(step, self._batches, self.corpus.threads)))

    def _scores(self, by_round: list[LinkBlock], label: str, given: list[LinkBlock]) -> Result:
        def score(links: LinkBlock, gold: Gold) -> evaluation.Score:
            covered = links.cut(gold.pairs.start - self._first, gold.pairs.stop - self._first)
            return evaluation.evaluate(covered, gold.links)

        signature = evaluation.signature(self._gold.links, label)
        signature += f"|corpus:{self.corpus.fingerprint()[:10]}"
        signature += f"|given:{links_digest(*given)}" if given else ""
        return {
            "rounds": [
                {name: _figures(score(links, gold)) for name, gold in self.scored.items()}
                for links in by_round
            ],
            "counts": [score(links, self._gold).counts.T.tolist() for links in by_round],
            # The links stand for all else that shaped them, such as a plugin's code.
            "signatures": [f"{signature}|links:{links_digest(links)}" for links in by_round],
        }


def shown_rounds(row: Result) -> list[Result]:
    """Return a row's figures after each round, on the gold set that the tables show."""
    return [next(iter(by_gold.values())) for by_gold in row.get("rounds", ())]


def _align(model: Model, rounds: int, given: list[LinkBlock], batch: Batch) -> LinkBlock:
    return model.align(model.evidence(batch, given_links.for_batch(given, batch)), rounds).links


def _figures(score: evaluation.Score) -> Result:
    figures = {name: getattr(score, name) for name in ("precision", "recall", "f1", "aer")}
    return {**figures, "aer_interval": list(evaluation.confidence_interval(score))}
