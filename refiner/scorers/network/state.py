"""What the network scorer has learned, and what it makes of a batch."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.storage import stored
from refiner.core.tally import KeyTable
from refiner.features import Batch, Candidates, Suggestions
from refiner.linking.decoder import logit
from refiner.linking.evidence import Evidence
from refiner.linking.plugin import Plugin
from refiner.scorers.given_links import given_name
from refiner.scorers.network.describing import describe
from refiner.scorers.network.link_network import Inputs, LinkNetwork
from refiner.scorers.network.witnesses import Witness, further_links
from refiner.scorers.numbers import Description
from refiner.scorers.proposing import Proposer

_FEWEST_PAIRS, _LONGEST = 20, 200


class Seen(NamedTuple):
    """`log_odds` are the network's own. Witnesses read `outside`, and `opinions` are added."""

    candidates: Candidates
    inputs: Inputs
    log_odds: NDArray[np.float32]
    outside: Description
    opinions: dict[str, NDArray[np.float32]]

    def is_further(self) -> NDArray[np.bool_]:
        return further_links(self.candidates, self.log_odds)


@stored("network_state")
class State(NamedTuple):
    """A model keeps its own copy of the network, so that later releases give it the same links."""

    proposer: Proposer | None
    network: LinkNetwork
    is_tuned: bool
    anchor_ratios: KeyTable
    witnesses: list[Witness]
    pairs: int = 0  # In the corpus, if there is one.

    def see(self, plugins: list[Plugin], evidence: Evidence, style: str) -> Seen:
        inputs, outside, opinions = describe(
            self.proposer, plugins, self.network.features, evidence
        )
        log_odds = self.network.log_odds(inputs, style)
        opinions |= self._seed_opinion(evidence.batch, inputs.candidates, log_odds)
        return Seen(inputs.candidates, inputs, log_odds, outside, opinions)

    def heeded(self, evidence: Evidence) -> Evidence:
        """Empty the given links that were ignored, so that they add no candidates either."""
        heard = {witness.name for witness in self.witnesses}
        given = [
            links if given_name(number) in heard else Suggestions(*(part[:0] for part in links))
            for number, links in enumerate(evidence.given)
        ]
        return evidence._replace(given=given)

    def added(self, seen: Seen) -> dict[str, np.ndarray]:
        """Return what each outside column and each opinion adds to the network's log odds."""
        columns = seen.outside.numbers(self.anchor_ratios, keep_labels=True)
        parts = {name: np.zeros_like(seen.log_odds) for name in columns}
        if self.witnesses:
            is_further = seen.is_further()
            for witness in filter(lambda witness: witness.name in columns, self.witnesses):
                parts[witness.name] = witness.log_odds(columns[witness.name], is_further)
        for name, values in seen.opinions.items():
            parts[name] = parts.get(name, 0) + values
        return parts

    def _seed_opinion(
        self, batch: Batch, candidates: Candidates, log_odds: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The network has met no tiny corpus and no huge pair, so there the seed has a say."""
        longer = np.maximum(batch.source.lengths, batch.target.lengths)
        for_corpus = 1 / self.pairs - 1 / _FEWEST_PAIRS if self.pairs else 0
        say = np.clip(longer / _LONGEST - 1, max(for_corpus, 0), 1).astype(np.float32)
        if not say.any():
            return {}
        return {
            "seed": say[candidates.pair]
            * (logit(candidates.probability.clip(0.01, 0.99)) - log_odds)
        }
