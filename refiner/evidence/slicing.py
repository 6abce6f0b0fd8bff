"""A batch and its evidence in shorter runs of pairs, for work that needs much memory a cell."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from refiner.evidence.batch import Evidence
from refiner.evidence.soft_links import SoftLinks
from refiner.features import Batch, Parses, Side, Suggestions
from refiner.records import rows_of, runs_of


def slices_of(evidence: Evidence, cells: int) -> Iterator[Evidence]:
    """Yield even runs of at most about so many cells."""
    grid = evidence.batch.grid
    if (count := -(-grid.size // cells)) <= 1:
        yield evidence
        return
    for pairs in runs_of(grid.cell_offsets, -(-grid.size // count)):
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
        weights = None if links.weights is None else links.weights[pairs.start : pairs.stop]
        columns = {name: column[rows] for name, column in links.columns().items()}
        return SoftLinks(*ends, weights=weights, **columns)

    return Evidence(
        _batch(batch, pairs),
        {name: inside(hints) for name, hints in evidence.hints.items()},
        list(map(inside, evidence.given)),
        None if evidence.links is None else previous(evidence.links),
        evidence.rounds,
    )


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

    return replace(
        batch,
        first=batch.first + pairs.start,
        source=side_of(batch.source),
        target=side_of(batch.target),
        parses=parses_of(batch.parses, batch.source),
        target_parses=parses_of(batch.target_parses, batch.target),
    )
