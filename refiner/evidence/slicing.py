"""A batch and its evidence in shorter runs of pairs, for work that needs much memory a cell."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from refiner.evidence.batch import Evidence
from refiner.evidence.soft_links import SoftLinks
from refiner.features import Batch, Parses, Side, Suggestions
from refiner.records import rows_of, runs_of


def slices_of(evidence: Evidence, cells: int) -> Iterator[Evidence]:
    """Yield even runs of at most about so many cells. A pair's pieces stay together."""
    grid = evidence.batch.pieces.grid
    if (count := -(-grid.size // cells)) <= 1:
        yield evidence
        return
    cell_offsets = grid.cell_offsets[_first_pieces(evidence.batch)]
    for pairs in runs_of(cell_offsets, -(-grid.size // count)):
        yield part_of(evidence, pairs)


def part_of(evidence: Evidence, pairs: range) -> Evidence:
    """Return the evidence of some pairs, which are numbered within the batch."""
    batch = evidence.batch
    left, right = (rows_of(side.offsets, pairs) for side in (batch.source, batch.target))

    def inside(links: Suggestions) -> Suggestions:
        kept = (left.start <= links.source) & (links.source < left.stop)
        ends = links.source[kept] - left.start, links.target[kept] - right.start
        return Suggestions(*ends, links.strength[kept])

    def previous(links: SoftLinks) -> SoftLinks:
        rows = slice(*links.source.searchsorted(np.array([left.start, left.stop], np.int32)))
        ends = links.source[rows] - left.start, links.target[rows] - right.start
        pieces = rows_of(_first_pieces(batch), pairs)
        weights = None if links.weights is None else links.weights[pieces]
        columns = {name: column[rows] for name, column in links.columns().items()}
        return SoftLinks(*ends, weights=weights, **columns)

    return Evidence(
        _batch(batch, pairs),
        {name: inside(hints) for name, hints in evidence.hints.items()},
        list(map(inside, evidence.given)),
        None if evidence.links is None else previous(evidence.links),
        evidence.rounds,
    )


def _first_pieces(batch: Batch) -> NDArray[np.int64]:
    """Return the offsets of the pairs among the pieces."""
    cuts_before = 0 if batch._cuts is None else batch._cuts[0].searchsorted(batch.source.offsets)
    return np.arange(len(batch) + 1) + cuts_before


def _batch(batch: Batch, pairs: range) -> Batch:
    def side_of(side: Side) -> Side:
        offsets = side.offsets[pairs.start : pairs.stop + 1]
        tokens = side.tokens[rows_of(side.offsets, pairs)]
        return replace(side, offsets=offsets - offsets[0], tokens=tokens)

    def parses_of(parses: Parses | None, side: Side) -> Parses | None:
        if parses is None:
            return None
        tokens = rows_of(side.offsets, pairs)
        heads = np.maximum(parses.heads[tokens] - tokens.start, -1)
        return Parses(heads, parses.relations[tokens], parses.tags[tokens], parses.lemmas[tokens])

    def cuts_of(cuts: NDArray[np.int64]) -> NDArray[np.int64] | None:
        left, right = (rows_of(side.offsets, pairs) for side in (batch.source, batch.target))
        inside = cuts[:, (left.start < cuts[0]) & (cuts[0] < left.stop)]
        return inside - [[left.start], [right.start]] if inside.size else None

    return replace(
        batch,
        first=batch.first + pairs.start,
        source=side_of(batch.source),
        target=side_of(batch.target),
        parses=parses_of(batch.parses, batch.source),
        target_parses=parses_of(batch.target_parses, batch.target),
        _cuts=None if batch._cuts is None else cuts_of(batch._cuts),
    )
