"""Weighted links over a batch: what a seed gives, and what each round hands to the next."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import Grid, find_rows, pair_keys
from refiner.core.jit import kernel
from refiner.core.storage import stored
from refiner.features import Batch, Suggestions
from refiner.records import LinkBlock, offsets_of

_LEAST_POSTERIOR = np.float32(0.01)


@stored("soft_links")
@dataclass(eq=False)
class SoftLinks:
    """Distinct links between tokens of the batch, sorted by (source, target).

    `probability` is the weight with which a link is counted. A directional model also gives
    `forward`, P(this source word | target word), and `reverse`. A search also gives the links
    that it `chose`, its `confidence` in each, and its samples as `members` and `weights`,
    which has a row for each piece.
    """

    source: NDArray[np.int32]
    target: NDArray[np.int32]
    probability: NDArray[np.float32]
    forward: NDArray[np.float32] | None = None
    reverse: NDArray[np.float32] | None = None
    chosen: NDArray[np.bool_] | None = None
    confidence: NDArray[np.float32] | None = None
    members: NDArray[np.uint64] | None = None
    weights: NDArray[np.float32] | None = None

    @classmethod
    def of_directions(cls, batch: Batch, forward: np.ndarray, reverse: np.ndarray) -> "SoftLinks":
        """Keep the cells that have some chance under either direction's posteriors."""
        ends, values = (
            np.empty((2, len(forward)), np.int32),
            np.empty((3, len(forward)), np.float32),
        )
        count = _keep_likely(batch.grid, forward, reverse, ends, values)
        return cls(*ends[:, :count].copy(), *values[:, :count].copy())

    def __len__(self) -> int:
        return len(self.source)

    def columns(self) -> dict[str, np.ndarray]:
        """Return, by field, the values that it has for each link."""
        names = "probability", "forward", "reverse", "chosen", "confidence", "members"
        return {name: column for name in names if (column := getattr(self, name)) is not None}

    def within_pairs(self, batch: Batch) -> "SoftLinks":
        """Drop the links that join two of the batch's pairs."""
        kept = batch.source.pair[self.source] == batch.target.pair[self.target]
        columns = {name: column[kept] for name, column in self.columns().items()}
        return replace(self, source=self.source[kept], target=self.target[kept], **columns)

    def block(self, batch: Batch, kept: NDArray[np.bool_] | slice = slice(None)) -> LinkBlock:
        source, target = self.source[kept], self.target[kept]
        score = self.probability if self.confidence is None else self.confidence
        return LinkBlock(
            offsets_of(np.bincount(batch.source.pair[source], minlength=len(batch))),
            batch.source.position[source],
            batch.target.position[target],
            score[kept],
            np.ones(len(source), np.bool_),
        )

    def beliefs_in_sorted(
        self, source: NDArray[np.int32], target: NDArray[np.int32]
    ) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float32]]:
        """Return some sorted links' probability, and that of each direction if there are two."""
        both, found = self.probability, np.zeros((3, len(source)), np.float32)
        forward, reverse = (both if part is None else part for part in (self.forward, self.reverse))
        _copy_beliefs((self.source, self.target), both, forward, reverse, (source, target), found)
        return found[0], found[1], found[2]

    def rows_of(self, source: NDArray[np.int32], target: NDArray[np.int32]) -> NDArray[np.int64]:
        """Return the row of each given link, or len(self) for one that is not here."""
        return find_rows(pair_keys(self.source, self.target), pair_keys(source, target))


@kernel
def _keep_likely(
    grid: Grid, forward: np.ndarray, reverse: np.ndarray, ends: np.ndarray, values: np.ndarray
) -> int:
    cell = count = 0
    for pair in range(len(grid.cell_offsets) - 1):
        for source in range(grid.source_offsets[pair], grid.source_offsets[pair + 1]):
            for target in range(grid.target_offsets[pair], grid.target_offsets[pair + 1]):
                one, other = forward[np.uint64(cell)], reverse[np.uint64(cell)]
                if max(one, other) > _LEAST_POSTERIOR:
                    ends[0, count], ends[1, count] = source, target
                    values[1, count], values[2, count] = min(one, 1), min(other, 1)
                    values[0, count] = np.sqrt(values[1, count] * values[2, count])
                    count += 1
                cell += 1
    return count


@kernel
def _copy_beliefs(
    known: tuple,
    both: np.ndarray,
    forward: np.ndarray,
    reverse: np.ndarray,
    wanted: tuple,
    found: np.ndarray,
) -> None:
    at = 0
    for row in range(found.shape[1]):
        link = wanted[0][row], wanted[1][row]
        while at < len(both) and (known[0][at], known[1][at]) < link:
            at += 1
        if at < len(both) and (known[0][at], known[1][at]) == link:
            found[0, row], found[1, row], found[2, row] = both[at], forward[at], reverse[at]


def spread_out(batch: Batch, links: Suggestions) -> NDArray[np.float32]:
    """Return the strengths of sparse links as one number for every cell."""
    grid = batch.grid
    cells = np.zeros(grid.size, np.float32)
    cells[grid.cells_of(links.source, links.target)] = links.strength
    return cells


def within_pairs(batch: Batch, links: Suggestions) -> Suggestions:
    """Drop the links that join two of the batch's pairs."""
    kept = batch.source.pair[links.source] == batch.target.pair[links.target]
    return Suggestions._make(part[kept] for part in links)


def has_links(batch: Batch, links: Suggestions) -> NDArray[np.bool_]:
    """Mark the pairs that have any of these links."""
    return np.bincount(batch.source.pair[links.source], minlength=len(batch)) > 0


def in_batch(block: LinkBlock, batch: Batch) -> Suggestions:
    """Turn positions within sentences into tokens of the batch, dropping skipped pairs' links."""
    pair = block.pair_of_rows()
    kept = batch.source.lengths[pair] > 0
    return Suggestions(
        (block.source + batch.source.offsets[pair]).astype(np.int32)[kept],
        (block.target + batch.target.offsets[pair]).astype(np.int32)[kept],
        block.score[kept],
    )
