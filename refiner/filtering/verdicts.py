"""What is said of a pair: its score, and why it is rejected."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from refiner.records import Span

MIN_SCORE = 0.5  # The default threshold.
SCALE = 10_000  # Scores have four decimals, so that what is written is what was compared.

# One pair's verdict. `spans` has the start and stop in the source, and then in the target.
ROW = np.dtype([("score", np.uint16), ("reason", np.uint8), ("spans", np.int32, 4)])


class Reason(IntEnum):
    NOT_A_TRANSLATION = 0
    UNTRANSLATED_COPY = 1
    WRONG_LANGUAGE = 2
    PART_MISSING = 3
    PART_ADDED = 4
    NUMBERS_DIFFER = 5
    PLACEHOLDERS_DIFFER = 6
    SIDES_SWAPPED = 7
    OUT_OF_STEP = 8
    EMPTY = 9
    TOO_LONG = 10
    DUPLICATE = 11
    IN_A_REJECTED_UNIT = 12

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True, slots=True)
class Verdict:
    """What `filter_pairs` says of one pair.

    Attributes:
        score: From 0 to 1, and higher for a better translation.
        is_kept: Whether the pair passed.
        reason: Why not, in words such as "part missing". It is None for a pair that is kept.
        source_span: The (start, end) of the source's characters in question, if there are any.
        target_span: The same for the target.
    """

    score: float
    is_kept: bool
    reason: str | None = None
    source_span: Span | None = None
    target_span: Span | None = None


def reaches(scores: np.ndarray, threshold: float | np.ndarray) -> NDArray[np.bool_]:
    """Compare the rows' scores with a threshold from 0 to 1."""
    return scores >= np.ceil(np.round(threshold * SCALE, 6)).astype(np.uint16)


def verdicts_of(rows: np.ndarray, is_kept: np.ndarray) -> list[Verdict]:
    found = []
    columns = rows["score"], is_kept, rows["reason"], rows["spans"].reshape(-1, 2, 2)
    for score, passes, reason, spans in zip(*(column.tolist() for column in columns), strict=True):
        if passes:
            found.append(Verdict(score / SCALE, True))
        else:
            source, target = ((start, stop) if start < stop else None for start, stop in spans)
            found.append(Verdict(score / SCALE, False, Reason(reason).words, source, target))
    return found
