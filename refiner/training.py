"""Training: a seed, then rounds in which a scorer learns from the links before it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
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

    def __init__(self, corpus: Corpus, given: Sequence[LinkBlock] = ()) -> None:
        self.corpus, self._aligners = corpus, len(given)
        self._seed_key = self._hints_key = ""
        self._seed_state: Any = None
        if given:
            corpus.attach(
                given_links.NOTE, map(partial(given_links.note_of, given), corpus.batches())
            )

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
        hints_key = json.dumps(
            {p.name: p.parameters for p in pipeline.offering("hints")}, default=str
        )
        if hints_key != self._hints_key:
            corpus.annotate("hints", "hints", model.hints)
            self._hints_key = hints_key
        search = asdict(pipeline.config.search) if pipeline.seed.uses_search else None
        key = json.dumps(
            [learned.seeded_by_given, pipeline.config.seed, search, hints_key], default=str
        )
        if key != self._seed_key:
            self._seed_state = learned.seed = (
                None if learned.seeded_by_given else pipeline.seed.fit(corpus)
            )
            corpus.annotate("seed links", "seed", partial(model.links_after, 0))
            self._seed_key = key
        learned.seed, model.notes[0] = self._seed_state, "seed"


def _noted(name: str) -> LinksOf:
    return lambda batch: batch._notes[name]
