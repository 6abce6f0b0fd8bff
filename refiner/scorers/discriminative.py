"""A classifier in place of counted ratios: self-trained on the seed's links, or trained on gold."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.decoding import Scored, by_certainty
from refiner.features.batch import Batch
from refiner.features.contract import Candidates
from refiner.features.plugin import AnchorRows, Column, Plugin
from refiner.link_statistics import LinkStatistics
from refiner.ranges import Count, Positive, Share
from refiner.running.runner import merge
from refiner.scorers.anchoring import Ties, find_ties, name_key
from refiner.scorers.base import Evidence, Gold, Lesson, feature_columns, sample_batches
from refiner.scorers.network import Network, Recipe, mean_log_odds
from refiner.scorers.proposing import Proposal, Proposer, fingerprints
from refiner.scorers.ratios import log_odds_ratios
from refiner.seeds.views import ViewName
from refiner.soft_links import SoftLinks, in_batch
from refiner.storage import stored
from refiner.tally import KeyTable, Tally, combine_keys, to_fixed

log = logging.getLogger("refiner")

LINKED = 0.4
RATIO_PRIOR = 10.0
SELF = dict(steps=1000, batch=512, decay=10.0)
GOLD = dict(steps=600, batch=256, decay=10.0)
GOLD_NETS = 4
_LEAST_CONTEXT = 0.05
_FEWEST_EXAMPLES = 200


@stored("discriminative_state")
class State(NamedTuple):
    proposer: Proposer
    ratios: KeyTable  # Log odds ratios of labels and anchors.
    self_trained: list[Network]
    gold_trained: list[Network]


class Examples(NamedTuple):
    inputs: dict[str, np.ndarray]
    labels: NDArray[np.bool_]


@dataclass(kw_only=True)
class Discriminative:
    views: list[ViewName] = field(default_factory=lambda: ["word", "prefix4"])
    hidden: Count = 32
    training_pairs: Positive = 4000
    seed_share: Share = 0.4

    reads_previous = True
    passes = LinkStatistics.PASSES + 1

    def fit(self, lesson: Lesson, plugins: list[Plugin]) -> State:
        corpus = lesson.corpus
        statistics = LinkStatistics.count(
            corpus, lesson.links_of, list(dict.fromkeys(["word", *self.views]))
        )
        seen = np.unique(np.concatenate(list(corpus.stream(fingerprints))))
        proposer = Proposer(statistics, seen)
        ratios, networks = corpus.remember(
            "self-training", partial(self._self_train, proposer, lesson, plugins)
        )
        state = State(proposer, ratios, networks, list(lesson.carried))
        if lesson.gold is not None:
            train = partial(self._gold_train, state, lesson, lesson.gold, plugins)
            state.gold_trained.extend(corpus.remember("training on gold", train))
        return state

    def score(self, state: State, plugins: list[Plugin], evidence: Evidence) -> Scored:
        proposal = state.proposer.propose(evidence)
        candidates, count = proposal.candidates, len(proposal.candidates)
        inputs = self._inputs(state, plugins, evidence.batch, proposal, bool(state.gold_trained))
        if state.gold_trained:
            gain = mean_log_odds(state.gold_trained, inputs, count) + sum(
                _unlearned(state, proposal).values()
            )
        else:
            gain = inputs["self-trained"] + sum(proposal.opinions.values())
        source, target = candidates.source, candidates.target
        order = by_certainty(evidence.batch, source, target, np.exp(np.clip(gain, -30, 30)))
        return Scored(source, target, gain, order)

    def breakdown(
        self, state: State, plugins: list[Plugin], evidence: Evidence, chosen: NDArray[np.bool_]
    ) -> dict[str, np.ndarray]:
        proposal = state.proposer.propose(evidence)
        inputs = self._inputs(state, plugins, evidence.batch, proposal, bool(state.gold_trained))
        share = 1 - self.seed_share if state.self_trained else 0
        parts = {"seed": (1 - share) * proposal.seed, **proposal.opinions}
        networks = state.gold_trained or state.self_trained
        if state.gold_trained:
            parts, share = _unlearned(state, proposal), 1
        for network in networks:
            for name, part in network.breakdown(inputs, len(chosen)).items():
                parts[name] = parts.get(name, 0) + part * share / len(networks)
        return parts

    def _inputs(
        self, state: State, plugins: list[Plugin], batch: Batch, proposal: Proposal, for_gold: bool
    ) -> dict[str, np.ndarray]:
        candidates = proposal.candidates
        used = plugins if for_gold else _blind(plugins)
        inputs = _as_numbers(_with_ties(used, batch, candidates), candidates, state.ratios)
        mixed = proposal.seed
        if state.self_trained:
            from_context = mean_log_odds(state.self_trained, inputs, len(candidates))
            mixed = self.seed_share * mixed + (1 - self.seed_share) * from_context
        return {**inputs, **proposal.opinions, "self-trained": mixed}

    def _self_train(
        self, proposer: Proposer, lesson: Lesson, plugins: list[Plugin]
    ) -> tuple[KeyTable, list[Network]]:
        """Learn to tell the seed's links from everything but the seed's own score for them."""

        def describe(batch: Batch) -> tuple[Candidates, dict[str, np.ndarray | Ties]]:
            candidates = proposer.propose(
                Evidence(batch, partial(lesson.links_of, batch))
            ).candidates
            return candidates, _with_ties(_blind(plugins), batch, candidates)

        corpus = lesson.corpus
        sample = list(corpus.stream(describe, sample_batches(corpus, self.training_pairs)))
        tally = Tally.empty(3)
        for candidates, columns in sample:
            _count_labels(columns, candidates, tally)
        ratios = log_odds_ratios(tally, RATIO_PRIOR)
        examples = [
            Examples(_as_numbers(columns, candidates, ratios), candidates.probability > LINKED)
            for candidates, columns in sample
        ]
        return ratios, _fit(examples, Recipe(self.hidden, **SELF), 1, _FEWEST_EXAMPLES)

    def _gold_train(
        self, state: State, lesson: Lesson, gold: Gold, plugins: list[Plugin]
    ) -> list[Network]:
        def examples_of(batch: Batch) -> Examples:
            evidence = Evidence(batch, partial(lesson.links_of, batch), lesson.opinions_of(batch))
            proposal = state.proposer.propose(evidence)
            inputs = self._inputs(state, plugins, batch, proposal, for_gold=True)
            usable, labels = gold.labels(batch, proposal.candidates)
            return Examples(
                {name: column[usable] for name, column in inputs.items()}, labels[usable]
            )

        examples = list(lesson.corpus.stream(examples_of, lesson.corpus.batches_with(gold.pairs)))
        return _fit(examples, Recipe(self.hidden, **GOLD), GOLD_NETS, 1)


def _blind(plugins: list[Plugin]) -> list[Plugin]:
    return [plugin for plugin in plugins if not plugin.spec.reads_seed]


def _unlearned(state: State, proposal: Proposal) -> dict[str, np.ndarray]:
    """Return each opinion, scaled by the share of the gold-trained networks that never saw it."""
    networks = state.gold_trained
    return {
        name: values * np.float32(np.mean([name not in network.inputs for network in networks]))
        for name, values in proposal.opinions.items()
    }


def _with_ties(
    plugins: list[Plugin], batch: Batch, candidates: Candidates
) -> dict[str, np.ndarray | Ties]:
    """Return numbers as they are, and labels and anchors with their keys."""

    def keyed(name: str, column: Column) -> np.ndarray | Ties:
        if isinstance(column, AnchorRows):
            ties = find_ties(candidates, {name: column}, candidates.probability > _LEAST_CONTEXT)
            # A rival for the same target word would give the seed's own score away.
            apart = candidates.target[ties.link] != candidates.target[ties.other]
            return Ties(*(part[apart] for part in ties))
        return column if column.dtype == np.float32 else combine_keys(column, name_key(name))

    columns = feature_columns(plugins, batch, candidates)
    return {name: keyed(name, column) for name, column in columns.items()}


def _count_labels(
    columns: dict[str, np.ndarray | Ties], candidates: Candidates, tally: Tally
) -> None:
    belief = candidates.probability
    counts = candidates.counts["word"]
    expected = (counts.links + 0.1) / (counts.meetings + 1)
    for column in columns.values():
        if isinstance(column, Ties):
            active = belief[column.other]
            weights = active, active * belief[column.link], active * expected[column.link]
            tally.add(column.key, *map(to_fixed, weights))
        elif column.dtype != np.float32:
            tally.add(column, *map(to_fixed, (np.ones_like(belief), belief, expected)))


def _as_numbers(
    columns: dict[str, np.ndarray | Ties], candidates: Candidates, ratios: KeyTable
) -> dict[str, np.ndarray]:
    """Read a label as its log ratio, and an anchor as its expected one under the soft links."""

    def number(column: np.ndarray | Ties) -> np.ndarray:
        if isinstance(column, Ties):
            weighted = ratios.get(column.key)[0] * candidates.probability[column.other]
            return np.bincount(column.link, weighted, len(candidates)).astype(np.float32)
        return column if column.dtype == np.float32 else ratios.get(column)[0]

    return {name: number(column) for name, column in columns.items()}


def _fit(examples: list[Examples], recipe: Recipe, networks: int, fewest: int) -> list[Network]:
    from threadpoolctl import threadpool_limits

    labels = np.concatenate([part.labels for part in examples])
    names = sorted({name for part in examples for name in part.inputs})
    if not names or min(labels.sum(), (~labels).sum()) < fewest:
        return []
    blocks = [
        np.stack(
            [part.inputs.get(name, np.zeros(len(part.labels), np.float32)) for name in names],
            axis=1,
        )
        for part in examples
    ]
    rows = np.concatenate(blocks)
    with threadpool_limits(1):  # Sums split among threads would depend on their number.
        return [Network.fit(names, rows, labels, recipe, seed) for seed in range(networks)]
