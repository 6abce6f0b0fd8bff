"""Which words meet, and how often. Words that occur x and y times in a pair meet x·y times."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.corpus import Corpus
from refiner.features.batch import Batch
from refiner.jit import kernel
from refiner.pair_table import Grid, split_keys
from refiner.running.runner import ordered_map
from refiner.seeds.views import View
from refiner.soft_links import grid_of
from refiner.tally import Tally

# A large corpus is counted in slices of the source vocabulary, each pruned before the next.
_CELLS_PER_SLICE = 40_000_000
_MOST_SLICES = 128
_TALLIES = 4  # A slice is split further, so that threads can merge and prune its parts.


class Meetings(NamedTuple):
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    count: NDArray[np.int64]  # type: ignore[assignment]


def count_meetings(
    corpus: Corpus, view: View, keep: Callable[[Meetings], NDArray[np.bool_]]
) -> Meetings:
    """Return the word pairs that `keep` accepts, in an order that depends on the text alone."""
    slices = slice_count(corpus)

    def survivors(tally: Tally) -> Meetings:
        keys, counts = tally.items()
        keys = np.sort(keys[keep(Meetings(*split_keys(keys), counts[:, 0]))])
        return Meetings(*split_keys(keys), tally.get(keys))

    parts: list[Meetings] = []
    for part in range(slices):
        tallies = corpus.fold("word pairs", partial(_count, view, part, slices), _zero)
        parts += ordered_map(survivors, tallies, corpus.threads)
    return Meetings(*map(np.concatenate, zip(*parts, strict=True)))


def slice_count(corpus: Corpus) -> int:
    return min(corpus.cells // _CELLS_PER_SLICE + 1, _MOST_SLICES)


def part_count(corpus: Corpus) -> int:
    """Return the number of parts, about equal in size, in which `keep` sees the pairs."""
    return slice_count(corpus) * _TALLIES


def _zero() -> list[Tally]:
    return [Tally.empty(1) for _ in range(_TALLIES)]


def _count(view: View, part: int, slices: int, batch: Batch, tallies: list[Tally]) -> None:
    grid, (source, target) = grid_of(batch), view.encode(batch)
    keys, shares = np.empty(grid.size, np.int64), source % np.int32(slices * _TALLIES)
    for number, tally in enumerate(tallies):
        wanted = shares == part * _TALLIES + number
        tally.add(keys[: _cell_keys(grid, source, target, wanted, keys)], 1)


@kernel
def _cell_keys(
    grid: Grid, sources: np.ndarray, targets: np.ndarray, wanted: np.ndarray, keys: np.ndarray
) -> int:
    filled = 0
    for pair in range(len(grid.cell_offsets) - 1):
        words = targets[grid.target_offsets[pair] : grid.target_offsets[pair + 1]]
        for token in range(grid.source_offsets[pair], grid.source_offsets[pair + 1]):
            if wanted[token]:
                for word in words:
                    keys[np.uint64(filled)] = np.int64(sources[token]) << 32 | word
                    filled += 1
    return filled
