"""Weights summed by word pair, for passes that cannot know beforehand which pairs they meet."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import pair_keys, split_keys
from refiner.core.pair_table import WordPairs
from refiner.core.storage import stored
from refiner.core.tally import Tally
from refiner.corpus.passes import Corpus
from refiner.execution.totals import PARTS, Shared, merge

# What a word pair costs while it is summed, and later in the tables of the seed and the scorer.
_BYTES_FOR_A_WORD_PAIR = 400
_TOKENS_FOR_A_WORD_PAIR = 4  # Even varied text brings no more new pairs than this.


@stored("pair_sums")
class PairSums(Shared):
    """A tally for each part."""

    @classmethod
    def empty(cls, columns: int) -> "PairSums":
        return cls([Tally.empty(columns) for _ in range(PARTS)])

    def add(self, words: WordPairs, *weights: NDArray[np.int64]) -> None:
        keys, parts = pair_keys(*words), words[0] % PARTS

        def add_part(part: int) -> None:
            rows = (parts == part).nonzero()[0]
            self.value[part].add(keys[rows], *(column[rows] for column in weights))

        self.update(add_part)

    def drain(self, least: float = 0) -> Iterator[tuple[WordPairs, NDArray[np.int64]]]:
        """Give up each part's sorted word pairs and their sums, if the first sum is not less."""
        while self.value:
            keys, sums = self.value.pop().items()
            rows = np.flatnonzero(sums[:, 0] >= least)
            rows = rows[np.argsort(keys[rows])]
            yield split_keys(keys[rows]), sums[rows]

    def prune(self, most: int) -> bool:
        """Keep the pairs with the largest first sums. Say whether any had to go."""
        if sum(tally.size for tally in self.value) <= most:
            return False
        firsts = np.concatenate([tally.items()[1][:, 0].copy() for tally in self.value])
        firsts.partition(-most - 1)
        for part in range(PARTS):
            keys, sums = self.value[part].items()
            kept = sums[:, 0] > firsts[-most - 1]
            self.value[part] = Tally.empty(sums.shape[1])
            self.value[part].add(keys[kept], *sums[kept].T)
        return True


def sum_within_budget(corpus: Corpus, fold: Callable[[Corpus], list[Any]]) -> list[Any]:
    """Fold the corpus part by part, and prune the `PairSums` among the totals after each.

    Where memory is ample there is one part, and nothing is pruned.
    """
    most, totals = corpus.room(_BYTES_FOR_A_WORD_PAIR), None
    for part in corpus.parts(most * _TOKENS_FOR_A_WORD_PAIR):
        totals = fold(part) if totals is None else merge(totals, fold(part))
        for sums in totals:
            if isinstance(sums, PairSums) and sums.prune(most):
                corpus.note_saving(f"links are counted for the {most:,} commonest word pairs only")
    assert totals is not None
    return totals
