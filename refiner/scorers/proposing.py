"""Candidates around a seed's links, and their counts with the pair itself left out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import Grid
from refiner.core.jit import helper, kernel
from refiner.core.storage import stored
from refiner.core.tally import mix
from refiner.decoding.decoder import logit, sigmoid, strongest_cells
from refiner.evidence.batch import AnnotatedCorpus, Evidence
from refiner.evidence.soft_links import SoftLinks
from refiner.features import Batch
from refiner.features.contract import Candidates, PairCounts
from refiner.scorers.link_statistics import LinkStatistics, LinkTable

LIKELY_WORDS = 0.1  # Words with a higher P(l|e,f) are a candidate wherever they meet.
_LIKELY_LINK = 0.4  # The cells beside a link that is surer than this are candidates.
_NEIGHBOURS = np.array(
    [(-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, 1), (-2, 0), (0, -2), (2, 0), (0, 2)]
)
_SEED_BESIDE_OPINIONS = np.float32(0.6)  # The seed is overconfident, and would drown them out.
_LEAST = np.float32(0.003)  # No belief is taken to be nearer to 0 or 1.


class Proposal(NamedTuple):
    """`seed` is the previous round's own log odds for each candidate, before any opinion."""

    candidates: Candidates
    seed: NDArray[np.float32]
    opinions: dict[str, NDArray[np.float32]]


@stored("proposer")
@dataclass(eq=False)
class Proposer:
    """`seen` holds the sorted fingerprints of the pairs whose own links are in the counts."""

    statistics: LinkStatistics
    seen: NDArray[np.int64]

    @classmethod
    def count(cls, annotated: AnnotatedCorpus, views: Sequence[str]) -> "Proposer":
        statistics = LinkStatistics.count(annotated, views)
        seen = np.unique(np.concatenate(list(annotated.corpus.stream(fingerprints))))
        return cls(statistics, seen)

    def updated(self, annotated: AnnotatedCorpus) -> "Proposer":
        seen = np.unique(np.concatenate([self.seen, *annotated.corpus.stream(fingerprints)]))
        return Proposer(self.statistics.updated(annotated, len(self.seen)), seen)

    def likelihood(self, batch: Batch) -> NDArray[np.float32]:
        """Return P(l|e,f) for every cell."""
        words = self.statistics.tables["word"]
        return words.likelihood.take(words.cell_slots(batch))

    def propose(self, evidence: Evidence, wide: bool) -> Proposal:
        """`wide` adds the cells beside likely links, which a scorer takes only after gold."""
        batch, previous = evidence.batch, evidence.previous
        grid, likelihood = batch.grid, self.likelihood(batch)
        for links in evidence.suggested:
            likelihood[grid.cells_of(links.source, links.target)] += links.strength
        likelihood[grid.cells_of(previous.source, previous.target)] += 2 + previous.probability
        if wide:
            propose_neighbours(batch, previous, _LIKELY_LINK, _NEIGHBOURS, likelihood)
        cells = strongest_cells(batch, likelihood, LIKELY_WORDS)
        candidates = self.candidates(batch, *grid.words_of(cells), previous)
        seed = logit(np.minimum(np.maximum(candidates.probability, _LEAST), 1 - _LEAST))
        opinions = {opinion.name: opinion.log_odds(batch)[cells] for opinion in evidence.opinions}
        if opinions:
            candidates.probability = sigmoid(_SEED_BESIDE_OPINIONS * seed + sum(opinions.values()))
        return Proposal(candidates, seed, opinions)

    def candidates(
        self, batch: Batch, source: NDArray[np.int32], target: NDArray[np.int32], counted: SoftLinks
    ) -> Candidates:
        beliefs, pair = counted.beliefs_in_sorted(source, target), batch.source.pair.take(source)
        wanted = fingerprints(batch)
        is_seen = self.seen.take(self.seen.searchsorted(wanted), mode="wrap") == wanted
        links = source, target, beliefs[0]
        counts = {
            name: _leave_one_out_counts(table, batch, links, is_seen)
            for name, table in self.statistics.tables.items()
        }
        return Candidates(pair, source, target, *beliefs, counts, *self.statistics.of_tokens(batch))


def propose_neighbours(
    batch: Batch, links: SoftLinks, least: float, steps: np.ndarray, likelihood: np.ndarray
) -> None:
    """Add 1 to the likelihood of the cells at these steps from each link that is sure enough."""
    weighted = links.source, links.target, links.probability
    _propose_neighbours(
        batch.grid, batch.source.pair, weighted, np.float32(least), steps, likelihood
    )


def fingerprints(batch: Batch) -> NDArray[np.int64]:
    prints = np.zeros(len(batch), np.int64)
    for side in (batch.source, batch.target):
        _hash_sentences(side.offsets, side.ids, prints)
    return prints


def _leave_one_out_counts(
    table: LinkTable, batch: Batch, links: tuple, is_seen: NDArray[np.bool_]
) -> PairCounts:
    """Without this, a rare pair's counts would only repeat what the seed said of this very link."""
    words = table.view.encode(batch)
    counts = table.counts(table.pairs.find(words[0].take(links[0]), words[1].take(links[1])))
    repeats = np.zeros((2, 2, max(map(len, words))), np.int32)
    by_cell = np.empty(batch.grid.size, np.float32)
    _take_out(batch.grid, words, links, is_seen, (repeats, by_cell), counts)
    return counts


@kernel
def _take_out(
    grid: Grid, words: tuple, links: tuple, is_seen: np.ndarray, scratch: tuple, counts: PairCounts
) -> None:
    """Links of a pair between the same two words are summed in the cell of their first tokens."""
    (source, target, weight), (repeats, by_cell), stop = links, scratch, 0
    (left, left_count), (right, right_count) = repeats[0], repeats[1]
    for pair in range(len(is_seen)):
        start = stop
        while stop < len(source) and source[stop] < grid.source_offsets[pair + 1]:
            stop += 1
        if not is_seen[pair]:
            continue
        _find_repeats(words[0], grid.source_offsets[pair : pair + 2], left, left_count)
        _find_repeats(words[1], grid.target_offsets[pair : pair + 2], right, right_count)
        width = grid.target_offsets[pair + 1] - grid.target_offsets[pair]
        origin = grid.source_offsets[pair] * width + grid.target_offsets[pair]
        for row in range(start, stop):
            by_cell[left[source[row]] * width + right[target[row]] - origin] = 0
        for row in range(start, stop):
            by_cell[left[source[row]] * width + right[target[row]] - origin] += weight[row]
        for row in range(start, stop):
            i, j = left[source[row]], right[target[row]]
            counts.links[row] = max(counts.links[row] - by_cell[i * width + j - origin], 0)
            meetings = np.float32(left_count[i] * right_count[j])
            counts.meetings[row] = max(counts.meetings[row] - meetings, 0)


@helper
def _find_repeats(
    words: np.ndarray, ends: np.ndarray, first: np.ndarray, count: np.ndarray
) -> None:
    """Give each token of a sentence the first with the same word, and count them at that one."""
    for token in range(ends[0], ends[1]):
        at = ends[0]
        while words[np.uint64(at)] != words[token]:
            at += 1
        first[token] = at
        count[at] += 1


@kernel
def _hash_sentences(offsets: np.ndarray, words: np.ndarray, prints: np.ndarray) -> None:
    for pair in range(len(prints)):
        for word in words[offsets[pair] : offsets[pair + 1]]:
            prints[pair] = mix(prints[pair], word)
        prints[pair] = mix(prints[pair], -1)


@kernel
def _propose_neighbours(
    grid: Grid,
    pair_of: np.ndarray,
    links: tuple,
    least: np.float32,
    steps: np.ndarray,
    likelihood: np.ndarray,
) -> None:
    source, target, probability = links
    for link in range(len(source)):
        if probability[link] <= least:
            continue
        pair = pair_of[source[link]]
        rows = grid.source_offsets[pair + 1] - grid.source_offsets[pair]
        width = grid.target_offsets[pair + 1] - grid.target_offsets[pair]
        i, j = source[link] - grid.source_offsets[pair], target[link] - grid.target_offsets[pair]
        for step in range(len(steps)):
            down, right = steps[step, 0], steps[step, 1]
            if 0 <= i + down < rows and 0 <= j + right < width:
                likelihood[grid.cell_offsets[pair] + (i + down) * width + j + right] += 1
