"""The lexical half of the IBM models, t(f|e) and t(e|f), for one view of the text.

Values are kept as ratios to the emitted word's own frequency, t(f|e)/p(f). That changes no
posterior, and lets views with different vocabularies be averaged.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import Grid
from refiner.core.jit import kernel
from refiner.core.lanes import prefetch
from refiner.core.pair_table import ABSENT, PairTable, WordPairs
from refiner.core.storage import stored
from refiner.core.tally import UNIT
from refiner.execution.totals import PARTS, Shared
from refiner.seeds.views import View

_LOOKAHEAD = 32
_LEAST_COUNTED = np.float32(1 / UNIT)


@stored("translation_direction")
class Direction(NamedTuple):
    backoff: NDArray[np.float32]  # By given word: the ratio that all its pairs start from.
    null: NDArray[np.float32]  # By emitted word.
    log_frequency: NDArray[np.float32]  # By emitted word.


@stored("translation_table")
@dataclass(eq=False)
class TranslationTable:
    view: View
    pairs: PairTable
    ratios: NDArray[np.float32]  # By slot: forward, reverse.
    forward: Direction
    reverse: Direction

    @classmethod
    def uniform(cls, view: View, pairs: PairTable) -> "TranslationTable":
        sources, targets = len(view.source_counts), len(view.target_counts)
        directions = [
            Direction(
                np.ones(given, np.float32),
                np.ones(emitted, np.float32),
                np.full(emitted, -np.log(max(emitted - 1, 1)), np.float32),
            )
            for given, emitted in ((sources, targets), (targets, sources))
        ]
        return cls(view, pairs, np.zeros((pairs.size, 2), np.float32), *directions)

    def add_emissions(
        self, grid: Grid, words: WordPairs, cells: NDArray[np.float32], nulls: tuple
    ) -> NDArray[np.int32]:
        """Add the forward and reverse ratios to both parts of `cells` and `nulls`. Return slots."""
        slots, backoffs = self.pairs.find_cells(grid, *words), np.empty(len(words[1]), np.float32)
        by_word = self.forward.backoff, self.forward.null, self.reverse.backoff, self.reverse.null
        _add_emissions(grid, words, slots, self.ratios, by_word, backoffs, cells, nulls)
        return slots

    def zero(self, directions: int) -> Shared:
        """Return room for Σp and Σp² of each pair, once or for each direction."""
        return Shared(np.zeros((directions, self.pairs.size, 2), np.int64))


class _Listed(NamedTuple):
    """The cells that have something to add, by part. Soon, most have not."""

    slots: NDArray[np.uint32]
    posteriors: NDArray[np.float32]
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]


def count_links(
    grid: Grid,
    source: NDArray[np.int32],
    slots: NDArray[np.int32],
    posteriors: Sequence[NDArray[np.float32]],
    counts: Shared,
) -> None:
    """Add each cell's p and p² to its slot, for each direction. `source` has each token's word."""
    for values, sums in zip(posteriors, counts.value, strict=True):
        listed = _Listed(
            np.empty(len(slots), np.uint32),
            np.empty(len(slots), np.float32),
            *np.zeros((2, PARTS), np.int64),
        )
        _list_counted(grid, source, slots, values, listed)
        counts.update(partial(_count_links, listed, sums))


@kernel
def _add_emissions(
    grid: Grid,
    words: tuple,
    slots: np.ndarray,
    ratios: np.ndarray,
    by_word: tuple,
    target_backoffs: np.ndarray,
    cells: np.ndarray,
    nulls: tuple,
) -> None:
    forward_backoff, forward_null, reverse_backoff, reverse_null = by_word
    for token, word in enumerate(words[1]):
        nulls[0][token] += forward_null[word]
        target_backoffs[token] = reverse_backoff[word]
    forward, reverse = cells[0], cells[1]
    for pair in range(len(grid.cell_offsets) - 1):
        backoffs = target_backoffs[grid.target_offsets[pair] : grid.target_offsets[pair + 1]]
        cell = grid.cell_offsets[pair]
        for source in range(grid.source_offsets[pair], grid.source_offsets[pair + 1]):
            nulls[1][source] += reverse_null[words[0][source]]
            source_backoff = forward_backoff[words[0][source]]
            for backoff in backoffs:
                prefetch(ratios, 2 * slots[np.uint64(min(cell + _LOOKAHEAD, len(slots) - 1))])
                slot = np.uint64(slots[np.uint64(cell)])
                forward[np.uint64(cell)] += ratios[slot, 0] + source_backoff
                reverse[np.uint64(cell)] += ratios[slot, 1] + backoff
                cell += 1


@kernel
def _list_counted(
    grid: Grid, source: np.ndarray, slots: np.ndarray, posteriors: np.ndarray, listed: _Listed
) -> None:
    for pair in range(len(grid.cell_offsets) - 1):
        for word in source[grid.source_offsets[pair] : grid.source_offsets[pair + 1]]:
            listed.stops[word % PARTS] += grid.target_offsets[pair + 1] - grid.target_offsets[pair]
    room = 0
    for part in range(PARTS):
        listed.starts[part], listed.stops[part], room = room, room, room + listed.stops[part]
    first = 0
    for pair in range(len(grid.cell_offsets) - 1):
        width = grid.target_offsets[pair + 1] - grid.target_offsets[pair]
        for word in source[grid.source_offsets[pair] : grid.source_offsets[pair + 1]]:
            row = listed.stops[word % PARTS]
            for cell in range(np.uint64(first), np.uint64(first + width)):
                slot, posterior = slots[cell], posteriors[cell]
                listed.slots[np.uint64(row)], listed.posteriors[np.uint64(row)] = slot, posterior
                row += (posterior >= _LEAST_COUNTED) & (slot != ABSENT)
            listed.stops[word % PARTS], first = row, first + width


@kernel
def _count_links(listed: _Listed, counts: np.ndarray, part: int) -> None:
    last = listed.stops[part] - 1
    for row in range(listed.starts[part], last + 1):
        prefetch(counts, 2 * listed.slots[np.uint64(min(row + _LOOKAHEAD, last))])
        posterior, slot = listed.posteriors[np.uint64(row)], listed.slots[np.uint64(row)]
        amount = posterior * np.float32(UNIT)
        counts[slot, 0] += np.int64(amount)
        counts[slot, 1] += np.int64(amount * posterior)
