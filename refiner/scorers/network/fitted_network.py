"""What the network scorer has learned, and what it makes of a batch."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.storage import stored
from refiner.core.tally import KeyTable
from refiner.decoding.decoder import logit
from refiner.evidence.batch import Evidence
from refiner.evidence.plugin import Plugin
from refiner.features import Candidates, Suggestions
from refiner.scorers.feature_values import FeatureValues
from refiner.scorers.given_links import given_name
from refiner.scorers.network.external_features import NO_RATIOS, ExternalFeature
from refiner.scorers.network.inputs import describe
from refiner.scorers.network.link_network import LinkNetwork, NetworkInputs
from refiner.scorers.network.pruning import LIGHT, TRUSTING_THE_SEED
from refiner.scorers.proposing import Proposer

_FEWEST_PAIRS = 20

Parts = dict[str, np.ndarray]  # Of the log odds, by name.


class NetworkOutput(NamedTuple):
    """`log_odds` are the network's own. `external` is still to be weighed; `opinions` are not."""

    candidates: Candidates
    inputs: NetworkInputs
    log_odds: NDArray[np.float32]
    external: FeatureValues
    opinions: dict[str, NDArray[np.float32]]

    def is_further(self) -> NDArray[np.bool_]:
        """Mark the cells that share a word with a likelier cell which is itself probably a link."""
        batch, is_further = self.inputs.batch, np.zeros(len(self.log_odds), np.bool_)
        sides = (self.candidates.source, batch.source), (self.candidates.target, batch.target)
        for tokens, side in sides:
            best = np.full(len(side), -np.inf, np.float32)
            np.maximum.at(best, tokens, self.log_odds)
            is_further |= best[tokens] > np.maximum(self.log_odds, 0)
        return is_further


@stored("network_state")
class FittedNetwork(NamedTuple):
    """A model keeps its own copy of the network, so that later releases give it the same links."""

    network: LinkNetwork
    is_tuned: bool  # On gold, here or in a saved scorer.
    proposer: Proposer | None = None
    anchor_ratios: KeyTable = NO_RATIOS
    external_features: Sequence[ExternalFeature] = ()
    pairs: int = 0  # In the corpus, if there is one.
    trusts_seed: bool = False  # After a large corpus it does, and scores fewer cells.
    least_inverse_temperature: float = 0.5

    def forward(self, plugins: list[Plugin], evidence: Evidence, style: str) -> NetworkOutput:
        network = self.network
        pruning = network.pruning or (TRUSTING_THE_SEED if self.trusts_seed else LIGHT)
        plugins = [plugin for plugin in plugins if plugin.name not in network.ignored]
        if network.encoder:
            plugins = [_in_revision(plugin, network.revision) for plugin in plugins]
        inputs, external, opinions = describe(
            self.proposer, plugins, network.features, evidence, pruning
        )
        log_odds = network.log_odds(inputs, style)
        opinions |= self._backoff_to_seed(inputs, log_odds)
        return NetworkOutput(inputs.candidates, inputs, log_odds, external, opinions)

    def without_ignored_links(self, evidence: Evidence) -> Evidence:
        """Empty the given links that were ignored, so that they add no candidates either."""
        used = {feature.name for feature in self.external_features}
        given = [
            links if given_name(number) in used else Suggestions(*(part[:0] for part in links))
            for number, links in enumerate(evidence.given)
        ]
        return evidence._replace(given=given)

    def added(self, output: NetworkOutput) -> Parts:
        """Return what each external column and each opinion adds to the network's log odds."""
        columns = output.external.numbers(self.anchor_ratios, keep_labels=True)
        parts = {name: np.zeros_like(output.log_odds) for name in columns}
        is_further = output.is_further() if self.external_features else np.zeros(0, np.bool_)
        for feature in filter(lambda feature: feature.name in columns, self.external_features):
            parts[feature.name] = feature.log_odds(columns[feature.name], is_further)
        for name, values in output.opinions.items():
            parts[name] = parts.get(name, 0) + values
        return parts

    def _backoff_to_seed(self, inputs: NetworkInputs, log_odds: np.ndarray) -> Parts:
        """The network has met no tiny corpus, so there it backs off to the seed."""
        if not 0 < self.pairs < _FEWEST_PAIRS:
            return {}
        seed = logit(inputs.candidates.probability.clip(0.01, 0.99))
        return {"seed": np.float32(1 / self.pairs - 1 / _FEWEST_PAIRS) * (seed - log_odds)}


def _in_revision(plugin: Plugin, revision: int) -> Plugin:
    """A network can read only the adapters that it was trained on, whatever the settings say."""
    if plugin.name != "encoder" or plugin.instance.revision == revision:
        return plugin
    return replace(plugin, instance=plugin.instance.in_revision(revision))
