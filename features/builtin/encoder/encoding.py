"""What every encoder takes and gives, and how a long sentence is cut into windows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MOST_PIECES_OF_A_WORD = 16
PAIRS_AT_ONCE = 8  # On a processor. Their vectors stay in its cache.


class JoinedTokens(NamedTuple):
    """A sentence's tokens, and whether each follows the one before with no space between."""

    tokens: Sequence[str]
    is_joined: Sequence[bool]
    normalizer: int = 2  # The version of the small encoder's rules for invisible characters.


class Encoding(NamedTuple):
    """One sentence. Word n's subword pieces start at `starts[n]`.

    A piece that overlaps several words is repeated for each, with a `share` of one over their
    number. Only the small encoder has shares, and the `outputs` of its trained heads.
    """

    vectors: NDArray[np.float32]  # By layer (the lower, then the upper), piece and dimension.
    starts: NDArray[np.int64]
    shares: NDArray[np.float32] | None = None
    outputs: NDArray[np.float32] | None = None  # By piece.


def windows(length: int, size: int) -> list[tuple[slice, slice]]:
    """Cover a sequence with overlapping windows, and say which part of each to keep."""
    margin, done, found = size // 4, 0, []
    while done < length:
        start = max(0, min(done - margin, length - size))
        stop = length if start + size >= length else start + size - margin
        found.append((slice(start, start + size), slice(done - start, stop - start)))
        done = stop
    return found
