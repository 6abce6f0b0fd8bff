"""The names of the ways to combine two directions, apart so that `--help` need not load Numba."""

from typing import Literal, get_args

Method = Literal[
    "intersect", "union", "grow-diag", "grow-diag-final", "grow-diag-final-and", "refined"
]
METHODS: tuple[str, ...] = get_args(Method)
