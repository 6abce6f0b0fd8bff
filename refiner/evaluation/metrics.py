"""Precision, recall, F1 and alignment error rate, as Och and Ney define them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from refiner.formats.links.blocks import found_in, link_keys
from refiner.formats.links.shapes import check_count
from refiner.formats.links.values import AnyLinks, as_block

METRICS = ("precision", "recall", "f1", "aer")


@dataclass(frozen=True, eq=False)
class Score:
    """Counts for each sentence, and the figures in percent that their sums give.

    With proposed links A, sure links S and possible links P (which include S), the counts are
    |A|, |S|, |A∩S| and |A∩P|. A ratio with nothing to count is 0.
    """

    proposed: NDArray[np.int64]
    sure: NDArray[np.int64]
    sure_found: NDArray[np.int64]
    possible_found: NDArray[np.int64]

    @property
    def counts(self) -> NDArray[np.int64]:
        """One row for each sentence, with the four counts in the order above."""
        return np.column_stack([self.proposed, self.sure, self.sure_found, self.possible_found])

    @property
    def precision(self) -> float:
        """|A∩P| / |A|, in percent."""
        return self._total("precision")

    @property
    def recall(self) -> float:
        """|A∩S| / |S|, in percent."""
        return self._total("recall")

    @property
    def f1(self) -> float:
        """The harmonic mean of precision and recall."""
        return self._total("f1")

    @property
    def aer(self) -> float:
        """The alignment error rate (Och and Ney 2003): 1 − (|A∩S| + |A∩P|) / (|A| + |S|)."""
        return self._total("aer")

    def __repr__(self) -> str:
        return f"Score({', '.join(f'{name}={self._total(name):.2f}' for name in METRICS)})"

    def _total(self, metric: str) -> float:
        return float(measure(self.counts.sum(axis=0), metric))


def evaluate(links: AnyLinks, gold: AnyLinks) -> Score:
    """Return the `Score` of links against gold. Every link counts alike, whatever its mark.

    Args:
        links: A file, a `LinkBlock`, or for each pair a list of (i, j), a line or an `Alignment`.
        gold: Labelled links in one of those forms; `i?j` marks a possible link.

    Raises:
        InputError: The two are malformed, or cover different numbers of pairs.
    """
    links, gold = as_block(links, "`links`"), as_block(gold, "`gold`")
    check_count(links, "`links`", gold.pair_count, "`gold`", "Score the same pairs")
    keys, gold_keys, pair = link_keys(links), link_keys(gold), links.pair_of_rows()
    return Score(
        np.diff(links.offsets),
        np.bincount(gold.pair_of_rows()[gold.sure], minlength=gold.pair_count),
        np.bincount(pair[found_in(keys, gold_keys[gold.sure])], minlength=gold.pair_count),
        np.bincount(pair[found_in(keys, gold_keys)], minlength=gold.pair_count),
    )


def measure(totals: NDArray, metric: str) -> NDArray[np.float64]:
    """Return a metric in percent, from an array whose last axis holds the four counts."""
    proposed, sure, sure_found, possible_found = np.moveaxis(totals, -1, 0)
    if metric == "precision":
        return 100 * _ratio(possible_found, proposed)
    if metric == "recall":
        return 100 * _ratio(sure_found, sure)
    if metric == "f1":
        precision, recall = measure(totals, "precision"), measure(totals, "recall")
        return _ratio(2 * precision * recall, precision + recall)
    if metric == "aer":
        return 100 * _ratio(proposed + sure - sure_found - possible_found, proposed + sure)
    raise ValueError(f"metric must be one of {', '.join(METRICS)}, not {metric!r}")


def _ratio(part: NDArray, whole: NDArray) -> NDArray[np.float64]:
    return part / np.where(whole == 0, 1, whole)
