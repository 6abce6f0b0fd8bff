"""Subtitles' times as evidence. Two releases of a film may differ by a shift, a speed or a cut."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from refiner.sentences.lattice import BestPath
from refiner.sentences.sides import DocumentSide

_NEIGHBOURS = 10  # On each side of a group: they show the shift there.
_LEAST_SPREAD, _CHANCE_SPREAD = 0.15, 6.0  # Seconds.
_RELIABILITY = 0.9


class Timing(NamedTuple):
    source: NDArray[np.float64]  # By sentence: its start and end, on the target's clock.
    target: NDArray[np.float64]
    spread: float

    @classmethod
    def of(
        cls, source: DocumentSide, target: DocumentSide, path: BestPath | None
    ) -> "Timing | None":
        """The words give a first path, and that shows how the two clocks differ."""
        if source.times is None or target.times is None or path is None:
            return None
        i, j = path.groups().starts
        if len(i) < 2:
            return None
        shifts = target.times[j, 0] - source.times[i, 0]
        windows = sliding_window_view(np.pad(shifts, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
        usual = np.median(np.delete(windows, _NEIGHBOURS, axis=1), axis=1)
        spread = float(np.clip(np.median(np.abs(shifts - usual)), _LEAST_SPREAD, _CHANCE_SPREAD))
        moved = source.times + np.interp(np.arange(source.size), i, usual)[:, None]
        return cls(moved, target.times, spread)

    def evidence(self, starts: Sequence[np.ndarray], stops: Sequence[np.ndarray]) -> np.ndarray:
        """Return the log ratio to chance that groups' two sides start and end so near in time."""
        first = self.source[starts[0], 0] - self.target[starts[1], 0]
        last = self.source[stops[0] - 1, 1] - self.target[stops[1] - 1, 1]
        # Each boundary is the end of one group and the start of the next.
        return (self._log_ratio(first) + self._log_ratio(last)) / 2

    def _log_ratio(self, seconds: np.ndarray) -> np.ndarray:
        true, chance = (s / (s**2 + seconds**2) for s in (self.spread, _CHANCE_SPREAD))  # Cauchy's.
        return np.log(1 - _RELIABILITY + _RELIABILITY * true / chance)
