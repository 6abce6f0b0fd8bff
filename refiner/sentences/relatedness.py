"""Which stretches of two documents are translations at all.

The lattice assumes that they are, and so pairs unrelated sentences whose lengths fit. But there its
scores are low and its posteriors spread. A hidden Markov model with two states finds that.
"""

import math
from collections.abc import Callable
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from refiner.sentences.lattice import BestPath

_PRIOR = -2.0  # Log odds. A sentence or two that merely fit must not be confident.
_SWITCH = 1e-3
# A group's log likelihood ratio: round numbers, chosen on the tuning sets and on news text.
_BIAS, _SCORE, _SURENESS, _JOINS = -0.3, 0.5, 0.33, 1.3
# Shares of the shorter document in translated stretches. Between them a control decides, which
# must be beaten by a log ratio of so much for each sentence, less a margin for short documents.
_FEW, _MOST, _LEAST_GAIN, _MARGIN = 0.1, 0.8, 0.5, 2.5


def relatedness(path: BestPath) -> NDArray[np.float64]:
    """By group with both sides: the posterior that it lies in a translated stretch."""
    is_group = path.is_group
    ratios = (
        _BIAS
        + _SCORE * path.scores[is_group].clip(-6, 4)
        - _SURENESS * np.log(1.01 - path.confidence[is_group])
        + _JOINS * (path.groups().sizes.sum(axis=0) - 2)  # A free translation scores low for these.
    ).tolist()
    forward = list(accumulate(ratios, _next_log_odds, initial=_PRIOR))[:-1]
    backward = list(accumulate(reversed(ratios), _next_log_odds, initial=0.0))[-2::-1]
    return expit(np.sum([forward, ratios, backward], axis=0))


def is_translation(related: float, shorter: int, gain_over_control: Callable[[], float]) -> bool:
    """Take the sum of the groups' relatedness, and the shorter document's number of sentences.

    Where all sentences look alike, chance gives stretches that seem translated.
    """
    if not _FEW * shorter <= related < _MOST * shorter:
        return bool(related >= _MOST * shorter)
    return bool(gain_over_control() >= _LEAST_GAIN * shorter - _MARGIN)


def _next_log_odds(log_odds: float, ratio: float) -> float:
    chance = _SWITCH + (1 - 2 * _SWITCH) / (1 + math.exp(-log_odds - ratio))
    return math.log(chance / (1 - chance))
