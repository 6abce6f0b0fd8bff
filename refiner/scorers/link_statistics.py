"""The link model's first table: how often words meet, and how often they are linked."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import pair_keys, split_keys
from refiner.core.pair_table import ABSENT, PairTable
from refiner.core.storage import stored
from refiner.core.tally import UNIT, Tally, add_at, count_into, from_fixed, to_fixed
from refiner.features import Batch
from refiner.features.contract import PairCounts, WordStatistics
from refiner.linking.evidence import Evidence, Study
from refiner.seeds.views import View

_LEAST_LINKS = 0.02  # A pair with less, over the whole corpus, gets no entry.


@stored("link_table")
@dataclass(eq=False)
class LinkTable:
    """|l| and |e,f| for each pair of words in one view, by slot."""

    view: View
    pairs: PairTable
    links: NDArray[np.float32]
    meetings: NDArray[np.float32]

    @cached_property
    def likelihood(self) -> NDArray[np.float32]:
        """P(l|e,f), a little lower for words that have hardly met."""
        return self.links / (self.meetings + 1)

    def cell_slots(self, batch: Batch) -> NDArray[np.int32]:
        return self.pairs.find_cells(batch.grid, *self.view.encode(batch))

    def counts(self, slots: NDArray[np.int32]) -> PairCounts:
        return PairCounts(self.links.take(slots), self.meetings.take(slots))


@stored("word_table")
class WordTable(NamedTuple):
    """For each word of one side: its occurrences, and how many of them were linked."""

    occurrences: NDArray[np.float32]
    linked: NDArray[np.float32]

    def of_tokens(self, ids: NDArray[np.int32]) -> WordStatistics:
        occurrences = self.occurrences.take(ids)
        return WordStatistics(occurrences, (self.linked.take(ids) + 0.5) / (occurrences + 1))


@stored("link_statistics")
@dataclass(eq=False)
class LinkStatistics:
    tables: dict[str, LinkTable]
    source: WordTable
    target: WordTable

    PASSES = 2

    @classmethod
    def count(cls, study: Study, view_names: Sequence[str]) -> "LinkStatistics":
        corpus = study.corpus
        views = [View.of(name, corpus) for name in view_names]
        sizes = len(corpus.source.counts), len(corpus.target.counts)
        *tallies, source_linked, target_linked = study.fold(
            "counting links", partial(_count_links, views), partial(_zero, views, sizes)
        )
        tables = [_link_table(view, tally) for view, tally in zip(views, tallies, strict=True)]
        meetings = corpus.fold(
            "counting meetings",
            partial(_count_meetings, tables),
            lambda: [np.zeros(table.pairs.size, np.int64) for table in tables],
        )
        for table, counts in zip(tables, meetings, strict=True):
            table.meetings[:] = counts
            table.meetings[ABSENT] = 0
        words = [
            WordTable(side.counts.astype(np.float32), from_fixed(linked).astype(np.float32))
            for side, linked in ((corpus.source, source_linked), (corpus.target, target_linked))
        ]
        return cls(dict(zip(view_names, tables, strict=True)), *words)


def linked_share(tokens: NDArray[np.int32], weights: np.ndarray, count: int) -> NDArray[np.float64]:
    """Return how surely each token has a link."""
    return np.minimum(np.bincount(tokens, weights, count), 1.0)


def _zero(views: list[View], sizes: tuple[int, int]) -> list[Any]:
    return [*(Tally.empty(1) for _ in views), *(np.zeros(size, np.int64) for size in sizes)]


def _count_links(views: list[View], evidence: Evidence, totals: list[Any]) -> None:
    batch, links = evidence.batch, evidence.previous
    weights = to_fixed(links.probability)
    for view, tally in zip(views, totals, strict=False):
        source, target = view.encode(batch)
        tally.add(pair_keys(source.take(links.source), target.take(links.target)), weights)
    sides = (batch.source, links.source), (batch.target, links.target)
    for (side, tokens), linked in zip(sides, totals[-2:], strict=True):
        add_at(linked, side.ids, linked_share(tokens, links.probability, len(side)))


def _link_table(view: View, tally: Tally) -> LinkTable:
    keys, counts = tally.items()
    rows = np.flatnonzero(counts[:, 0] >= _LEAST_LINKS * UNIT)
    rows = rows[np.argsort(keys[rows])]
    pairs, slots = PairTable.of(*split_keys(keys[rows]), len(view.source_counts) - 1)
    table = LinkTable(view, pairs, *np.zeros((2, pairs.size), np.float32))
    table.links[slots] = from_fixed(counts[rows, 0])
    return table


def _count_meetings(tables: list[LinkTable], batch: Batch, totals: list[np.ndarray]) -> None:
    for table, counts in zip(tables, totals, strict=True):
        count_into(counts, table.cell_slots(batch))
