"""Very long pairs or pieces in parts along their diagonal, only to train a seed.

A pair costs the product of its lengths, but teaches no more than their sum.
"""

from dataclasses import replace

import numpy as np

from refiner.features import Batch, Side
from refiner.records import offsets_of, owners


def diagonal_parts(batch: Batch, length: int = 200) -> Batch:
    """Return the same tokens, with each pair of over twice this length in parts of about it."""
    sources, targets = batch.source.lengths, batch.target.lengths
    cells = sources * targets
    if cells.max(initial=0) <= (2 * length) ** 2:
        return batch
    wanted = np.minimum(np.ceil(np.sqrt(cells) / length), np.minimum(sources, targets))
    parts = np.where(cells > (2 * length) ** 2, wanted, 1).astype(np.int64)
    firsts = offsets_of(parts)
    pair = owners(firsts)
    rank = np.arange(len(pair)) - firsts[pair]

    def cut(side: Side) -> Side:
        starts = side.offsets[pair] + side.lengths[pair] * rank // parts[pair]
        return replace(side, offsets=np.append(starts, side.offsets[-1]))

    return Batch(
        batch.first, cut(batch.source), cut(batch.target), batch.parses, batch.target_parses
    )
