"""Cherry and Lin's model: P(l|e,f) times counted feature ratios P(ft|l)/P(ft|e,f)."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import padded
from refiner.core.ranges import Share, Weight
from refiner.core.storage import stored
from refiner.core.tally import KeyTable, Tally, combine_keys, from_fixed, to_fixed
from refiner.decoding.decoder import Scored, by_certainty, ranks, strongest_cells
from refiner.evidence.batch import Evidence
from refiner.evidence.plugin import Plugin
from refiner.evidence.results import AnchorRows
from refiner.features import Candidates
from refiner.records import offsets_of
from refiner.scorers.anchoring import find_context_edges, name_key
from refiner.scorers.feature_values import log_odds_ratios
from refiner.scorers.interface import Scorer, TrainingInputs, by_candidate, feature_columns, scorer
from refiner.scorers.link_statistics import LinkStatistics, WordTable
from refiner.search.problem import Context
from refiner.search.samples import total_weights

_BINS = 8
_PAIRS_FOR_BINS = 2000
_EPSILON = 1e-13  # Stands in for a probability of 0, so that logarithms stay finite.

_Links = np.ndarray | slice  # Some of the candidates, by row.


@stored("ratios")
class Ratios(NamedTuple):
    """The link model's second table: how much a feature changes the probability of a link.

    P(ft|l)/P(ft|e,f) equals P(l|e,f,ft)/P(l|e,f), and the second form is the one that can be
    smoothed.
    """

    by_feature: KeyTable
    by_word_pair: KeyTable  # |ft,e,f| and |ft,l|.


@stored("counted_state")
class LinkModel(NamedTuple):
    statistics: LinkStatistics
    probability: NDArray[np.float32]  # By slot of the word table.
    source_null: NDArray[np.float32]  # Log probabilities, by word.
    target_null: NDArray[np.float32]
    bins: dict[str, NDArray[np.float32]]
    ratios: Ratios | None


class _LinkFeatures(NamedTuple):
    candidates: Candidates
    slots: NDArray[np.int32]
    order: NDArray[np.int64]
    cells: dict[str, np.ndarray]
    anchors: dict[str, AnchorRows]


@scorer("counted")
@dataclass(kw_only=True)
class Counted(Scorer):
    smoothing: bool = True
    link_prior: Weight = 0.5
    feature_prior: Weight = 5.0
    feature_weight: Share = 0.4
    null_floor: Share = 0.35
    floor: Share = 0.03

    reads_previous = False
    has_probabilities = False  # A link's gain depends on the links chosen before it.
    passes = LinkStatistics.PASSES + 1

    def fit(self, training: TrainingInputs, plugins: list[Plugin]) -> LinkModel:
        annotated = training.annotated
        statistics = LinkStatistics.count(annotated, ["word"])
        state = LinkModel(statistics, *self._probabilities(statistics), {}, None)
        if not plugins:
            return state
        numbers = partial(self._numbers, state, plugins)
        samples = list(annotated.stream(numbers, annotated.corpus.sample_batches(_PAIRS_FOR_BINS)))
        for name in sorted({name for sample in samples for name in sample}):
            state.bins[name] = _bin_edges(np.concatenate([s[name] for s in samples if name in s]))
        count = partial(self._count_features, state, plugins)
        by_feature, by_word_pair = annotated.fold(
            "counting features", count, lambda: [Tally.empty(3), Tally.empty(2)]
        )
        keys, counts = by_word_pair.items()
        ratios = Ratios(log_odds_ratios(by_feature, 1.0), KeyTable.of(keys, from_fixed(counts)))
        return state._replace(ratios=ratios)

    def score(self, state: LinkModel, plugins: list[Plugin], evidence: Evidence) -> Scored:
        described = self._describe(state, plugins, evidence)
        candidates, order = described.candidates, described.order
        gain = sum(self._static_gains(state, evidence, described).values())
        scored = Scored(candidates.source, candidates.target, np.asarray(gain, np.float32), order)
        if state.ratios is not None and described.anchors:
            usable = np.ones(len(order), np.bool_)
            edges = find_context_edges(candidates, described.anchors, usable, order)
            scored.context = Context(
                offsets_of(np.bincount(edges.link, minlength=len(order))[order]),
                ranks(order)[edges.other].astype(np.int32),
                self._log_ratios(state.ratios, described, edges.link, edges.key),
            )
        return scored

    def breakdown(
        self, state: LinkModel, plugins: list[Plugin], evidence: Evidence, chosen: NDArray[np.bool_]
    ) -> dict[str, np.ndarray]:
        described = self._describe(state, plugins, evidence)
        parts = self._static_gains(state, evidence, described)
        for name, rows in described.anchors.items():
            if state.ratios is not None:
                edges = find_context_edges(
                    described.candidates, {name: rows}, chosen, described.order
                )
                gains = self._log_ratios(state.ratios, described, edges.link, edges.key)
                parts[name] = np.bincount(edges.link, gains, len(chosen))
        return parts

    def _probabilities(
        self, statistics: LinkStatistics
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        table, prior = statistics.tables["word"], self.link_prior * self.smoothing

        def log_null(words: WordTable) -> np.ndarray:
            unlinked = np.maximum(words.occurrences - words.linked, 0) + prior
            share = unlinked / np.maximum(words.occurrences + 2 * prior, 1)
            # Were nulls very costly, the search would trade one sure link for two doubtful ones.
            return np.log(np.maximum(share, max(self.null_floor * self.smoothing, _EPSILON)))

        probability = table.links / np.maximum(table.meetings + prior, 1)
        return probability, log_null(statistics.source), log_null(statistics.target)

    def _describe(
        self, state: LinkModel, plugins: list[Plugin], evidence: Evidence
    ) -> _LinkFeatures:
        batch, statistics = evidence.batch, state.statistics
        grid, table = batch.grid, statistics.tables["word"]
        slots = table.cell_slots(batch)
        values = state.probability.take(slots)
        for links in evidence.suggested:
            proposed = grid.cells_of(links.source, links.target)[links.strength > 0.5]
            values[proposed] = np.maximum(values[proposed], 2 * self.floor + _EPSILON)
        cells = strongest_cells(batch, values, self.floor)
        source, target = grid.words_of(cells)
        probability, slots = values[cells], slots[cells]
        pair, counts = batch.source.pair[source], {"word": table.counts(slots)}
        words = statistics.of_tokens(batch)
        candidates = Candidates(pair, source, target, *(probability,) * 3, counts, *words)
        columns = by_candidate(feature_columns(plugins, evidence, candidates), candidates)
        return _LinkFeatures(
            candidates,
            slots,
            by_certainty(batch, source, target, probability),
            {name: column for name, column in columns.items() if isinstance(column, np.ndarray)},
            {name: column for name, column in columns.items() if isinstance(column, AnchorRows)},
        )

    def _numbers(
        self, state: LinkModel, plugins: list[Plugin], evidence: Evidence
    ) -> dict[str, np.ndarray]:
        cells = self._describe(state, plugins, evidence).cells
        return {name: column for name, column in cells.items() if column.dtype == np.float32}

    def _count_features(
        self, state: LinkModel, plugins: list[Plugin], evidence: Evidence, totals: list
    ) -> None:
        described, links = self._describe(state, plugins, evidence), evidence.previous
        candidates, (by_feature, by_word_pair) = described.candidates, totals

        def add(keys: np.ndarray, at: _Links, active: np.ndarray, linked: np.ndarray) -> None:
            # Times active, times linked, and links that P(l|e,f) alone would expect.
            counts = to_fixed(active), to_fixed(linked)
            by_feature.add(keys, *counts, to_fixed(active * candidates.probability[at]))
            by_word_pair.add(combine_keys(keys, described.slots[at]), *counts)

        rows = links.rows_of(candidates.source, candidates.target)
        weight = padded(links.probability)[rows]
        for name, column in described.cells.items():
            add(_cell_keys(state, name, column), slice(None), np.ones_like(weight), weight)
        link, other, keys = find_context_edges(
            candidates, described.anchors, weight > 0, described.order
        )
        if links.members is None or links.weights is None:
            together = weight[link] * weight[other]
        else:
            members = padded(links.members)[rows]
            together = total_weights(
                members[link] & members[other], candidates.pair[link], links.weights
            )
        add(keys, link, weight[other], together)

    def _static_gains(
        self, state: LinkModel, evidence: Evidence, described: _LinkFeatures
    ) -> dict[str, np.ndarray]:
        """Return the parts of each link's gain that do not depend on other links."""
        batch, candidates = evidence.batch, described.candidates
        source_null = state.source_null[batch.source.ids[candidates.source]]
        parts = {
            "link probability": np.log(candidates.probability),
            "null links": -source_null - state.target_null[batch.target.ids[candidates.target]],
        }
        for name, column in described.cells.items():
            if state.ratios is not None:
                keys = _cell_keys(state, name, column)
                parts[name] = self._log_ratios(state.ratios, described, slice(None), keys)
        for opinion in evidence.opinions:
            cells = batch.grid.cells_of(candidates.source, candidates.target)
            parts[opinion.name] = opinion.log_odds(batch)[cells]
        return parts

    def _log_ratios(
        self, ratios: Ratios, described: _LinkFeatures, links: _Links, keys: np.ndarray
    ) -> NDArray[np.float32]:
        """Return log ratios, shrunk by pseudo-counts toward the feature's mean effect."""
        probability = described.candidates.probability[links]
        active, linked = ratios.by_word_pair.get(combine_keys(keys, described.slots[links]))
        if prior := self.feature_prior * self.smoothing:
            raised = probability * np.exp(ratios.by_feature.get(keys)[0])
            given = (linked + prior * raised / (1 - probability + raised)) / (active + prior)
        else:
            given = np.where(active > 0, linked / np.maximum(active, _EPSILON), probability)
        logs = np.log(np.maximum(given, _EPSILON) / probability)
        # Features overlap, and a search seeks out the links where their product overshoots most.
        return logs * np.float32(self.feature_weight) if self.smoothing else logs


@scorer("translation")
class Translation(Counted):
    """The paper's control (section 5.3): IBM 1's P(f|e) from the same counts and search."""

    def _probabilities(
        self, statistics: LinkStatistics
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        table, prior = statistics.tables["word"], self.link_prior * self.smoothing
        slots, source, _ = table.pairs.entries()
        totals = np.bincount(source, table.links[slots])
        probability = np.zeros_like(table.links)
        probability[slots] = table.links[slots] / totals[source]
        unlinked = np.maximum(statistics.target.occurrences - statistics.target.linked, 0) + prior
        target_null = np.log(np.maximum(unlinked / max(unlinked.sum(), 1), _EPSILON))
        return probability, np.zeros_like(statistics.source.linked), target_null


def _bin_edges(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Cut at quantiles of the values and of the distinct values, so that a rare tail gets bins."""
    if len(values) == 0:
        return values
    marks = np.linspace(0, 1, _BINS + 1)
    edges = [np.quantile(part, marks, method="lower") for part in (values, np.unique(values))]
    return np.unique(np.concatenate(edges))[:-1]


def _cell_keys(state: LinkModel, name: str, column: np.ndarray) -> NDArray[np.int64]:
    if column.dtype == np.float32:
        column = np.searchsorted(state.bins.get(name, column[:0]), column)
    return combine_keys(column, name_key(name))
