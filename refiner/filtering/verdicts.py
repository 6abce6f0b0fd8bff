"""The verdicts on a whole corpus, and the choice of the pairs that are kept."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.checks.inspection import Finding
from refiner.errors import ConfigError
from refiner.filtering.reasons import MIN_SCORE, SCALE, Reason, reaches
from refiner.messages import option

# The mistakes that explain a whole stretch's low scores better than any pair's own fault.
_REASON_OF_STRETCH = {"shifted": Reason.OUT_OF_STEP, "swapped": Reason.SIDES_SWAPPED}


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

    @classmethod
    def of(
        cls,
        rows: np.ndarray,
        is_duplicate: NDArray[np.bool_],
        criteria: Criteria,
        findings: Iterable[Finding] = (),
        units: Iterable[range] = (),
    ) -> "Selection":
        """`units` are runs of pairs that a file cannot part. This changes the rows' reasons."""
        reasons, is_kept = rows["reason"], np.zeros(len(rows), np.bool_)
        for pairs, kind, _ in findings:
            if kind in _REASON_OF_STRETCH:
                stretch = rows[pairs.start : pairs.stop]
                stretch["reason"][stretch["reason"] != Reason.EMPTY] = _REASON_OF_STRETCH[kind]
                stretch["spans"] = 0
        parts = [slice(unit.start, unit.stop) for unit in units]
        is_dropped = is_duplicate & criteria.drop_duplicates
        for part in parts:
            is_dropped[part] = is_dropped[part].all()
        is_kept[~is_dropped], threshold = criteria.passes(rows["score"][~is_dropped])
        reasons[is_dropped], rows["spans"][is_dropped] = Reason.DUPLICATE, 0
        for part in parts:
            if not (is_good := is_kept[part]).all():
                reasons[part][is_good], rows["spans"][part][is_good] = Reason.IN_A_REJECTED_UNIT, 0
                is_kept[part] = False
        return cls(rows, is_kept, is_duplicate, threshold)

    def counts(self) -> dict[str, int]:
        """Return the number of rejected pairs by reason, the commonest first."""
        counts = np.bincount(self.rows["reason"][~self.is_kept], minlength=len(Reason)).tolist()
        ranked = sorted(Reason, key=lambda reason: -counts[reason])
        return {reason.words: counts[reason] for reason in ranked if counts[reason]}

    def summary(self) -> list[str]:
        kept, total, counts = int(self.is_kept.sum()), len(self.rows), self.counts()
        lines = [f"Kept {kept:,} of {total:,} pairs, with a score of {self.threshold:g} or more."]
        lines += [f"{count:>{len(f'{total:,}') + 2},} {reason}" for reason, count in counts.items()]
        if repeats := int((self.is_duplicate & self.is_kept).sum()):
            notice = f"{repeats:,} of the kept pairs repeat an earlier one."
            advice = " " + option("drop_duplicates", True) + " leaves them out."
            lines.append(notice if Reason.DUPLICATE.words in counts else notice + advice)
        return lines
