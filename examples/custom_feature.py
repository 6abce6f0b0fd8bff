"""A plugin: words usually stay in their clause.

refiner align corpus.txt --plugin examples/custom_feature.py
"""

import numpy as np

from refiner.features import Batch, Candidates, Labels, Side, feature


def clause_numbers(side: Side, marks: str) -> tuple[np.ndarray, np.ndarray]:
    """Count the marks that come before each token in its sentence, and those that do not."""
    seen = np.append(0, np.cumsum(side.words.map(lambda word: word in list(marks), bool)))
    return seen[:-1] - seen[side.offsets[side.pair]], seen[side.offsets[side.pair + 1]] - seen[:-1]


@feature("clause")
def clause(batch: Batch, candidates: Candidates, marks: str = ",;:()") -> Labels:
    """How many clauses apart two words stand, counted from the start and from the end."""
    source, target = clause_numbers(batch.source, marks), clause_numbers(batch.target, marks)
    from_start, from_end = (
        np.minimum(abs(ours[candidates.source] - theirs[candidates.target]), 2)
        for ours, theirs in zip(source, target, strict=True)
    )
    return Labels(3 * from_start + from_end)
