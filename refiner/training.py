"""Training: a seed, then rounds in which a scorer learns from the links before it."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from refiner import given_links
from refiner.corpus import Corpus
from refiner.link_statistics import LinksOf
from refiner.model import Learned, Model
from refiner.pipeline import Pipeline
from refiner.records import LinkBlock
from refiner.scorers.base import Gold, Lesson


class Trainer:
    """Fits pipelines to one corpus. Pipelines that have the same seed share it."""

    def __init__(self, corpus: Corpus) -> None:
        self.corpus, self._aligners = corpus, 0
        self._seed_identity = self._hints_identity = ""
        self._seed_state: Any = None

    def give(self, given: Sequence[LinkBlock]) -> None:
        """Set the other aligners' links that the next fits refine."""
        if given or self._aligners:
            notes = map(partial(given_links.note_of, given), self.corpus.batches())
            self.corpus.attach(given_links.NOTE, notes)
            self._aligners, self._seed_identity = len(given), ""

    def fit(
        self,
        pipeline: Pipeline,
        gold: Gold | None = None,
        carried: Mapping[str, Sequence[Any]] | None = None,
    ) -> Model:
        config, corpus = pipeline.config, self.corpus
        learned = Learned(corpus.source, corpus.target, corpus.has_parses)
        learned.seeded_by_given = self._aligners > 0 and config.given_links == "seed"
        seed_passes = 0 if learned.seeded_by_given else pipeline.seed.passes(corpus)
        corpus.plan(seed_passes + 2 + config.iterations * (pipeline.scorer.passes + 1))
        model = Model(pipeline, learned)
        self._fit_seed(model)
        if self._aligners and not learned.seeded_by_given:
            learned.trust = given_links.learn_trust(corpus, _noted("seed"), self._aligners)
        for number in range(1, config.iterations + 1):
            is_last = number == config.iterations
            lesson = Lesson(corpus, _noted(model.notes[number - 1]), model.opinions)
            if is_last:
                lesson = lesson._replace(gold=gold, carried=carried)
            learned.rounds.append(pipeline.scorer.fit(lesson, pipeline.plugins))
            if not is_last:
                name = f"round {number}"
                corpus.annotate(name, name, partial(model.links_after, number))
                model.notes[number] = name
        return model

    def _fit_seed(self, model: Model) -> None:
        pipeline, learned, corpus = model.pipeline, model.learned, self.corpus
        if pipeline.hints_identity != self._hints_identity:
            corpus.annotate("hints", "hints", model.hints)
            self._hints_identity = pipeline.hints_identity
        if pipeline.seed_identity != self._seed_identity:
            self._seed_state = learned.seed = (
                None if learned.seeded_by_given else pipeline.seed.fit(corpus)
            )
            corpus.annotate("seed links", "seed", partial(model.links_after, 0))
            self._seed_identity = pipeline.seed_identity
        learned.seed, model.notes[0] = self._seed_state, "seed"


def _noted(name: str) -> LinksOf:
    return lambda batch: batch._notes[name]
