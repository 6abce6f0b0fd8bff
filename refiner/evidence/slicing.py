"""A batch and its evidence in shorter runs of pairs, for work that needs much memory a cell."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.evidence.batch import Evidence
from refiner.evidence.soft_links import SoftLinks
from refiner.features import Batch, Parses, Side, Suggestions
from refiner.records import offsets_of, owners, runs_of


def slices_of(evidence: Evidence, cells: int) -> Iterator[Evidence]:
    """Yield even runs of at most about so many cells. A pair's pieces stay together."""
    grid = evidence.batch.pieces.grid
    if (count := -(-grid.size // cells)) <= 1:
        yield evidence
        return
    cell_offsets = grid.cell_offsets[_first_pieces(evidence.batch)]
    for pairs in runs_of(cell_offsets, -(-grid.size // count)):
        yield part_of(evidence, pairs)


def part_of(
    evidence: Evidence, pairs: range, is_wanted: NDArray[np.bool_] | None = None
) -> Evidence:
    """Return the evidence of some pairs, which are numbered within the batch.

    Those of them that are not wanted are left empty.
    """
    batch, rows = evidence.batch, slice(pairs.start, pairs.stop)
    is_kept = np.zeros(len(batch), np.bool_)
    is_kept[rows] = True if is_wanted is None else is_wanted
    left, right = (_Tokens.of(side, is_kept) for side in (batch.source, batch.target))

    def inside(links: Suggestions) -> Suggestions:
        kept = left.is_kept[links.source]
        ends = left.numbers[links.source[kept]], right.numbers[links.target[kept]]
        return Suggestions(*ends, links.strength[kept])

    def previous(links: SoftLinks) -> SoftLinks:
        kept, firsts = np.flatnonzero(left.is_kept[links.source]), _first_pieces(batch)
        ends = left.numbers[links.source[kept]], right.numbers[links.target[kept]]
        pieces = is_kept[owners(firsts)]
        pieces[firsts[rows]] = True  # An empty pair is one piece.
        weights = None if links.weights is None else links.weights[pieces]
        columns = {name: column[kept] for name, column in links.columns().items()}
        return SoftLinks(*ends, weights=weights, **columns)

    def side_of(side: Side, tokens: _Tokens) -> Side:
        offsets = offsets_of((side.lengths * is_kept)[rows])
        return replace(side, offsets=offsets, tokens=side.tokens[tokens.is_kept])

    cuts = np.zeros((2, 0), np.int64) if batch._cuts is None else batch._cuts
    cuts = cuts[:, left.is_kept[cuts[0]]]
    part = replace(
        batch,
        first=batch.first + pairs.start,
        source=side_of(batch.source, left),
        target=side_of(batch.target, right),
        parses=_parses(batch.parses, left),
        target_parses=_parses(batch.target_parses, right),
        _cuts=np.array([left.numbers[cuts[0]], right.numbers[cuts[1]]], np.int64)
        if cuts.size
        else None,
    )
    return Evidence(
        part,
        {name: inside(hints) for name, hints in evidence.hints.items()},
        list(map(inside, evidence.given)),
        None if evidence.links is None else previous(evidence.links),
        evidence.rounds,
    )


class _Tokens(NamedTuple):
    """Which of a side's tokens are kept, and each one's number among those."""

    is_kept: NDArray[np.bool_]
    numbers: NDArray[np.int32]

    @classmethod
    def of(cls, side: Side, pairs: NDArray[np.bool_]) -> "_Tokens":
        is_kept = pairs.repeat(side.lengths)
        return cls(is_kept, is_kept.cumsum(dtype=np.int32) - np.int32(1))


def _parses(parses: Parses | None, tokens: _Tokens) -> Parses | None:
    if parses is None:
        return None
    heads, kept = parses.heads[tokens.is_kept], tokens.is_kept
    heads = np.where(heads < 0, heads, tokens.numbers[heads])
    return Parses(heads, parses.relations[kept], parses.tags[kept], parses.lemmas[kept])


def _first_pieces(batch: Batch) -> NDArray[np.int64]:
    """Return the offsets of the pairs among the pieces."""
    cuts_before = 0 if batch._cuts is None else batch._cuts[0].searchsorted(batch.source.offsets)
    return np.arange(len(batch) + 1) + cuts_before
