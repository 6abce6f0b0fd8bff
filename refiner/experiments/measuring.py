"""Training, scoring and timing one row after another on one corpus."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from refiner import evaluation
from refiner.corpus.passes import Corpus
from refiner.decoding.symmetrize import symmetrize
from refiner.evaluation.provenance import links_digest
from refiner.evidence.batch import AnnotatedCorpus, Evidence
from refiner.evidence.slicing import part_of
from refiner.execution.progress import Progress
from refiner.experiments.plans import Plan
from refiner.features.batch import pairs_of
from refiner.formats.links.blocks import join_blocks
from refiner.pipeline.model import Model
from refiner.pipeline.training import Trained, fit_rounds, fit_seed
from refiner.records import LinkBlock
from refiner.scorers.interface import Gold
from refiner.seeds.shared_work import SharedWork
from refiner.settings.parts import Pipeline

Result = dict[str, Any]

_WARM_UP_PAIRS = 60


@dataclass
class RowEvaluator:
    """`scored` holds the gold sets by name, in the corpus's order. The tables show the first."""

    corpus: Corpus
    given: Mapping[str, LinkBlock]
    scored: dict[str, Gold]

    def __post_init__(self) -> None:
        self._shared, self._seed = SharedWork(), ""
        self._stages: list[AnnotatedCorpus] = []  # Of the last row.
        self._warm_parts: set[str] = set()
        self._gold, *others = self.scored.values()
        self.pairs = range(self._gold.pairs.start, (others or [self._gold])[-1].pairs.stop)

    def measure(self, plan: Plan, is_timed: bool) -> Result:
        """Return each round's figures, and in `counts` what a paired test needs."""
        links, pipeline = [self.given[name] for name in plan.links], plan.pipeline
        if pipeline is None:
            method = str(plan.row.symmetrize)
            first, *second = (block.cut(self.pairs.start, self.pairs.stop) for block in links)
            by_round = [symmetrize(first, second[0], method) if second else first]
            return self._scores(by_round, f"given-{method}", links) | {"config": None}
        if is_timed:
            self._warm_up(pipeline)
        start = self._shared.clock()
        trained = self._fit(plan.seed, pipeline, links)
        rounds = range(pipeline.config.iterations + 1)
        if is_timed and not plan.asks_opinions:
            for _ in trained.results(Model.align):
                pass
            seconds = self._shared.clock() - start
        by_round = [self._scored_links(trained, number) for number in rounds]
        if plan.asks_opinions:
            seconds = self._shared.clock() - start
        result = self._scores(by_round, pipeline.portable_config().digest(), links)
        result["config"] = json.loads(json.dumps(pipeline.config.tables(), default=str))
        if is_timed:
            result |= {"seconds": seconds, "aligned_all": not plan.asks_opinions}
        return result

    def _fit(self, seed: str, pipeline: Pipeline, given: list[LinkBlock]) -> Trained:
        """Only the latest seed is kept. Its time counts in every row that uses it."""
        self.corpus.drop(*(stage.links for stage in self._stages[1:]))
        if seed != self._seed and self._stages:
            self.corpus.drop(self._stages[0].hints, self._stages[0].given, self._stages[0].links)
            self._shared.forget(self._seed)
        if hasattr(pipeline.seed.instance, "share_work"):
            pipeline.seed.instance.share_work(self._shared)
        self.corpus.plan(pipeline.passes_after_seed)
        seeded = self._shared.once(seed, partial(fit_seed, self.corpus, pipeline, given))
        trained = fit_rounds(seeded, pipeline)
        self._seed, self._stages = seed, trained.stages
        return trained

    def _warm_up(self, pipeline: Pipeline) -> None:
        """Run new parts on a few pairs, so that no row's time includes imports or compilation."""
        config = pipeline.config
        parts = {f"seed {pipeline.seed.name}"}
        if config.iterations:
            parts |= {f"scorer {config.scorer['name']}", *config.features}
        if parts <= self._warm_parts:
            return
        self._warm_parts |= parts
        batch = next(self.corpus.batches()).whole
        trees = (map(tree, range(_WARM_UP_PAIRS)) for tree in (batch.parse, batch.target_parse))
        with Corpus(self.corpus.threads, Progress()) as corpus:
            corpus.read(
                zip(pairs_of(batch), *trees, strict=False), config.lowercase, config.max_length
            )
            fresh = Pipeline.of(config)
            list(fit_rounds(fit_seed(corpus, fresh), fresh).results(Model.align))

    def _scored_links(self, trained: Trained, rounds: int) -> LinkBlock:
        step = partial(_links_of, self.pairs, rounds, trained.model)
        stage = trained.stages[: rounds + 1][-1]
        return join_blocks(list(stage.stream_whole(step, self.corpus.batches_with(self.pairs))))

    def _scores(self, by_round: list[LinkBlock], label: str, given: list[LinkBlock]) -> Result:
        def score(links: LinkBlock, gold: Gold) -> evaluation.Score:
            first = self.pairs.start
            covered = links.cut(gold.pairs.start - first, gold.pairs.stop - first)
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


def _links_of(pairs: range, rounds: int, model: Model, evidence: Evidence) -> LinkBlock:
    """Align only those of a batch's pairs that are scored."""
    first, count = evidence.batch.first, len(evidence.batch)
    scored = part_of(evidence, range(max(pairs.start - first, 0), min(pairs.stop - first, count)))
    aligned = model.run(partial(Model.align, rounds=rounds), scored)
    return join_blocks(aligned)


def _figures(score: evaluation.Score) -> Result:
    figures = {name: getattr(score, name) for name in ("precision", "recall", "f1", "aer")}
    return {**figures, "aer_interval": list(evaluation.confidence_interval(score))}
