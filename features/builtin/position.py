"""Translations tend to keep their place in the sentence."""

import numpy as np

from refiner.features import Batch, Candidates, feature


@feature("position")
def position(batch: Batch, candidates: Candidates) -> dict[str, np.ndarray]:
    """Distance from the diagonal, and the length of the pair."""
    source, target = batch.source, batch.target
    length = (source.lengths + target.lengths).astype(np.float32).take(candidates.pair)
    distance = np.abs(
        source.progress.take(candidates.source) - target.progress.take(candidates.target)
    )
    return {
        "distance": distance,
        "distance_in_words": np.log(1 + distance * length),
        "length": np.log(length),
    }
