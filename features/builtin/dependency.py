"""The paper's dependency features: ftd(j − j′, relation) for the governor's link."""

import numpy as np

from refiner.features import Anchors, Batch, Candidates, feature


@feature("dependency", needs_parses=True)
def dependency(batch: Batch, candidates: Candidates) -> Anchors:
    """Where the governor's link lies, by grammatical relation."""
    assert batch.parses is not None
    word = np.flatnonzero(batch.parses.heads >= 0)
    return Anchors(word, batch.parses.heads[word], batch.parses.relations[word])
