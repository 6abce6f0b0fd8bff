"""A classifier in place of counted ratios: self-trained on the seed's links, or trained on gold."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.ranges import Count, Positive, Share, Weight
from refiner.core.storage import stored
from refiner.core.tally import KeyTable
from refiner.decoding.decoder import Scored
from refiner.errors import InputError
from refiner.evidence.batch import AnnotatedCorpus, Evidence
from refiner.evidence.plugin import Plugin
from refiner.scorers.feature_values import FeatureValues, count_ratios
from refiner.scorers.interface import (
    NOTHING_TO_LEARN,
    Gold,
    Scorer,
    TrainingInputs,
    feature_columns,
    scorer,
    warn_of_missing,
)
from refiner.scorers.link_statistics import LinkStatistics
from refiner.scorers.proposing import Proposal, Proposer
from refiner.scorers.self_trained.classifier import Network, mean_log_odds
from refiner.scorers.self_trained.fitting import Examples, Hyperparameters, fit_networks
from refiner.seeds.views import ViewName

_SELF_TRAINED = "self-trained"  # The input by which gold-trained networks see the first stage.
_SEED_LINK = 0.4  # Self-training takes a link that the seed believes more than this as true.
_FEWEST_EXAMPLES = 200  # With fewer links, or fewer non-links, the seed's scores stand alone.
_SELF_TRAINING = partial(Hyperparameters, steps=800, batch=512, decay=10.0, networks=1)
_GOLD_TRAINING = partial(Hyperparameters, steps=600, batch=256, decay=2.0, networks=4)


@stored("discriminative_state")
class Classifiers(NamedTuple):
    proposer: Proposer
    ratios: KeyTable
    self_trained: list[Network]
    gold_trained: list[Network]


@scorer("discriminative")
@dataclass(kw_only=True)
class Discriminative(Scorer):
    views: list[ViewName] = field(default_factory=lambda: ["word", "prefix4"])
    hidden: Count = 0
    gold_hidden: Count = 32
    training_pairs: Positive = 4000
    seed_share: Share = 0.35
    sharpness: Weight = 0.7

    takes_gold = True
    saved_kinds = ("self_trained", "gold_trained")
    passes = LinkStatistics.PASSES + 1

    def fit(self, training: TrainingInputs, plugins: list[Plugin]) -> Classifiers:
        corpus, saved = training.annotated.corpus, training.saved or {}
        views = list(dict.fromkeys(["word", *self.views]))
        proposer = Proposer.count(training.annotated, views)
        train = partial(self._self_train, proposer, training, plugins)
        ratios, networks = corpus.remember("self-training", train)
        networks = list(saved.get("self_trained", networks))
        state = Classifiers(proposer, ratios, networks, list(saved.get("gold_trained", ())))
        if saved:
            present = {plugin.name for plugin in plugins if plugin.suits(corpus)}
            inputs = (name for net in networks + state.gold_trained for name in net.inputs)
            wanted = {name.partition(".")[0] for name in inputs}
            warn_of_missing(wanted - present - {_SELF_TRAINED})
        if training.gold is not None:
            train_on_gold = partial(self._gold_train, state, training, training.gold, plugins)
            state.gold_trained.extend(corpus.remember("training on gold", train_on_gold))
        return state

    def score(self, state: Classifiers, plugins: list[Plugin], evidence: Evidence) -> Scored:
        proposal, inputs = self._inputs(state, plugins, evidence, wide=bool(state.gold_trained))
        source, target = proposal.candidates.source, proposal.candidates.target
        gain = inputs[_SELF_TRAINED]
        if state.gold_trained:
            gain = mean_log_odds(state.gold_trained, inputs, len(source))
        gain = gain + sum(_unlearned_opinions(state, proposal).values())
        return Scored(source, target, gain, candidates=proposal.candidates)

    def breakdown(
        self,
        state: Classifiers,
        plugins: list[Plugin],
        evidence: Evidence,
        chosen: NDArray[np.bool_],
    ) -> dict[str, np.ndarray]:
        proposal, inputs = self._inputs(state, plugins, evidence, wide=bool(state.gold_trained))
        parts, networks, weight = _unlearned_opinions(state, proposal), state.gold_trained, 1.0
        if not networks:
            networks, (seed_weight, weight) = state.self_trained, self._weights(state)
            parts["seed"] = seed_weight * proposal.seed
        for network in networks:
            for name, part in network.breakdown(inputs, len(chosen)).items():
                parts[name] = parts.get(name, 0) + part * weight / len(networks)
        return parts

    def statistics(self, state: Classifiers) -> LinkStatistics:
        return state.proposer.statistics

    def updated(self, state: Classifiers, annotated: AnnotatedCorpus) -> Classifiers:
        return state._replace(proposer=state.proposer.updated(annotated))

    def export(self, state: Classifiers) -> tuple[str, list[dict[str, Any]]]:
        networks = [network.as_json() for network in state.gold_trained or state.self_trained]
        return "gold_trained" if state.gold_trained else "self_trained", networks

    def _weights(self, state: Classifiers) -> tuple[float, float]:
        """Return the weights of the seed's log odds and of the self-trained networks'."""
        share = self.seed_share if state.self_trained else 1
        return self.sharpness * share, self.sharpness * (1 - share)

    def _inputs(
        self, state: Classifiers, plugins: list[Plugin], evidence: Evidence, wide: bool
    ) -> tuple[Proposal, dict[str, np.ndarray]]:
        proposal, values = _proposed(state.proposer, plugins, evidence, wide)
        inputs = values.numbers(state.ratios)
        seed_weight, weight = self._weights(state)
        mixed = seed_weight * proposal.seed
        if state.self_trained:
            mixed += weight * mean_log_odds(state.self_trained, inputs, len(mixed))
        return proposal, {**inputs, **proposal.opinions, _SELF_TRAINED: mixed}

    def _self_train(
        self, proposer: Proposer, training: TrainingInputs, plugins: list[Plugin]
    ) -> tuple[KeyTable, list[Network]]:
        """Learn to tell the seed's links from everything but the seed's own score for them."""
        annotated, corpus = training.annotated, training.annotated.corpus
        describe = partial(_proposed, proposer, plugins, wide=False)
        batches = corpus.sample_batches(self.training_pairs)
        sample = [values for _, values in annotated.stream(describe, batches)]
        ratios = count_ratios(sample)
        examples = [
            Examples(part.numbers(ratios), part.candidates.probability > _SEED_LINK)
            for part in sample
        ]
        return ratios, fit_networks(
            examples, _SELF_TRAINING(self.hidden), _FEWEST_EXAMPLES, corpus.threads
        )

    def _gold_train(
        self, state: Classifiers, training: TrainingInputs, gold: Gold, plugins: list[Plugin]
    ) -> list[Network]:
        annotated, opinions_of = training.annotated, training.opinions_of

        def examples_of(evidence: Evidence) -> Examples:
            evidence = evidence._replace(opinions=opinions_of(evidence))
            proposal, inputs = self._inputs(state, plugins, evidence, wide=True)
            usable, labels = gold.labels(evidence.batch, proposal.candidates)
            return Examples(
                {name: column[usable] for name, column in inputs.items()}, labels[usable]
            )

        examples = list(annotated.stream(examples_of, annotated.corpus.batches_with(gold.pairs)))
        if networks := fit_networks(examples, _GOLD_TRAINING(self.gold_hidden), fewest=1):
            return networks
        raise InputError(NOTHING_TO_LEARN)


def _proposed(
    proposer: Proposer, plugins: list[Plugin], evidence: Evidence, wide: bool
) -> tuple[Proposal, FeatureValues]:
    """Features that read the seed serve only with the `wide` candidates of gold training."""
    proposal = proposer.propose(evidence, wide)
    used = [plugin for plugin in plugins if wide or not plugin.spec.reads_seed]
    columns = feature_columns(used, evidence, proposal.candidates)
    return proposal, FeatureValues.of(columns, proposal.candidates)


def _unlearned_opinions(state: Classifiers, proposal: Proposal) -> dict[str, np.ndarray]:
    """Return each opinion, scaled by the share of the gold-trained networks that never saw it."""
    networks = state.gold_trained
    return {
        name: values * (1 - sum(name in net.inputs for net in networks) / max(len(networks), 1))
        for name, values in proposal.opinions.items()
    }
