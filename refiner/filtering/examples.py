"""A sample of judged pairs from every score and reason, for the report."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from refiner.filtering.judge import Judged
from refiner.filtering.selection import Selection
from refiner.filtering.verdicts import SCALE, Reason, verdicts_of
from refiner.records import TextPair, rows_of, touched
from refiner.view.filtering import BINS, Example, report_page
from refiner.view.scene import Scene, scene_of

_EACH = 3  # Of one bin and reason.
_MOST_TOKENS = 120
_NO_LIMIT = 1 << 32


class _Drawn(NamedTuple):
    key: int
    number: int
    pair: TextPair
    scene: Scene
    unmatched: list[list[int]]


class Examples:
    """The pairs with the lowest hashes of their numbers are kept, so that memory stays flat."""

    def __init__(self) -> None:
        self._drawn: dict[int, list[_Drawn]] = defaultdict(list)
        self._limits = np.full(BINS * len(Reason), _NO_LIMIT)

    def add(self, judged: Judged) -> None:
        keys = (judged.first + np.arange(len(judged.rows))) * 0x9E3779B1 % _NO_LIMIT
        slots, lengths = _slots(judged.rows), np.diff(judged.offsets)
        is_fit = (lengths.min(axis=0) > 0) & (lengths.max(axis=0) <= _MOST_TOKENS)
        for pair in np.flatnonzero(is_fit & (keys < self._limits[slots])).tolist():
            key, drawn = int(keys[pair]), self._drawn[int(slots[pair])]
            if key < self._limits[slots[pair]]:
                drawn[:] = sorted([*drawn, _drawn(key, judged, pair)])[:_EACH]
                self._limits[slots[pair]] = drawn[-1].key if len(drawn) == _EACH else _NO_LIMIT

    def page(self, selection: Selection, title: str) -> Iterator[str]:
        """Yield the report in pieces."""
        counts = np.bincount(_slots(selection.rows), minlength=len(self._limits)).reshape(BINS, -1)
        histogram = {reason.words: counts[:, reason].tolist() for reason in Reason}
        drawn = sorted(
            (one for some in self._drawn.values() for one in some), key=lambda d: d.number
        )
        rows = selection.rows[[one.number for one in drawn]]
        examples = []
        for one, verdict in zip(
            drawn, verdicts_of(rows, np.zeros(len(rows), np.bool_)), strict=True
        ):
            spans = verdict.source_span, verdict.target_span
            parts = [
                [*touched(s, t.spans)] if s else [] for s, t in zip(spans, one.pair, strict=True)
            ]
            facts = one.number + 1, verdict.score, str(verdict.reason), one.scene
            examples.append(Example(*facts, one.unmatched, parts))
        totals = int(selection.is_duplicate.sum()), selection.threshold, selection.has_units
        return report_page(title, histogram, selection.counts(), *totals, examples)


def _slots(rows: np.ndarray) -> np.ndarray:
    bins = np.minimum(rows["score"] // (SCALE // BINS), BINS - 1)
    return bins * len(Reason) + rows["reason"]


def _drawn(key: int, judged: Judged, pair: int) -> _Drawn:
    texts, links, one = judged.pair_at(pair), judged.links, range(pair, pair + 1)
    probabilities = links.score[rows_of(links.offsets, one)]
    scene = scene_of(texts.source.tokens, texts.target.tokens, links.links(pair), probabilities)
    unmatched = [
        np.flatnonzero(flags[rows_of(offsets, one)]).tolist()
        for flags, offsets in zip(judged.is_unmatched, judged.offsets, strict=True)
    ]
    return _Drawn(key, judged.first + pair, texts, scene, unmatched)
