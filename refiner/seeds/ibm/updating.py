"""Further EM rounds on new text, with an old corpus's link counts as a fixed prior.

This is incremental EM (Neal and Hinton 1998), in which the old text is never visited again.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.pair_table import WordPairs
from refiner.core.tally import to_fixed
from refiner.corpus.pair_sums import PairSums
from refiner.corpus.passes import Corpus, StoredColumn
from refiner.evidence.batch import Hints
from refiner.seeds.ibm.estimation import Estimation
from refiner.seeds.ibm.jumps import JumpModel
from refiner.seeds.ibm.pair_choice import estimator_of
from refiner.seeds.ibm.training import IbmParameters, TwoWayModel
from refiner.seeds.views import View

ROUNDS, _FIRST_ROUNDS = 3, 2
_LEAST_COUNTED = 5e-4  # A new word's first posteriors are spread thinly.
_TYPICAL_POSTERIOR = 0.9  # Of a word pair that is linked again and again.


class Prior(NamedTuple):
    """Expected links by word pair, and unlinked occurrences by target word and by source word."""

    words: WordPairs
    links: NDArray[np.float32]
    nulls: tuple[np.ndarray, np.ndarray]


def updated(
    seed: TwoWayModel, old: IbmParameters, prior: Prior, corpus: Corpus, hints: StoredColumn[Hints]
) -> IbmParameters:
    """The corpus's vocabularies must begin with the old ones, and count the old text too."""
    views = [table.view.extended(corpus) for table in old.tables]
    finest = View.of("word", corpus)
    how = Estimation(seed.smoothing, seed.discount, seed.fertility, seed.prune)
    sides = finest.source_counts, finest.target_counts
    positions = [
        model.extended(len(counts)) if isinstance(model, JumpModel) else model
        for model, counts in zip(old.positions, sides, strict=True)
    ]
    # A link table holds sums of √(forward · reverse). The M-step takes sums of p and of p².
    typical = np.minimum(prior.links, _TYPICAL_POSTERIOR)
    count = prior.links * typical
    sums = [to_fixed(count), to_fixed(count * typical**2)] * (2 - seed.agreement)
    nulls = [
        to_fixed(np.pad(unlinked[:-1], (0, len(counts) + 1 - len(unlinked))))
        for unlinked, counts in zip(prior.nulls, sides[::-1], strict=True)
    ]

    def estimated(counted: PairSums, *new_nulls: Any) -> IbmParameters:
        counted.add(prior.words, *sums)
        all_nulls = map(np.add, nulls, new_nulls)
        tables = estimator_of(counted, all_nulls, finest, how, corpus.threads).apart(views)
        return IbmParameters(finest, tables, positions, old.log_likelihoods)

    state = estimated(PairSums.empty(len(sums)), 0, 0)
    # Word order alone would settle the new words too early, so the first rounds do without it.
    first = [seed.stages(counts)[0].positions for counts in sides]
    for number in range(1, ROUNDS + 1):
        if number <= _FIRST_ROUNDS:
            state = state._replace(positions=first)
        *totals, _, _ = seed.count(
            f"new text, round {number}", state, hints, corpus, _LEAST_COUNTED
        )
        state = estimated(*totals)
    return state
