"""Every kind of feature as one number for each candidate, which is what a classifier takes."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from refiner.core.tally import KeyTable, Tally, combine_keys, from_fixed, to_fixed
from refiner.evidence.results import AnchorRows, Column
from refiner.features import Candidates
from refiner.scorers.anchoring import ContextEdges, find_context_edges, name_key
from refiner.scorers.interface import by_candidate

_LEAST_CONTEXT = 0.05
_RATIO_PRIOR = 10.0


class FeatureValues(NamedTuple):
    """A batch's features: numbers as they are, labels as keys, and anchors as context edges."""

    candidates: Candidates
    columns: dict[str, np.ndarray | ContextEdges]

    @classmethod
    def of(cls, features: Mapping[str, Column], candidates: Candidates) -> "FeatureValues":
        columns: dict[str, np.ndarray | ContextEdges] = {}
        for name, column in by_candidate(features, candidates).items():
            if isinstance(column, AnchorRows):
                edges = find_context_edges(
                    candidates, {name: column}, candidates.probability > _LEAST_CONTEXT
                )
                # A rival for the same word would give the seed's own score away.
                apart = candidates.target[edges.link] != candidates.target[edges.other]
                apart &= candidates.source[edges.link] != candidates.source[edges.other]
                columns[name] = ContextEdges(*(part[apart] for part in edges))
            else:
                is_number = column.dtype == np.float32
                columns[name] = column if is_number else combine_keys(column, name_key(name))
        return cls(candidates, columns)

    def numbers(self, ratios: KeyTable, keep_labels: bool = False) -> dict[str, np.ndarray]:
        """Read a label as its log ratio, and an anchor as its expected one under the soft links."""

        def number(column: np.ndarray | ContextEdges) -> np.ndarray:
            if isinstance(column, ContextEdges):
                weighted = ratios.get(column.key)[0] * self.candidates.probability[column.other]
                return np.bincount(column.link, weighted, len(self.candidates)).astype(np.float32)
            return column if keep_labels or column.dtype == np.float32 else ratios.get(column)[0]

        return {name: number(column) for name, column in self.columns.items()}


def count_ratios(descriptions: Iterable[FeatureValues]) -> KeyTable:
    """Return the log odds ratio of every label and anchor, against P(l|e,f) alone."""
    tally = Tally.empty(3)
    for candidates, columns in descriptions:
        belief, counts = candidates.probability, candidates.counts["word"]
        expected = np.minimum((counts.links + 0.1) / (counts.meetings + 1), 1)
        for column in columns.values():
            if isinstance(column, ContextEdges):
                active = belief[column.other]
                weights = active, active * belief[column.link], active * expected[column.link]
                tally.add(column.key, *map(to_fixed, weights))
            elif column.dtype != np.float32:
                tally.add(column, *map(to_fixed, (np.ones_like(belief), belief, expected)))
    return log_odds_ratios(tally, _RATIO_PRIOR)


def log_odds_ratios(by_feature: Tally, prior: float) -> KeyTable:
    """Return how much each feature multiplies the odds of a link, over all word pairs."""
    keys, counts = by_feature.items()
    active, linked, expected = from_fixed(counts).T
    observed_odds = (linked + prior) / (np.maximum(active - linked, 0) + prior)
    expected_odds = (expected + prior) / (np.maximum(active - expected, 0) + prior)
    return KeyTable.of(keys, np.log(observed_odds / expected_odds)[:, None])
