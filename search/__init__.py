"""Constrained best-first search over candidate links. It knows arrays, not words."""

from refiner.search.best_first import Found, Limits, search
from refiner.search.constraints import Refusal, refusals
from refiner.search.problem import MAY_CROSS, MAY_SHARE, Context, Problems
from refiner.search.samples import MOST_SAMPLES, Samples

__all__ = [
    "MAY_CROSS",
    "MAY_SHARE",
    "MOST_SAMPLES",
    "Context",
    "Found",
    "Limits",
    "Problems",
    "Refusal",
    "Samples",
    "refusals",
    "search",
]
