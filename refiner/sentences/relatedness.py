"""Which stretches of two documents are translations at all.

The lattice assumes that they are, and so pairs unrelated sentences whose lengths fit. But there its
scores are low and its posteriors spread. A hidden Markov model with two states finds that.
"""

import math
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from refiner.sentences.lattice import BestPath

_PRIOR = -2.0  # Log odds. A sentence or two that merely fit must not be confident.
_SWITCH = 1e-3
# A group's log likelihood ratio: round numbers, near those of a logistic fit on the tuning sets.
_BIAS, _SCORE, _SURENESS, _JOINS = -1.0, 0.25, 0.6, 0.8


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


def _next_log_odds(log_odds: float, ratio: float) -> float:
    chance = _SWITCH + (1 - 2 * _SWITCH) / (1 + math.exp(-log_odds - ratio))
    return math.log(chance / (1 - chance))
