"""The current beliefs in a link and in its own row and column, for training on gold."""

import numpy as np

from refiner.features import Batch, Candidates, feature

_STEPS = (-2, -1, 1, 2)


@feature("posterior", reads_seed=True)
def posterior(batch: Batch, candidates: Candidates) -> dict[str, np.ndarray]:
    """The seed's scores for the link, for its rivals, and for the neighbours that it could join."""
    source, target, belief = candidates.source, candidates.target, candidates.probability
    beliefs = np.append(belief, np.float32(0))

    def belief_in(other_source: np.ndarray, other_target: np.ndarray) -> np.ndarray:
        return beliefs[candidates.rows_of(other_source, other_target)]

    columns: dict[str, np.ndarray] = {}
    for name, values in (
        ("both", belief),
        ("forward", candidates.forward),
        ("reverse", candidates.reverse),
    ):
        columns[name] = values
        columns[f"{name}_log"] = np.log(values + 0.003)
        for side, tokens in (("source", source), ("target", target)):
            columns[f"{name}_{side}_elsewhere"] = np.bincount(tokens, values)[tokens] - values
    for step in _STEPS:
        columns[f"source{step:+}"] = belief_in(batch.source.neighbour(step)[source], target)
        columns[f"target{step:+}"] = belief_in(source, batch.target.neighbour(step)[target])
    if batch.parses is not None:
        heads = batch.parses.heads
        columns["governor"] = belief_in(heads[source], target)
        rows = candidates.rows_of(heads[source], target)
        columns["children"] = np.bincount(rows, belief, len(beliefs))[:-1]
    return columns
