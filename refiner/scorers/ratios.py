"""The link model's second table: how much a feature changes the probability of a link.

P(ft|l)/P(ft|e,f) equals P(l|e,f,ft)/P(l|e,f), and the second form is the one that can be smoothed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.storage import stored
from refiner.core.tally import KeyTable, Tally, combine_keys, from_fixed, to_fixed

_EPSILON = np.float32(1e-13)


class RatioTallies(NamedTuple):
    by_feature: Tally  # Times active, times linked, and links that P(l|e,f) alone would expect.
    by_word_pair: Tally  # |ft,e,f| and |ft,l|.

    @staticmethod
    def zero() -> list[Tally]:
        return [Tally.empty(3), Tally.empty(2)]

    def add(
        self,
        keys: NDArray[np.int64],
        slots: NDArray[np.int32],
        probability: np.ndarray,
        active: np.ndarray,
        linked: np.ndarray,
    ) -> None:
        counts = to_fixed(active), to_fixed(linked)
        self.by_feature.add(keys, *counts, to_fixed(active * probability))
        self.by_word_pair.add(combine_keys(keys, slots), *counts)


def log_odds_ratios(by_feature: Tally, prior: float) -> KeyTable:
    """Return how much each feature multiplies the odds of a link, over all word pairs."""
    keys, counts = by_feature.items()
    active, linked, expected = from_fixed(counts).T
    observed_odds = (linked + prior) / (np.maximum(active - linked, 0) + prior)
    expected_odds = (expected + prior) / (np.maximum(active - expected, 0) + prior)
    return KeyTable.of(keys, np.log(observed_odds / expected_odds)[:, None])


@stored("ratios")
class Ratios(NamedTuple):
    by_feature: KeyTable
    by_word_pair: KeyTable

    @classmethod
    def of(cls, tallies: RatioTallies) -> "Ratios":
        keys, counts = tallies.by_word_pair.items()
        return cls(log_odds_ratios(tallies.by_feature, 1.0), KeyTable.of(keys, from_fixed(counts)))

    def logs(
        self,
        keys: NDArray[np.int64],
        slots: NDArray[np.int32],
        probability: np.ndarray,
        prior: float,
    ) -> NDArray[np.float32]:
        """Return log ratios, shrunk by `prior` pseudo-counts toward the feature's mean effect."""
        active, linked = self.by_word_pair.get(combine_keys(keys, slots))
        if prior == 0:
            given_feature = np.where(active > 0, linked / np.maximum(active, _EPSILON), probability)
        else:
            raised = probability * np.exp(self.by_feature.get(keys)[0])
            given_feature = (linked + prior * raised / (1 - probability + raised)) / (
                active + prior
            )
        return np.log(np.maximum(given_feature, _EPSILON) / probability)
