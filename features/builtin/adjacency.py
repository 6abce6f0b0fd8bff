"""The paper's adjacency features: fta(i − i′, j − j′, e_i′) for a link within two words."""

import numpy as np

from refiner.features import Anchors, Batch, Candidates, Positive, feature


@feature("adjacency")
def adjacency(
    batch: Batch, candidates: Candidates, window: Positive = 2, lexical: bool = True
) -> Anchors:
    """Nearby links, by their two offsets and the source word that they link."""
    steps = np.array([step for step in range(-window, window + 1) if step])
    neighbours = np.stack([batch.source.neighbour(step) for step in steps.tolist()], axis=1)
    word, column = np.nonzero(neighbours >= 0)
    anchor = neighbours[word, column]
    label = batch.source.ids[anchor].astype(np.int64) * len(steps) + column if lexical else column
    return Anchors(word, anchor, label, window)
