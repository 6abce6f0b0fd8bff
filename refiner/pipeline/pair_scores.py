"""How well the links of a pair cover its words."""

import numpy as np
from numpy.typing import NDArray

from refiner.checks.copies import find_copies
from refiner.core.jit import kernel
from refiner.features import Batch
from refiner.records import LinkBlock


def pair_scores(batch: Batch, links: LinkBlock) -> NDArray[np.float32]:
    """Return the mean, over the words of both sides, of each word's surest link."""
    surest, sums = np.zeros(max(len(batch.source), len(batch.target))), np.zeros(len(batch))
    for side, positions in ((batch.source, links.source), (batch.target, links.target)):
        _add_surest(side.lengths, links.offsets, positions, links.score, surest, sums)
    means = sums / np.maximum(batch.source.lengths + batch.target.lengths, 1)
    # A copied pair scores 0, though no links are surer than those between equal words.
    return means.astype(np.float32) * ~find_copies(batch)


@kernel
def _add_surest(
    lengths: np.ndarray,
    offsets: np.ndarray,
    positions: np.ndarray,
    score: np.ndarray,
    surest: np.ndarray,
    sums: np.ndarray,
) -> None:
    for pair in range(len(sums)):
        for row in range(offsets[pair], offsets[pair + 1]):
            surest[positions[row]] = max(surest[positions[row]], score[row])
        total = 0.0
        for position in range(lengths[pair]):
            total, surest[position] = total + surest[position], 0
        sums[pair] += total
