"""A trained pipeline: from a batch of pairs to its links."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from refiner.core.differences import difference, restored
from refiner.core.lazy import lazy
from refiner.core.storage import stored
from refiner.corpus.batching import Batcher, Cutter
from refiner.corpus.vocabulary import Vocabulary
from refiner.decoding.corrected import Corrections
from refiner.decoding.decoder import Scored, sigmoid
from refiner.evidence.batch import Evidence, Given, Hints, Opinion, opinion_of
from refiner.evidence.plugin import Plugin
from refiner.evidence.slicing import slices_of
from refiner.evidence.soft_links import SoftLinks
from refiner.execution.runner import Result
from refiner.features import Batch
from refiner.formats.corrections import Correction, merged
from refiner.messages import log
from refiner.pipeline import long_pairs
from refiner.pipeline.resources import Resources
from refiner.records import LinkBlock, Text, TextPair
from refiner.scorers import given_links
from refiner.seeds.own_links import seed_block
from refiner.settings.config import Config
from refiner.settings.parts import Pipeline

_LEAST_LIKELY = 0.01


@stored("learned")
@dataclass(eq=False)
class Learned:
    """All that training produces. A part that aligning does not need is None."""

    source: Vocabulary
    target: Vocabulary
    has_parses: bool
    seeded_by_given: bool = False
    seed: Any = None
    rounds: list[Any] = field(default_factory=list)
    aligners: int = 0  # The sets of given links that are evidence.
    trust: list[float] = field(default_factory=list)  # In each, unless the scorer weighs them.
    skips_empty_lines: bool = True  # Otherwise such a line counts against all links of its pair.
    features: dict[str, Any] = field(default_factory=dict)  # Of those that learn.
    has_target_parses: bool = False
    corrections: list[Correction] = field(default_factory=list)
    # How the last round differed before the corrections tuned it, if they did.
    before_tuning: dict[str, Any] | None = None
    # Those that were learned for good, as the state without them was not kept.
    permanent: list[Correction] = field(default_factory=list)


@dataclass(eq=False)
class Model:
    """Its methods take pairs as they were given. The seed, scorer and search get their pieces."""

    pipeline: Pipeline
    learned: Learned
    has_other_features: bool = False  # Than it was saved with: an encoder may join or leave.
    _warned: set[str] = field(default_factory=set)

    @property
    def config(self) -> Config:
        return self.pipeline.config

    @property
    def needs_given_links(self) -> bool:
        starts_at_seed = not self.learned.rounds or self.pipeline.scorer.reads_previous
        return self.learned.seeded_by_given and starts_at_seed

    @property
    def has_probabilities(self) -> bool:
        """Whether links that were not chosen have a probability too."""
        return bool(self.learned.rounds) and self.pipeline.scorer.has_probabilities

    @property
    def plugins(self) -> list[Plugin]:
        """The pipeline's features, each with what it learned."""
        learned = self.learned.features
        return [
            replace(plugin, learned=learned[plugin.name]) if plugin.name in learned else plugin
            for plugin in self.pipeline.plugins
            if plugin.name in learned or not plugin.offers("learn")
        ]

    @lazy
    def corrections(self) -> Corrections:
        return Corrections(self.learned.corrections)

    def holding(self, corrections: Sequence[Correction]) -> "Model":
        """Return the same weights with other corrections to apply."""
        return replace(self, learned=replace(self.learned, corrections=list(corrections)))

    def amended(self, corrections: Sequence[Correction]) -> "Model":
        """Return a model with these corrections beside its own, and its scorer tuned on all."""
        known = merged([*self.learned.corrections, *corrections])
        if [one.encode() for one in known] == [one.encode() for one in self.learned.corrections]:
            return self
        return self.holding(known).tuned()

    def untuned(self) -> "Model":
        """Return the model before its corrections tuned the scorer. They still hold."""
        if (changes := self.learned.before_tuning) is None:
            return self
        return self._with_last_round(restored(self.learned.rounds[-1], changes), None)

    def tuned(self) -> "Model":
        """Return the model with its scorer tuned afresh on the corrections that it holds."""
        model, scorer = replace(self.untuned(), has_other_features=False), self.pipeline.scorer
        rounds, permanent = model.learned.rounds, {one.encode() for one in self.learned.permanent}
        # A correction brings its own text. Sorting it makes the order of their arrival immaterial.
        keys = sorted(one.key for one in self.learned.corrections if one.encode() not in permanent)
        if not (keys and scorer.tunes_on_corrections and rounds) or self.needs_given_links:
            return model
        batches = self.batcher.batches((TextPair(*map(Text.of_tokens, key)), None) for key in keys)
        text = (model.before(len(rounds), model.evidence(batch)) for batch in batches)
        last = scorer.corrected(rounds[-1], self.plugins, text, self.corrections)
        return model._with_last_round(last, difference(rounds[-1], last))

    def prepared(self, resources: Resources) -> "Model":
        """Return the model with its features ready for use, and with its scorer suited to them."""
        self.pipeline.prepare(resources.thread_count, resources.device)
        return self.tuned() if self.has_other_features else self

    def _with_last_round(self, state: Any, before_tuning: dict[str, Any] | None) -> "Model":
        rounds = [*self.learned.rounds[:-1], state]
        learned = replace(self.learned, rounds=rounds, before_tuning=before_tuning)
        return replace(self, learned=learned)

    @property
    def knows_words(self) -> bool:
        """A model that had no corpus knows none."""
        return self.learned.source.size > 0

    def warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            log.warning(message)

    @property
    def batcher(self) -> Batcher:
        config, cutter = self.config, cutter_of(self.pipeline)
        return Batcher(*self.vocabularies, config.lowercase, config.max_length, cutter)

    @property
    def vocabularies(self) -> tuple[Vocabulary, Vocabulary]:
        return self.learned.source, self.learned.target

    def evidence(self, batch: Batch, given: Given = ()) -> Evidence:
        """Return what is known of new text before the seed."""
        return Evidence(batch, self.hints(batch), given)

    def hints(self, batch: Batch) -> Hints:
        pieces = batch.pieces
        return {p.name: p.suggestions("hints", pieces) for p in self.pipeline.offering("hints")}

    def run(self, step: "Step[Result]", evidence: Evidence) -> list[Result]:
        """Do a step on a batch, in as many slices as it takes to bound the scorer's memory."""
        cells = self.pipeline.scorer.cells_at_once
        parts = slices_of(evidence, cells) if cells and self.learned.rounds else [evidence]
        return [step(self, part) for part in parts]

    def align(self, evidence: Evidence, rounds: int | None = None) -> LinkBlock:
        """Return the links after all rounds, or after the first few."""
        rounds = len(self.learned.rounds) if rounds is None else rounds
        batch, config = evidence.batch, self.config
        links = self.links_after(rounds, evidence)
        if rounds == 0:
            block = seed_block(links, batch, config.symmetrize, config.search.threshold)
        else:
            assert links.chosen is not None
            block = links.block(batch, links.chosen)
        return self.corrections.applied_to_block(batch, block)

    def literal_links(self, batch: Batch, scored: Scored) -> SoftLinks:
        """Return all likely links in the literal style, as `attach` pulls articles into spans."""
        probability = sigmoid(scored.literal_gain() if scored.literal_gain else scored.gain)
        rows = np.flatnonzero(probability > _LEAST_LIKELY)
        links = SoftLinks(scored.source[rows], scored.target[rows], probability[rows])
        return self.corrections.applied(batch, links)

    def links_after(self, rounds: int, evidence: Evidence) -> SoftLinks:
        if evidence.rounds == rounds:
            return evidence.previous
        links = self._own_links(rounds, evidence)
        # The inputs of a scorer that is tuned on corrections must not give them away.
        if self.pipeline.scorer.tunes_on_corrections:
            return links
        return self.corrections.applied(evidence.batch, links)

    def decoded(self, number: int, evidence: Evidence) -> tuple[Evidence, Scored]:
        """Return the evidence with a round's links, and the scores that they were chosen by."""
        scored = self.scored(number, evidence)
        links = self.pipeline.decoder.decode(evidence.batch.pieces, scored)
        return evidence._replace(links=links, rounds=number), scored

    def _own_links(self, rounds: int, evidence: Evidence) -> SoftLinks:
        pipeline, learned = self.pipeline, self.learned
        if rounds > 0:
            return pipeline.decoder.decode(evidence.batch.pieces, self.scored(rounds, evidence))
        if not learned.seeded_by_given:
            return pipeline.seed.links(learned.seed, evidence.pieces)
        given = evidence.given
        if learned.seed is not None:
            given = given_links.filled(evidence, pipeline.seed.links(learned.seed, evidence.pieces))
        return given_links.as_seed(evidence.batch, given, learned.skips_empty_lines)

    def scored(self, number: int, evidence: Evidence) -> Scored:
        state, evidence = self.learned.rounds[number - 1], self.before(number, evidence)
        return self.pipeline.scorer.score(state, self.plugins, evidence)

    def before(self, number: int, evidence: Evidence) -> Evidence:
        """Return what a round scores by. Opinions can be costly, so only the last asks for them."""
        if self.pipeline.scorer.reads_previous:
            links = self.links_after(number - 1, evidence)
            evidence = evidence._replace(links=links, rounds=number - 1)
        evidence, is_last = evidence.pieces, number == self.config.iterations
        return evidence._replace(opinions=self.opinions(evidence) if is_last else ())

    def opinions(self, evidence: Evidence) -> list[Opinion]:
        if self.pipeline.scorer.weighs_evidence:
            return []
        learned = self.learned
        found = given_links.as_opinions(evidence.given, learned.trust, learned.skips_empty_lines)
        return found + [opinion_of(p, evidence.batch) for p in self.pipeline.offering("opinion")]


# What a job wants of each batch, such as its links as text.
Step = Callable[[Model, Evidence], Result]


def cutter_of(pipeline: Pipeline) -> Cutter | None:
    if not pipeline.cuts_long_pairs:
        return None
    return Cutter(long_pairs.LONG, partial(long_pairs.cuts_of, pipeline))
