"""The paper's dependency features: ftd(j − j′, relation) for the governor's link."""

import numpy as np

from refiner.features import Anchors, Batch, Candidates, Parses, TargetAnchors, feature


@feature("dependency", needs_parses="either")
def dependency(batch: Batch, candidates: Candidates) -> dict[str, Anchors]:
    """Where the governor's link lies, by grammatical relation, on each side that is parsed."""
    sides = ("", Anchors, batch.parses), ("target", TargetAnchors, batch.target_parses)
    return {column: _governors(parses, kind) for column, kind, parses in sides if parses}


def _governors(parses: Parses, kind: type[Anchors]) -> Anchors:
    word = np.flatnonzero(parses.heads >= 0)
    return kind(word, parses.heads[word], parses.relations[word])
