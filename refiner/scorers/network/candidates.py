"""The cells that the link network is asked about."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from refiner.core.grid import Grid
from refiner.core.jit import kernel
from refiner.decoding.decoder import strongest_cells
from refiner.evidence.batch import Evidence
from refiner.evidence.soft_links import SoftLinks
from refiner.features import Batch, Candidates
from refiner.features.contract import PairCounts, WordStatistics
from refiner.scorers.network.graph import STEPS
from refiner.scorers.network.pruning import Pruning
from refiner.scorers.proposing import LIKELY_WORDS, Proposer, propose_neighbours

_LIKELY = 0.3  # The cells around a link that is surer than this are candidates.
_LEAST_BELIEF = 0.02
_UNLINKED = 0.5  # A word whose links sum to less than this counts as unlinked.


def choose(
    proposer: Proposer | None,
    evidence: Evidence,
    survey: Mapping[str, np.ndarray],
    pruning: Pruning,
) -> Candidates:
    """Without a corpus there is no proposer, and the encoder's beliefs stand in for a seed's."""
    batch, grid = evidence.batch, evidence.batch.grid
    beliefs = [] if proposer is None else [evidence.previous]
    if proposer is None or "encoder.forward" in survey:
        beliefs.append(_encoder_links(batch, survey))
    if proposer is not None and pruning.takes_likely_words:
        likelihood = proposer.likelihood(batch)
    else:
        likelihood = np.zeros(grid.size, np.float32)
    named = []
    for links in (*evidence.suggested, *evidence.given):
        named.append(grid.cells_of(links.source, links.target))
        likelihood[named[-1]] += links.strength
    for found in beliefs:
        kept = _likely_rows(found, pruning.least_posterior)
        named.append(grid.cells_of(found.source[kept], found.target[kept]))
        likelihood[named[-1]] += 2 + found.probability[kept]
        propose_neighbours(batch, found, _LIKELY, _steps_within(pruning.radius), likelihood)
    first = beliefs[0]
    weighted = first.source, first.target, first.probability
    sums = np.zeros(len(batch.source)), np.zeros(len(batch.target))
    _propose_unlinked(grid, weighted, sums, pruning.unlinked_reach, likelihood)
    if pruning.settled_above < 1:
        cells = np.concatenate(named)
        spared = likelihood[cells]
        is_settled = np.zeros(len(batch.source), np.bool_), np.zeros(len(batch.target), np.bool_)
        _clear_settled(grid, weighted, is_settled, np.float32(pruning.settled_above), likelihood)
        likelihood[cells] = spared
    source, target = grid.words_of(strongest_cells(batch, likelihood, LIKELY_WORDS))
    if proposer is not None:
        return proposer.candidates(batch, source, target, first)
    sides = batch.source, batch.target
    unseen = [WordStatistics(*np.zeros((2, len(side)), np.float32)) for side in sides]
    counts = {"word": PairCounts(*np.zeros((2, len(source)), np.float32))}
    pair = batch.source.pair[source]
    return Candidates(
        pair, source, target, *first.beliefs_in_sorted(source, target), counts, *unseen
    )


@cache
def _steps_within(radius: float) -> np.ndarray:
    return STEPS[np.hypot(*STEPS.T) <= radius]


def _likely_rows(links: SoftLinks, least: float) -> np.ndarray | slice:
    if not least or links.forward is None or links.reverse is None:
        return slice(None)
    return (np.maximum(links.forward, links.reverse) > least).nonzero()[0]


def _encoder_links(batch: Batch, survey: Mapping[str, np.ndarray]) -> SoftLinks:
    nothing = np.zeros(0, np.float32)
    forward, reverse = (survey.get(f"encoder.{name}", nothing) for name in ("forward", "reverse"))
    belief = np.sqrt(forward * reverse)
    cells = ((belief > _LEAST_BELIEF) | (np.maximum(forward, reverse) > 0.15)).nonzero()[0]
    return SoftLinks(*batch.grid.words_of(cells), belief[cells], forward[cells], reverse[cells])


@kernel
def _clear_settled(
    grid: Grid, links: tuple, is_settled: tuple, sure: np.float32, likelihood: np.ndarray
) -> None:
    """Two words that are both surely linked are no candidate."""
    source, target, probability = links
    for link in range(len(source)):
        is_settled[0][np.uint64(source[link])] |= probability[link] > sure
        is_settled[1][np.uint64(target[link])] |= probability[link] > sure
    cell = 0
    for pair in range(len(grid.cell_offsets) - 1):
        row = is_settled[1][grid.target_offsets[pair] : grid.target_offsets[pair + 1]]
        for settled in is_settled[0][grid.source_offsets[pair] : grid.source_offsets[pair + 1]]:
            for j in range(len(row) if settled else 0):
                likelihood[np.uint64(cell + j)] *= not row[j]
            cell += len(row)


@kernel
def _propose_unlinked(
    grid: Grid, links: tuple, sums: tuple, reach: int, likelihood: np.ndarray
) -> None:
    source, target, probability = links
    for link in range(len(source)):
        sums[0][np.uint64(source[link])] += probability[link]
        sums[1][np.uint64(target[link])] += probability[link]
    for pair in range(len(grid.cell_offsets) - 1):
        top, left = grid.source_offsets[pair], grid.target_offsets[pair]
        rows, width = grid.source_offsets[pair + 1] - top, grid.target_offsets[pair + 1] - left
        for i in range(rows):
            if sums[0][top + i] < _UNLINKED:
                middle = (2 * i + 1) * width // (2 * rows)
                first = grid.cell_offsets[pair] + i * width
                for j in range(max(middle - reach, 0), min(middle + reach + 1, width)):
                    likelihood[first + j] += 0.5 * (sums[1][left + j] < _UNLINKED)
