"""Further EM rounds on new text, with an old corpus's link counts as a fixed prior.

This is incremental EM (Neal and Hinton 1998), in which the old text is never visited again.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.pair_table import ABSENT, PairTable, WordPairs
from refiner.core.tally import to_fixed
from refiner.corpus.passes import Corpus, StoredColumn
from refiner.evidence.batch import Hints
from refiner.seeds.ibm.estimation import Estimation, Estimator
from refiner.seeds.ibm.jumps import JumpModel
from refiner.seeds.ibm.training import IbmParameters, TwoWayModel
from refiner.seeds.ibm.translation_table import TranslationTable
from refiner.seeds.views import View

ROUNDS, _FIRST_ROUNDS = 4, 2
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
    sizes = len(finest.source_counts), len(finest.target_counts)
    positions = [
        model.extended(size) if isinstance(model, JumpModel) else model
        for model, size in zip(old.positions, sizes, strict=True)
    ]
    # A link table holds sums of √(forward · reverse). The M-step takes sums of p and of p².
    typical = np.minimum(prior.links, _TYPICAL_POSTERIOR)
    count = prior.links * typical
    sums = np.tile(to_fixed(np.column_stack([count, count * typical**2])), 2 - seed.agreement)
    nulls = [
        to_fixed(np.pad(unlinked[:-1], (0, size + 1 - len(unlinked))))
        for unlinked, size in zip(prior.nulls, sizes[::-1], strict=True)
    ]
    known, slots = PairTable.of(*prior.words, sizes[0] - 1)
    row_of = np.zeros(known.size, np.int64)
    row_of[slots] = np.arange(len(slots))

    def estimated(words: WordPairs, more: np.ndarray, more_nulls: list[Any]) -> IbmParameters:
        found = known.find(*words)
        is_new, totals = found == ABSENT, sums.copy()
        totals[row_of[found[~is_new]]] += more[~is_new]
        source, target = (
            np.append(one, two[is_new]) for one, two in zip(prior.words, words, strict=True)
        )
        pairs, places = PairTable.of(source, target, sizes[0] - 1)
        links = np.zeros((sums.shape[1] // 2, pairs.size, 2), np.int64)
        links[:, places] = (
            np.vstack([totals, more[is_new]]).reshape(len(places), -1, 2).swapaxes(0, 1)
        )
        counts = [links, *map(np.add, nulls, more_nulls)]
        estimator = Estimator(TranslationTable.uniform(finest, pairs), counts, how, corpus.threads)
        return IbmParameters(finest, estimator.apart(views), positions, old.log_likelihoods)

    nothing = np.zeros(0, np.int32)
    state = estimated((nothing, nothing), sums[:0], [0, 0])
    # Word order alone would settle the new words too early, so the first rounds do without it.
    first = [
        seed.stages(side)[0].positions for side in (finest.source_counts, finest.target_counts)
    ]
    for number in range(1, ROUNDS + 1):
        if number <= _FIRST_ROUNDS:
            state = state._replace(positions=first)
        step, zero = partial(seed.count_any_pair, state), partial(seed.zero_sums, state)
        counted, *more_nulls, _ = corpus.fold(f"new text, round {number}", step, zero, [hints])
        words, values = zip(*counted.drain(), strict=True)
        source, target = map(np.concatenate, zip(*words, strict=True))
        state = estimated((source, target), np.concatenate(values), more_nulls)
    return state
