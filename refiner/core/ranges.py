"""Ranges of values that settings share."""

from typing import Annotated, Literal, get_args

from annotated_types import Ge, Gt, Le, Lt

Count = Annotated[int, Ge(0)]
Positive = Annotated[int, Ge(1)]
Weight = Annotated[float, Ge(0), Le(1e9)]
Share = Annotated[float, Ge(0), Le(1)]
Probability = Annotated[float, Gt(0), Lt(1)]

# The ways to combine two directions. They stand here so that `--help` need not load Numba.
Method = Literal[
    "intersect", "union", "grow-diag", "grow-diag-final", "grow-diag-final-and", "refined"
]
METHODS: tuple[str, ...] = get_args(Method)
