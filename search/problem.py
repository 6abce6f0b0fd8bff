"""What the search is given. Words are numbered across the whole batch, not within a pair."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MAY_SHARE = 1  # The link may share a word with other links that carry this bit.
MAY_CROSS = 2  # The link may break cohesion.


class Context(NamedTuple):
    """Extra gains: link k earns gain[r] if link[r] is chosen too, for r in its run of offsets.

    A link's context consists of links that come before it.
    """

    offsets: NDArray[np.int64]
    link: NDArray[np.int32]
    gain: NDArray[np.float32]

    @classmethod
    def none(cls, links: int) -> "Context":
        return cls(np.zeros(links + 1, np.int64), np.zeros(0, np.int32), np.zeros(0, np.float32))


class Problems(NamedTuple):
    """A batch of pairs, each with its candidate links in the order that completion tries them.

    `heads` gives each source word's governor, or -1. With -1 throughout, cohesion always holds.
    If the target has trees too, its words follow, numbered on from the source's.
    """

    source_offsets: NDArray[np.int64]
    target_offsets: NDArray[np.int64]
    heads: NDArray[np.int32]
    link_offsets: NDArray[np.int64]
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    gain: NDArray[np.float32]
    relaxations: NDArray[np.uint8]
    context: Context
