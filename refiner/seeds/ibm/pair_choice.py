"""Which word pairs get a place in a translation table.

At first they are those that meet. After rounds on a sample, they are those that the rest links.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import Grid
from refiner.core.pair_table import PairTable, WordPairs
from refiner.core.tally import to_fixed
from refiner.corpus.pair_sums import PairSums
from refiner.corpus.passes import Corpus
from refiner.execution.runner import ordered_map
from refiner.seeds.cooccurrence import Cooccurrences, cooccurrences_by_slice, slice_count
from refiner.seeds.ibm.estimation import Estimation, Estimator
from refiner.seeds.ibm.translation_table import TranslationTable
from refiner.seeds.views import View

# The first table sets a run's peak memory. Past this room, it keeps the closest word pairs only.
_PAIRS_ALWAYS_KEPT = 5_000_000
_PAIRS_BY_ROOT_OF_CELLS = 1000


def first_table(corpus: Corpus, view: View, prune: float) -> TranslationTable:
    # A word's meetings number about its count times the length of the other side.
    length = corpus.cells / max(view.source_counts.sum(), view.target_counts.sum(), 1)
    room = max(_PAIRS_ALWAYS_KEPT, _PAIRS_BY_ROOT_OF_CELLS * corpus.cells**0.5)
    room_in_slice = int(room / slice_count(corpus))

    def closeness(pairs: Cooccurrences) -> NDArray[np.float64]:
        rarer = np.minimum(view.source_counts[pairs.source], view.target_counts[pairs.target])
        return pairs.count / rarer

    def closest(parts: list[Cooccurrences]) -> list[WordPairs]:
        if prune and sum(len(part.count) for part in parts) > room_in_slice:
            shares = np.concatenate(list(map(closeness, parts)))
            shares.partition(-room_in_slice - 1)
            bar = min(shares[-room_in_slice - 1], 0.5)
            parts = [part.where(closeness(part) > bar) for part in parts]
        return [(part.source, part.target) for part in parts]

    least = min(prune * length, 0.5)
    slices = cooccurrences_by_slice(corpus, view, lambda pairs: closeness(pairs) > least)
    return _table_of(list(chain.from_iterable(map(closest, slices))), view, corpus.threads)[0]


def estimator_of(
    sums: PairSums, nulls: Iterable[NDArray[np.int64]], view: View, how: Estimation, threads: int
) -> Estimator:
    """Lay out the counts of the pairs that `add_likely` has met, in a table of just those."""
    words, values = zip(*sums.drain(), strict=True)
    table, slots = _table_of(words, view, threads)
    directions = values[0].shape[1] // 2
    links = np.zeros((directions, table.pairs.size, 2), np.int64)
    for part_slots, rows in zip(slots, values, strict=True):
        links[:, part_slots] = rows.reshape(-1, directions, 2).swapaxes(0, 1)
    return Estimator(table, [links, *nulls], how, threads)


def add_likely(
    grid: Grid, words: WordPairs, posteriors: Sequence[np.ndarray], sums: PairSums, least: float
) -> None:
    """Add p and p² of the cells whose posterior is over `least` in any direction."""
    cells = (np.maximum(posteriors[0], posteriors[-1]) > least).nonzero()[0]
    source, target = grid.words_of(cells)
    columns = (to_fixed(posterior[cells] ** power) for posterior in posteriors for power in (1, 2))
    sums.add((words[0].take(source), words[1].take(target)), *columns)


def _table_of(
    parts: Sequence[WordPairs], view: View, threads: int
) -> tuple[TranslationTable, list[NDArray[np.int32]]]:
    mapper = partial(ordered_map, threads=threads)
    pairs, slots = PairTable.of(parts, len(view.source_counts) - 1, mapper, crowded=True)
    return TranslationTable.uniform(view, pairs), slots
