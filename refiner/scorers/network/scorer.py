"""The link network as a scorer: which network, what is added to it, and how gold tunes it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from refiner.core.tally import KeyTable
from refiner.errors import ConfigError
from refiner.features import Batch, Candidates
from refiner.linking.decoder import Scored, bounded, by_certainty, sigmoid
from refiner.linking.evidence import Evidence
from refiner.linking.plugin import Plugin
from refiner.scorers.lesson import Lesson
from refiner.scorers.link_statistics import LinkStatistics
from refiner.scorers.network.adapting import hear, tune
from refiner.scorers.network.link_network import LinkNetwork, shipped
from refiner.scorers.network.state import State
from refiner.scorers.proposing import Proposer

log = logging.getLogger("refiner")

VIEWS = ("word", "prefix4")
_USUAL_DOUBT = 0.06  # The sum of p(1 − p) over a pair's cells, for each of its words.
_NO_RATIOS = partial(KeyTable.of, np.zeros(0, np.int64), np.zeros((0, 1), np.float32))
# By whether there is a corpus, and by the kind of encoder.
_SHIPPED = {
    (True, None): "corpus",
    (False, "small"): "small",
    (True, "small"): "corpus_and_small",
    (False, "other"): "encoder",
    (True, "other"): "both",
}
_ENCODERS = {"small": "the small encoder", "other": "a Hugging Face encoder such as mBERT"}


@dataclass(kw_only=True)
class NetworkScorer:
    style: Literal["attach", "literal"] = "attach"
    uses_corpus: bool = True

    reads_previous = weighs_evidence = True
    passes = LinkStatistics.PASSES

    def untrained(
        self, plugins: list[Plugin], carried: Mapping[str, Sequence[LinkNetwork]] | None = None
    ) -> State:
        tuned = (carried or {}).get("link_network")
        network = _mean_of(tuned) if tuned else self._shipped(plugins)
        return self._suited(State(None, network, bool(tuned), _NO_RATIOS(), []), plugins)

    def outside(self, state: State, plugins: Sequence[Plugin]) -> list[Plugin]:
        """Return the features that have to be weighed, as the network does not know them."""
        known = state.network.features
        return [p for p in plugins if p.name not in known and not p.is_only_an_opinion]

    def fit(self, lesson: Lesson, plugins: list[Plugin]) -> State:
        corpus, state = lesson.study.corpus, self.untrained(plugins, lesson.carried)
        if self.uses_corpus:
            pairs = int(corpus.lengths.all(axis=0).sum())
            state = state._replace(proposer=Proposer.count(lesson.study, VIEWS), pairs=pairs)
        if missing := sorted(state.network.features - {plugin.name for plugin in plugins}):
            log.warning(
                "The link network was trained with features that this run lacks, and will be less "
                "accurate: %s.",
                ", ".join(missing),
            )
        if lesson.aligners or any(p.suits(corpus) for p in self.outside(state, plugins)):
            listen = partial(hear, state, self.style, lesson, plugins)
            ratios, witnesses = corpus.remember("weighing plugins and given links", listen)
            state = state._replace(anchor_ratios=ratios, witnesses=witnesses)
        if lesson.gold is not None:
            learn = partial(tune, state, self.style, lesson, plugins)
            network, witnesses = corpus.remember("training on gold", learn)
            state = state._replace(network=network, is_tuned=True, witnesses=witnesses)
        return state

    def score(self, state: State, plugins: list[Plugin], evidence: Evidence) -> Scored:
        state = self._suited(state, plugins)
        seen = state.see(plugins, state.heeded(evidence), self.style)
        gain = seen.log_odds + sum(state.added(seen).values())
        gain *= _caution(evidence.batch, seen.candidates, gain)
        source, target = seen.candidates.source, seen.candidates.target
        order = by_certainty(evidence.batch, source, target, np.exp(bounded(gain)))
        return Scored(source, target, gain, order)

    def breakdown(
        self, state: State, plugins: list[Plugin], evidence: Evidence, chosen: NDArray[np.bool_]
    ) -> dict[str, np.ndarray]:
        state = self._suited(state, plugins)
        seen = state.see(plugins, state.heeded(evidence), self.style)
        added = state.added(seen)
        caution = _caution(evidence.batch, seen.candidates, seen.log_odds + sum(added.values()))
        parts = {**state.network.breakdown(state.network.sheet(seen.inputs), self.style), **added}
        return {name: caution * part for name, part in parts.items()}

    def _shipped(self, plugins: Sequence[Plugin]) -> LinkNetwork:
        if (name := _SHIPPED.get((self.uses_corpus, _kind_of_encoder(plugins)))) is None:
            raise ConfigError(
                "Without a corpus's counts, links need an encoder. Add --encoder small."
            )
        return shipped(name)

    def _suited(self, state: State, plugins: Sequence[Plugin]) -> State:
        """An encoder may join or leave a saved model. A tuned network takes it as an opinion."""
        known, given = state.network.encoder, _kind_of_encoder(plugins)
        if known == given:
            return state
        if not state.is_tuned:
            return state._replace(network=self._shipped(plugins))
        if known and given:
            raise ConfigError(
                f"The scorer was tuned with {_ENCODERS[known]}, and cannot read "
                f"{_ENCODERS[given]}. Name the one that it was tuned with."
            )
        return state


def _kind_of_encoder(plugins: Sequence[Plugin]) -> str | None:
    encoders = (plugin.instance for plugin in plugins if plugin.name == "encoder")
    return next(("small" if encoder.is_small else "other" for encoder in encoders), None)


def _caution(batch: Batch, candidates: Candidates, log_odds: np.ndarray) -> NDArray[np.float32]:
    """In a pair with much doubt, even the sure links are less sure: scale its log odds down."""
    belief = sigmoid(log_odds)
    doubt = np.bincount(candidates.pair, belief * (1 - belief), len(batch))
    usual = _USUAL_DOUBT * np.maximum(batch.source.lengths + batch.target.lengths, 1)
    return (usual / np.maximum(doubt, usual)).astype(np.float32)[candidates.pair]


def _mean_of(networks: Sequence[LinkNetwork]) -> LinkNetwork:
    """Networks tuned from one start stay close enough for their weights to be averaged."""
    first = networks[0]
    if not all(np.array_equal(first.scaling, other.scaling) for other in networks):
        raise ConfigError(
            "These scorers cannot be averaged: they come from different releases, or only some "
            "were tuned with an encoder. Give one of them."
        )
    means = {name: np.mean([n.weights[name] for n in networks], axis=0) for name in first.weights}
    return replace(first, weights=means)
