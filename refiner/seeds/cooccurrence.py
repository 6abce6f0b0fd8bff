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
from refiner.seeds.views import View
from refiner.soft_links import grid_of
from refiner.tally import Tally

# A large corpus is counted in slices of the source vocabulary, each pruned before the next.
_CELLS_PER_SLICE = 40_000_000
_MOST_SLICES = 128


class Meetings(NamedTuple):
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    count: NDArray[np.int64]  # type: ignore[assignment]


def count_meetings(
    corpus: Corpus, view: View, keep: Callable[[Meetings], NDArray[np.bool_]]
) -> Meetings:
    """Return the word pairs that `keep` accepts, in an order that depends on the text alone."""
    slices = slice_count(corpus)
    parts = []
    for part in range(slices):
        step = partial(_count, view, part, slices)
        keys, counts = corpus.fold("word pairs", step, partial(Tally.empty, 1)).items()
        kept = keep(Meetings(*split_keys(keys), counts[:, 0]))
        keys, counts = keys[kept], counts[kept, 0]
        order = np.argsort(keys)
        parts.append(Meetings(*split_keys(keys[order]), counts[order]))
    return Meetings(*map(np.concatenate, zip(*parts, strict=True)))


def slice_count(corpus: Corpus) -> int:
    return min(corpus.cells // _CELLS_PER_SLICE + 1, _MOST_SLICES)


def _count(view: View, part: int, slices: int, batch: Batch, tally: Tally) -> None:
    grid = grid_of(batch)
    keys = np.empty(grid.size, np.int64)
    tally.add(keys[: _cell_keys(grid, *view.encode(batch), part, slices, keys)], 1)


@kernel
def _cell_keys(
    grid: Grid, sources: np.ndarray, targets: np.ndarray, part: int, slices: int, keys: np.ndarray
) -> int:
    filled = 0
    for pair in range(len(grid.cell_offsets) - 1):
        words = targets[grid.target_offsets[pair] : grid.target_offsets[pair + 1]]
        for source in sources[grid.source_offsets[pair] : grid.source_offsets[pair + 1]]:
            if source % slices == part:
                for word in words:
                    keys[filled] = np.int64(source) << 32 | word
                    filled += 1
    return filled
