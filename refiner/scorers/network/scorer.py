"""The link network as a scorer: which network, what is added to it, and how gold tunes it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from refiner.decoding.corrected import Corrections
from refiner.decoding.decoder import Scored, sigmoid
from refiner.errors import ConfigError
from refiner.evidence.batch import AnnotatedCorpus, Evidence
from refiner.evidence.plugin import Plugin
from refiner.messages import log, setting
from refiner.scorers.interface import Saved, Scorer, TrainingInputs, scorer, warn_of_missing
from refiner.scorers.link_statistics import LinkStatistics
from refiner.scorers.network.corrections import tuned_on_corrections
from refiner.scorers.network.fitted_network import FittedNetwork
from refiner.scorers.network.fitting import fitted
from refiner.scorers.network.link_network import LinkNetwork, NetworkInputs, shipped
from refiner.scorers.network.pruning import LIGHT
from refiner.scorers.network.tuning import mean_weights
from refiner.scorers.proposing import Proposer

VIEWS = ("word", "prefix4")
_KIND = "link_network"
_LARGE_CORPUS = 10_000  # Pairs.
_USUAL_VARIANCE = 0.06  # The sum of p(1 − p) over a pair's cells, for each of its words.
# By whether there is a corpus, and by the kind of encoder.
_SHIPPED = {
    (True, None): "corpus",
    (False, "small"): "small",
    (True, "small"): "corpus_and_small",
    (False, "other"): "encoder",
    (True, "other"): "both",
}
_ENCODERS = {"small": "the small encoder", "other": "a Hugging Face encoder such as mBERT"}


@scorer("network")
@dataclass(kw_only=True)
class NetworkScorer(Scorer):
    style: Literal["attach", "literal"] = "attach"
    uses_corpus: bool = True
    fast: bool = False

    takes_gold = tunes_on_corrections = weighs_evidence = True
    saved_kinds = (_KIND,)
    preset = "default"
    passes = LinkStatistics.PASSES

    @property
    def cells_at_once(self) -> int:  # type: ignore[override]
        """The inputs take about 100 bytes for each cell, and half of that under `fast`."""
        return 420_000 if self.fast else 210_000

    def configure(self, plugins: list[Plugin], saved: Saved) -> None:
        encoders = [plugin.instance for plugin in plugins if plugin.name == "encoder"]
        for network, encoder in product(saved.get(_KIND, ()), encoders):
            if network.encoder == "other" and encoder.is_small:
                encoder.fall_back("The scorer was not tuned with the small encoder")
            if network.encoder:
                encoder.revision = network.revision  # So that no other is prepared.

    def untrained(self, plugins: list[Plugin], saved: Saved) -> FittedNetwork | None:
        if self.uses_corpus:
            return None
        state = self._initial(plugins, saved)
        return None if _external(state, plugins) else state

    def fit(self, training: TrainingInputs, plugins: list[Plugin]) -> FittedNetwork:
        corpus, state = training.annotated.corpus, self._initial(plugins, training.saved or {})
        if self.uses_corpus:
            pairs = corpus.piece_count
            proposer, is_large = Proposer.count(training.annotated, VIEWS), pairs >= _LARGE_CORPUS
            state = state._replace(proposer=proposer, pairs=pairs, trusts_seed=is_large)
            if not state.is_tuned:
                state = state._replace(network=self._shipped(plugins, is_large))
        warn_of_missing(state.network.features - {plugin.name for plugin in plugins})
        if _kind_of_encoder(plugins) and not state.network.encoder:
            log.warning(
                "The scorer was tuned without an encoder, so it gains less from this one than the "
                "shipped network would. Leave the scorer out, or tune it again with the encoder."
            )
        weighs = training.aligners > 0 or any(p.suits(corpus) for p in _external(state, plugins))
        return fitted(state, self.style, training, plugins, weighs)

    def corrected(
        self,
        state: FittedNetwork,
        plugins: list[Plugin],
        batches: Iterable[Evidence],
        corrections: Corrections,
    ) -> FittedNetwork:
        state = self._suited(state, plugins)
        network = tuned_on_corrections(state, self.style, plugins, batches, corrections)
        return state._replace(network=network)

    def score(self, state: FittedNetwork, plugins: list[Plugin], evidence: Evidence) -> Scored:
        state = self._suited(state, plugins)
        output = state.forward(plugins, state.without_ignored_links(evidence), self.style)
        added = sum(state.added(output).values())

        def gain_in(style: str) -> NDArray[np.float32]:
            is_known = style == self.style
            gain = output.log_odds if is_known else state.network.log_odds(output.inputs, style)
            gain = gain + added
            return gain * _inverse_temperature(state, output.inputs, gain)

        candidates, literal = output.candidates, partial(gain_in, "literal")
        ends = candidates.source, candidates.target
        return Scored(*ends, gain_in(self.style), literal_gain=literal, candidates=candidates)

    def breakdown(
        self,
        state: FittedNetwork,
        plugins: list[Plugin],
        evidence: Evidence,
        chosen: NDArray[np.bool_],
    ) -> dict[str, np.ndarray]:
        state = self._suited(state, plugins)
        output = state.forward(plugins, state.without_ignored_links(evidence), self.style)
        added = state.added(output)
        log_odds = output.log_odds + sum(added.values())
        inverse_temperature = _inverse_temperature(state, output.inputs, log_odds)
        parts = {**state.network.breakdown(state.network.graph(output.inputs), self.style), **added}
        return {name: inverse_temperature * part for name, part in parts.items()}

    def statistics(self, state: FittedNetwork) -> LinkStatistics | None:
        return state.proposer.statistics if state.proposer else None

    def updated(self, state: FittedNetwork, annotated: AnnotatedCorpus) -> FittedNetwork:
        assert state.proposer is not None
        pairs = state.pairs + annotated.corpus.piece_count
        return state._replace(proposer=state.proposer.updated(annotated), pairs=pairs)

    def export(self, state: FittedNetwork) -> tuple[str, list[dict[str, Any]]]:
        return _KIND, [state.network.as_json()]

    def literal(self) -> "NetworkScorer":
        return replace(self, style="literal")

    def _initial(self, plugins: list[Plugin], saved: Saved) -> FittedNetwork:
        tuned = saved.get(_KIND)
        network = _mean_of(tuned) if tuned else self._shipped(plugins)
        return self._suited(FittedNetwork(network, is_tuned=bool(tuned)), plugins)

    def _shipped(self, plugins: Sequence[Plugin], is_large: bool = False) -> LinkNetwork:
        if (name := _SHIPPED.get((self.uses_corpus, _kind_of_encoder(plugins)))) is None:
            remedy = "Add " + setting("features.encoder.model", "small") + "."
            raise ConfigError("Without a corpus's counts, links need an encoder. " + remedy)
        if name == "corpus" and (self.fast or is_large):
            return shipped("fast" if self.fast else "large_corpus")
        return shipped(name)

    def _suited(self, state: FittedNetwork, plugins: Sequence[Plugin]) -> FittedNetwork:
        """An encoder may join or leave a saved model. A tuned network takes it as an opinion."""
        known, given = state.network.encoder, _kind_of_encoder(plugins)
        if known == given:
            return state
        if not state.is_tuned:
            return state._replace(network=self._shipped(plugins, state.trusts_seed))
        if known and given:
            raise ConfigError(
                f"The scorer was tuned with {_ENCODERS[known]}, and cannot read "
                f"{_ENCODERS[given]}. Name the one that it was tuned with."
            )
        return state


def _external(state: FittedNetwork, plugins: Sequence[Plugin]) -> list[Plugin]:
    """Return the features that have to be weighed, as the network does not know them."""
    known = state.network.features.union(state.network.ignored)
    return [p for p in plugins if p.name not in known and not p.is_only_an_opinion]


def _kind_of_encoder(plugins: Sequence[Plugin]) -> str | None:
    encoders = (plugin.instance for plugin in plugins if plugin.name == "encoder")
    return next(("small" if encoder.is_small else "other" for encoder in encoders), None)


def _inverse_temperature(
    state: FittedNetwork, inputs: NetworkInputs, log_odds: np.ndarray
) -> NDArray[np.float32]:
    """Temperature scaling (Guo et al. 2017) by pair: high variance lowers all its log odds."""
    batch, pair, belief = inputs.batch, inputs.candidates.pair, sigmoid(log_odds)
    variance = np.bincount(pair, belief * (1 - belief), len(batch))
    usual = _USUAL_VARIANCE * np.maximum(batch.source.lengths + batch.target.lengths, 1)
    by_pair = np.maximum(usual / np.maximum(variance, usual), state.least_inverse_temperature)
    return by_pair.astype(np.float32).take(pair)


def _mean_of(networks: Sequence[LinkNetwork]) -> LinkNetwork:
    # Gold lifts one of the rules, which the mean must not bring back.
    first = max(networks, key=lambda network: (network.pruning or LIGHT).settled_above)
    if len(names := sorted({network.name for network in networks} - {""})) > 1:
        raise ConfigError(
            f"These scorers cannot be averaged: they were tuned from the networks "
            f"{' and '.join(names)}. The preset and the encoder choose the network, and so does a "
            f"corpus of {_LARGE_CORPUS:,} pairs or more. Give one of them."
        )
    shapes = {network.weights["cell"].shape for network in networks}
    if len(shapes) > 1 or not all(np.array_equal(first.scaling, n.scaling) for n in networks):
        raise ConfigError(
            "These scorers cannot be averaged: they come from different releases, or from "
            "different networks of one. Give one of them."
        )
    return replace(first, weights=mean_weights([network.weights for network in networks]))
