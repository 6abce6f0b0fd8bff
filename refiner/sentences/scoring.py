"""The features of a lattice's edges. An edge's score is their weighted sum."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from refiner.sentences.band import Tile
from refiner.sentences.evidence import WordEvidence, summed
from refiner.sentences.lattice import LONGEST, SHAPES
from refiner.sentences.lexicon import TwoWay
from refiner.sentences.sides import NO_MARK, SidePair
from refiner.sentences.statistics import Statistics
from refiner.sentences.timing import Timing
from refiner.sentences.vectors import PieceVectors

Features = dict[str, Any]  # Numbers, or arrays that broadcast to the edges.
Weights = Mapping[str, float]

# Paragraph breaks and times give log likelihood ratios, which need no fitted weight.
FIXED_WEIGHTS = {"paragraphs": 1.0, "times": 1.0}
_M, _N = SHAPES.T
_JOINS = (_M + _N - 2).astype(np.float32)
_SPELLING_SHARE = 0.5  # Of its evidence, where that is added to the lexicon's.


class PairScorer(NamedTuple):
    """What one pass knows of one pair of documents."""

    pair: SidePair
    statistics: Statistics
    timing: Timing | None
    spelling: TwoWay

    def skip_features(self, side: int) -> Features:
        """Each goes by row or column, and by kind of skip."""
        own = self.pair[side]
        unit = own.letters[-1] / own.size  # Not the job's, or a wrong guess at that would pay.
        alone, opens_gap = np.eye(4, dtype=np.float32)[:2]
        length = np.log(np.diff(own.letters, append=own.letters[-1]) / unit + 0.02)[:, None]
        is_unmarked = own.boundaries["mark"][1:] == NO_MARK
        return {
            "alone": alone,
            "alone_length": alone * length,
            "alone_unmarked": alone * np.append(is_unmarked - is_unmarked.mean(), 0)[:, None],
            "alone_marks": alone * np.append(np.diff(own.with_words) == 0, 0)[:, None],
            "gap": opens_gap,
            "in_gap": 1 - alone,
            "in_gap_length": (1 - alone) * length,
        }

    def group_features(self, tile: Tile, lexicon: TwoWay | None) -> Features:
        """Each goes by node and shape."""
        starts = tile.i[:, None], tile.j[:, None]
        stops = (
            np.minimum(starts[0] + _M, tile.rows.stop),
            np.minimum(starts[1] + _N, tile.columns.stop),
        )
        sides = list(zip(self.pair, starts, stops, self.statistics.lengths.units, strict=True))
        source, target = (
            (side.letters[stop] - side.letters[start]).astype(np.float32) / unit
            for side, start, stop, unit in sides
        )
        features = {
            "joins": _JOINS,
            "joined": _JOINS > 0,
            "joined_in_job": (_JOINS > 0) * np.float32(self.statistics.joined),
            "only_marks": np.logical_or(
                *(s.with_words[a] == s.with_words[b] for s, a, b, _ in sides)
            ),
            "length": self.statistics.lengths.log_density(source, target),
            "length_ratio": np.abs(np.log((source + 0.05) / (target + 0.05))),
        }
        if self.timing is not None:
            features["times"] = self.timing.evidence(starts, stops)
        return features | self._boundaries(starts, stops) | self._words(tile, lexicon)

    def _boundaries(self, starts: Sequence[np.ndarray], stops: Sequence[np.ndarray]) -> Features:
        def at_end(name: str) -> tuple[np.ndarray, np.ndarray]:
            return self.pair[0].boundaries[name][stops[0]], self.pair[1].boundaries[name][stops[1]]

        def inside(name: str, weights: Sequence[float] = (1, 1)) -> np.ndarray:
            sides = zip(self.pair, starts, stops, weights, strict=True)
            counts = (w * (s.sums[name][b - 1] - s.sums[name][a]) for s, a, b, w in sides)
            return np.add(*counts)

        quotes, breaks = at_end("quote"), self.statistics.paragraphs
        # A paragraph break inside a group is one that the other side lacks.
        unmatched = inside("paragraph", (breaks[1, 0], breaks[0, 1]))
        return {
            "one_quote": np.not_equal(*quotes),
            "both_quote": np.logical_and(*quotes),
            "one_lower": np.not_equal(*at_end("lower")),
            "pauses_inside": inside("pause"),
            "false_ends_inside": inside("false_end"),
            "paragraphs": breaks[at_end("paragraph")] + unmatched,
        }

    def _words(self, tile: Tile, lexicon: TwoWay | None) -> Features:
        words = [side.words for side in self.pair]
        offsets = [side.offsets for side in self.pair]
        spelled = self.spelling.evidence(words, offsets, tile, LONGEST)
        both = [side.scaled(_SPELLING_SHARE) for side in spelled]
        if lexicon is not None:
            linked = lexicon.evidence(words, offsets, tile, LONGEST)
            both = [one.plus(other) for one, other in zip(both, linked, strict=True)]
        return _evidence_features("words", both, tile)


def encoder_features(vectors: PieceVectors, tile: Tile) -> Features:
    return _evidence_features("encoder", vectors.evidence(tile), tile)


def weighted(features: Features, weights: Weights) -> np.ndarray:
    return reduce(np.add, (np.float32(weights[name]) * own for name, own in features.items()))


def _evidence_features(name: str, sides: Sequence[WordEvidence], tile: Tile) -> Features:
    """A group's first and last words show best whether it starts and ends in the right place."""
    source, target = sides
    i, j = tile.i[:, None] - tile.rows.start, tile.j[:, None] - tile.columns.start
    last = np.minimum(i + _M, len(tile.rows)) - 1, np.minimum(j + _N, len(tile.columns)) - 1
    heads, tails = (source.heads, target.heads.T), (source.tails, target.tails.T)
    crossing = np.zeros_like(source.heads)
    crossing[:-1, :-1] = _crossing(source) + _crossing(target).T
    # One sentence's many words must not carry another sentence into the group.
    damped = [_damped(side.runs / np.sqrt(side.sizes)[:, None, None]) for side in sides]
    return {
        name: summed(damped, tile, SHAPES),
        f"{name}_at_worst_end": np.minimum(np.minimum(*heads)[i, j], np.minimum(*tails)[last]),
        f"{name}_crossing": crossing[last],
    }


def _damped(values: np.ndarray) -> np.ndarray:
    """The inverse hyperbolic sine, several times faster than NumPy's."""
    return np.copysign(np.log(np.abs(values) + np.sqrt(values * values + 1)), values)


def _crossing(side: WordEvidence) -> np.ndarray:
    """By the boundary of each side: how much better the words around it fit on its other side."""
    tails, heads = np.diff(side.tails[:-1]), -np.diff(side.heads[1:])
    return np.maximum(tails, 0) + np.maximum(heads, 0)
