"""The link model's first table: how often words meet, and how often they are linked."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import kernel
from refiner.core.pair_table import ABSENT, PairTable
from refiner.core.storage import stored
from refiner.core.tally import UNIT, add_at, from_fixed, to_fixed
from refiner.corpus.pair_sums import PairSums, sum_within_budget
from refiner.evidence.batch import AnnotatedCorpus, Evidence
from refiner.execution.totals import PARTS, Shared
from refiner.features import Batch
from refiner.features.contract import PairCounts, WordStatistics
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
        found = WordStatistics(*np.empty((2, len(ids)), np.float32))
        _look_up_words(self.occurrences, self.linked, ids, *found)
        return found


@kernel
def _look_up_words(
    counts: np.ndarray, linked: np.ndarray, ids: np.ndarray, frequency: np.ndarray, rate: np.ndarray
) -> None:
    for token, word in enumerate(ids):
        frequency[token] = counts[word]
        rate[token] = (linked[word] + np.float32(0.5)) / (counts[word] + np.float32(1))


@stored("link_statistics")
@dataclass(eq=False)
class LinkStatistics:
    tables: dict[str, LinkTable]
    source: WordTable
    target: WordTable

    PASSES = 3

    @classmethod
    def count(cls, annotated: AnnotatedCorpus, view_names: Sequence[str]) -> "LinkStatistics":
        return cls._count(annotated, {name: View.of(name, annotated.corpus) for name in view_names})

    def of_tokens(self, batch: Batch) -> tuple[WordStatistics, WordStatistics]:
        return self.source.of_tokens(batch.source.ids), self.target.of_tokens(batch.target.ids)

    def updated(self, annotated: AnnotatedCorpus, pairs: int) -> "LinkStatistics":
        """Add a further corpus's counts to these, which are of so many pairs."""
        views = {name: table.view.extended(annotated.corpus) for name, table in self.tables.items()}
        found = self._count(annotated, views, self.tables)
        for name, old in self.tables.items():
            _add_old_cooccurrences(found.tables[name], old, pairs)
        for side, old_side in ((found.source, self.source), (found.target, self.target)):
            side.linked[: len(old_side.linked)] += old_side.linked
        return found

    @classmethod
    def _count(
        cls,
        annotated: AnnotatedCorpus,
        by_name: dict[str, View],
        old: dict[str, LinkTable] | None = None,
    ) -> "LinkStatistics":
        corpus = annotated.corpus

        def count(name: str, sizes: Sequence[int]) -> tuple[LinkTable, list[Any]]:
            def zero() -> list[Any]:
                return [PairSums.empty(1), *(np.zeros(size, np.int64) for size in sizes)]

            # A pass for each view, since the sums set a large corpus's peak memory.
            step = partial(_count_links, by_name[name])
            sums, *linked = sum_within_budget(
                corpus,
                lambda part: annotated._replace(corpus=part).fold("counting links", step, zero),
            )
            if old:
                slots, source, target = old[name].pairs.entries()
                sums.add((source, target), to_fixed(old[name].links[slots]))
            return _link_table(by_name[name], sums), linked

        first, *others = by_name  # The first pass also counts each side's linked words.
        table, linked = count(first, [len(corpus.source.counts), len(corpus.target.counts)])
        tables = [table, *(count(name, [])[0] for name in others)]
        slot_counts = [table.pairs.size for table in tables]
        meetings = corpus.fold(
            "counting meetings",
            partial(_count_meetings, [(table.view, table.pairs) for table in tables]),
            lambda: [Shared(np.zeros(size, np.int64)) for size in slot_counts],
        )
        for table, counts in zip(tables, meetings, strict=True):
            table.meetings[:] = counts.value
        words = [
            WordTable(side.counts.astype(np.float32), from_fixed(sums).astype(np.float32))
            for side, sums in zip((corpus.source, corpus.target), linked, strict=True)
        ]
        return cls(dict(zip(by_name, tables, strict=True)), *words)


def _count_links(view: View, evidence: Evidence, totals: list[Any]) -> None:
    batch, links = evidence.batch, evidence.previous
    source, target = view.encode(batch)
    words = source.take(links.source), target.take(links.target)
    totals[0].add(words, to_fixed(links.probability))
    sides = (batch.source, links.source), (batch.target, links.target)
    for (side, tokens), linked in zip(sides, totals[1:], strict=False):
        # A token counts as linked at most once.
        add_at(linked, side.ids, np.minimum(np.bincount(tokens, links.probability, len(side)), 1.0))


def _link_table(view: View, sums: PairSums) -> LinkTable:
    words, links = zip(*sums.drain(_LEAST_LINKS * UNIT), strict=True)
    pairs, slots = PairTable.of(words, len(view.source_counts) - 1, map)
    table = LinkTable(view, pairs, *np.zeros((2, pairs.size), np.float32))
    for part_slots, counts in zip(slots, links, strict=True):
        table.links[part_slots] = from_fixed(counts[:, 0])
    return table


def _add_old_cooccurrences(table: LinkTable, old: LinkTable, pairs: int) -> None:
    """The old table lacks word pairs that it never linked. Take those to have met by chance."""
    slots, source, target = table.pairs.entries()
    sources, targets = old.view.source_counts, old.view.target_counts
    source, target = np.minimum(source, len(sources) - 1), np.minimum(target, len(targets) - 1)
    found = old.pairs.find(source, target)
    by_chance = sources[source] * (targets[target] / max(pairs, 1))
    table.meetings[slots] += np.where(found == ABSENT, by_chance, old.meetings[found])


def _count_meetings(
    tables: list[tuple[View, PairTable]], batch: Batch, totals: list[Shared]
) -> None:
    for (view, pairs), counts in zip(tables, totals, strict=True):
        count = pairs.cell_counter(batch.grid, *view.encode(batch), PARTS)
        counts.update(partial(count, counts.value))
