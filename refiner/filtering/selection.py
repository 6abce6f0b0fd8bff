"""The choice of the pairs that are kept."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.errors import ConfigError
from refiner.filtering.verdicts import MIN_SCORE, SCALE, Reason, reaches
from refiner.messages import option


@dataclass(frozen=True)
class Criteria:
    """`keep` is the share of the pairs, after any duplicates are dropped, that is to be kept."""

    min_score: float | None = None
    keep: float | None = None
    drop_duplicates: bool = False

    def __post_init__(self) -> None:
        for name, value in (("min_score", self.min_score), ("keep", self.keep)):
            if value is not None and not (isinstance(value, Real) and 0 <= value <= 1):
                raise ConfigError(option(name) + f" is {value!r:.40}. Give a number from 0 to 1.")
        if self.min_score is not None and self.keep is not None:
            raise ConfigError(
                "Give " + option("min_score") + " or " + option("keep") + ", not both."
            )

    def passes(self, scores: NDArray[np.uint16]) -> tuple[NDArray[np.bool_], float]:
        """Return which scores pass, and the threshold. Under `keep`, the earlier of equals do."""
        if self.keep is None:
            threshold = MIN_SCORE if self.min_score is None else self.min_score
            return reaches(scores, threshold), threshold
        if not (count := round(self.keep * len(scores))):
            return np.zeros(len(scores), np.bool_), 1.0
        lowest = np.partition(scores, -count)[-count]
        passes = scores > lowest
        passes[np.flatnonzero(scores == lowest)[: count - np.count_nonzero(passes)]] = True
        return passes, int(lowest) / SCALE


class Selection(NamedTuple):
    rows: np.ndarray  # Of ROW.
    is_kept: NDArray[np.bool_]
    is_duplicate: NDArray[np.bool_]
    threshold: float
    has_units: bool

    @classmethod
    def of(
        cls, rows: np.ndarray, originals: np.ndarray, criteria: Criteria, units: Iterable[range]
    ) -> "Selection":
        """Take the rows over, and give the last reasons to them.

        Args:
            originals: For each pair, the number of the first that is the same.
            units: The runs of pairs that a file cannot part.
        """

        def reject(pairs: NDArray[np.bool_], reason: Reason) -> None:
            is_kept[pairs], rows["reason"][pairs], rows["spans"][pairs] = False, reason, 0

        numbers = np.arange(len(rows), dtype=originals.dtype)
        is_duplicate, parts = originals != numbers, [slice(u.start, u.stop) for u in units]
        is_ranked, is_kept = ~(is_duplicate & criteria.drop_duplicates), np.zeros_like(is_duplicate)
        scores = rows["score"]
        lowest = _lowest_in_units(scores, parts)  # A unit ranks as its worst pair does.
        is_kept[is_ranked], threshold = criteria.passes(lowest[is_ranked])
        # Its good pairs pass for now, so that they get their own reason below.
        is_kept |= (lowest < scores) & reaches(scores, threshold)
        is_kept[~is_ranked] = is_kept[originals[~is_ranked]]
        reject(~is_ranked & ~is_kept, Reason.DUPLICATE)
        reject(is_kept & ~_lowest_in_units(is_kept, parts), Reason.IN_A_REJECTED_UNIT)
        if criteria.drop_duplicates:  # The first occurrence may have gone with its unit.
            firsts = np.full_like(originals, len(rows))
            np.minimum.at(firsts, originals[is_kept], numbers[is_kept])
            reject(
                _lowest_in_units(is_kept & (firsts[originals] < numbers), parts), Reason.DUPLICATE
            )
        return cls(rows, is_kept, is_duplicate, threshold, bool(parts))

    def counts(self) -> dict[str, int]:
        """Return the number of rejected pairs by reason, the commonest first."""
        counts = np.bincount(self.rows["reason"][~self.is_kept], minlength=len(Reason)).tolist()
        ranked = sorted(Reason, key=lambda reason: -counts[reason])
        return {reason.words: counts[reason] for reason in ranked if counts[reason]}

    def summary(self, criteria: Criteria) -> list[str]:
        kept, total, counts = int(self.is_kept.sum()), len(self.rows), self.counts()
        lines = [f"Kept {kept:,} of {total:,} pairs, with a score of {self.threshold:g} or more."]
        lines += [f"{count:>{len(f'{total:,}') + 2},} {reason}" for reason, count in counts.items()]
        if not criteria.drop_duplicates and (count := int(self.is_duplicate.sum())):
            kept = int((self.is_duplicate & self.is_kept).sum())
            notice = f"Exact duplicates: {count:,}, of which {kept:,} kept. "
            lines.append(notice + option("drop_duplicates", True) + " leaves them out.")
        return lines


def _lowest_in_units(values: np.ndarray, units: Iterable[slice]) -> np.ndarray:
    values = values.copy()
    for unit in units:
        values[unit] = values[unit].min()
    return values
