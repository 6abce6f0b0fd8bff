"""The cells that the link network is asked about."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from refiner.core.grid import Grid
from refiner.core.jit import kernel
from refiner.decoding.decoder import strongest_cells
from refiner.evidence.batch import Evidence
from refiner.evidence.soft_links import SoftLinks
from refiner.features import Batch, Candidates
from refiner.features.contract import PairCounts, WordStatistics
from refiner.scorers.network.graph import STEPS
from refiner.scorers.proposing import LIKELY_WORDS, Proposer, propose_neighbours

_STEPS = STEPS[np.abs(STEPS).sum(axis=1) <= 2]
_LIKELY = 0.3  # The cells around a link that is surer than this are candidates.
_LEAST_BELIEF, _SURE = 0.02, 0.85
_UNLINKED = 0.5  # Two words that are both linked less surely than this are a candidate.
_UNLINKED_REACH = 12  # But only so many words from the diagonal.


def choose(
    proposer: Proposer | None, evidence: Evidence, survey: Mapping[str, Any], trusts_seed: bool
) -> Candidates:
    """Without a corpus there is no proposer, and the encoder's beliefs stand in for a seed's."""
    batch = evidence.batch
    grid, encoded = batch.grid, _encoder_links(batch, survey)
    if proposer is None:
        likelihood, beliefs = np.zeros(grid.size, np.float32), [encoded]
    else:
        likelihood, beliefs = proposer.likelihood(batch), [evidence.previous, encoded]
    named = []
    for links in (*evidence.suggested, *evidence.given):
        named.append(grid.cells_of(links.source, links.target))
        likelihood[named[-1]] += links.strength
    for found in filter(len, beliefs):
        named.append(grid.cells_of(found.source, found.target))
        likelihood[named[-1]] += 2 + found.probability
        propose_neighbours(batch, found, _LIKELY, _STEPS, likelihood)
    first = beliefs[0]
    sides = (first.source, batch.source), (first.target, batch.target)
    source_is_unlinked, target_is_unlinked = (
        np.bincount(tokens, first.probability, len(side)) < _UNLINKED for tokens, side in sides
    )
    _propose_unlinked(grid, source_is_unlinked, target_is_unlinked, likelihood)
    if trusts_seed and named:
        _clear_settled(batch, first, np.concatenate(named), likelihood)
    source, target = grid.words_of(strongest_cells(batch, likelihood, LIKELY_WORDS))
    if proposer is not None:
        return proposer.candidates(batch, source, target, first)
    unseen = [WordStatistics(*np.zeros((2, len(side)), np.float32)) for _, side in sides]
    counts = {"word": PairCounts(*np.zeros((2, len(source)), np.float32))}
    pair = batch.source.pair[source]
    return Candidates(pair, source, target, *first.beliefs_in(source, target), counts, *unseen)


def _clear_settled(
    batch: Batch, seed: SoftLinks, named: np.ndarray, likelihood: np.ndarray
) -> None:
    """Two words that are both surely linked elsewhere are no candidate, but in the named cells."""
    kept, is_sure = likelihood[named], seed.probability > _SURE
    is_open = np.ones(len(batch.source), np.bool_), np.ones(len(batch.target), np.bool_)
    is_open[0][seed.source[is_sure]] = is_open[1][seed.target[is_sure]] = False
    _keep_open(batch.grid, *is_open, likelihood)
    likelihood[named] = kept


def _encoder_links(batch: Batch, survey: Mapping[str, Any]) -> SoftLinks:
    nothing = np.zeros(0, np.float32)
    forward, reverse = (survey.get(f"encoder.{name}", nothing) for name in ("forward", "reverse"))
    belief = np.sqrt(forward * reverse)
    cells = ((belief > _LEAST_BELIEF) | (np.maximum(forward, reverse) > 0.15)).nonzero()[0]
    return SoftLinks(*batch.grid.words_of(cells), belief[cells], forward[cells], reverse[cells])


@kernel
def _keep_open(
    grid: Grid, source_is_open: np.ndarray, target_is_open: np.ndarray, likelihood: np.ndarray
) -> None:
    cell = 0
    for pair in range(len(grid.cell_offsets) - 1):
        row = target_is_open[grid.target_offsets[pair] : grid.target_offsets[pair + 1]]
        for is_open in source_is_open[grid.source_offsets[pair] : grid.source_offsets[pair + 1]]:
            for j in range(0 if is_open else len(row)):
                likelihood[np.uint64(cell + j)] *= row[j]
            cell += len(row)


@kernel
def _propose_unlinked(
    grid: Grid,
    source_is_unlinked: np.ndarray,
    target_is_unlinked: np.ndarray,
    likelihood: np.ndarray,
) -> None:
    for pair in range(len(grid.cell_offsets) - 1):
        top, left = grid.source_offsets[pair], grid.target_offsets[pair]
        rows, width = grid.source_offsets[pair + 1] - top, grid.target_offsets[pair + 1] - left
        for i in range(rows):
            if source_is_unlinked[top + i]:
                middle = (2 * i + 1) * width // (2 * rows)
                first = grid.cell_offsets[pair] + i * width
                low, high = middle - _UNLINKED_REACH, middle + _UNLINKED_REACH
                for j in range(max(low, 0), min(high + 1, width)):
                    likelihood[first + j] += 0.5 * target_is_unlinked[left + j]
