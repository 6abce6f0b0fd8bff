"""Cherry and Lin's model: P(l|e,f) times counted feature ratios P(ft|l)/P(ft|e,f)."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import padded
from refiner.core.ranges import Share, Weight
from refiner.core.storage import stored
from refiner.core.tally import combine_keys
from refiner.decoding.decoder import Scored, by_certainty, ranks, strongest_cells
from refiner.evidence.batch import Evidence
from refiner.evidence.plugin import AnchorRows, Plugin
from refiner.features import Candidates
from refiner.records import offsets_of
from refiner.scorers.anchoring import find_context_edges, name_key
from refiner.scorers.interface import Scorer, TrainingInputs, by_candidate, feature_columns, scorer
from refiner.scorers.link_statistics import LinkStatistics, WordTable
from refiner.scorers.ratios import Ratios, RatioTallies
from refiner.search.problem import Context
from refiner.search.samples import total_weights

_BINS = 8
_PAIRS_FOR_BINS = 2000
_EPSILON = 1e-13  # Stands in for a probability of 0, so that logarithms stay finite.


@stored("counted_state")
class LinkModel(NamedTuple):
    statistics: LinkStatistics
    probability: NDArray[np.float32]  # By slot of the word table.
    source_null: NDArray[np.float32]  # Log probabilities, by word.
    target_null: NDArray[np.float32]
    bins: dict[str, NDArray[np.float32]]
    ratios: Ratios | None


class _Described(NamedTuple):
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
        tallies = annotated.fold("counting features", count, RatioTallies.zero)
        return state._replace(ratios=Ratios.of(RatioTallies(*tallies)))

    def score(self, state: LinkModel, plugins: list[Plugin], evidence: Evidence) -> Scored:
        described = self._describe(state, plugins, evidence)
        candidates, order = described.candidates, described.order
        gain = sum(self._own_gains(state, evidence, described).values())
        scored = Scored(candidates.source, candidates.target, np.asarray(gain, np.float32), order)
        if state.ratios is not None and described.anchors:
            edges = find_context_edges(
                candidates, described.anchors, np.ones(len(order), np.bool_), order
            )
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
        parts = self._own_gains(state, evidence, described)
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

    def _describe(self, state: LinkModel, plugins: list[Plugin], evidence: Evidence) -> _Described:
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
        candidates = Candidates(
            batch.source.pair[source],
            source,
            target,
            *(probability,) * 3,
            {"word": table.counts(slots)},
            statistics.source.of_tokens(batch.source.ids),
            statistics.target.of_tokens(batch.target.ids),
        )
        described = _Described(
            candidates, slots, by_certainty(batch, source, target, probability), {}, {}
        )
        columns = feature_columns(plugins, evidence, candidates)
        for name, column in by_candidate(columns, candidates).items():
            if isinstance(column, AnchorRows):
                described.anchors[name] = column
            else:
                described.cells[name] = column
        return described

    def _numbers(
        self, state: LinkModel, plugins: list[Plugin], evidence: Evidence
    ) -> dict[str, np.ndarray]:
        cells = self._describe(state, plugins, evidence).cells
        return {name: column for name, column in cells.items() if column.dtype == np.float32}

    def _count_features(
        self, state: LinkModel, plugins: list[Plugin], evidence: Evidence, totals: list
    ) -> None:
        described, links = self._describe(state, plugins, evidence), evidence.previous
        candidates, tallies = described.candidates, RatioTallies(*totals)
        rows = links.rows_of(candidates.source, candidates.target)
        weight = padded(links.probability)[rows]
        for name, column in described.cells.items():
            keys = _cell_keys(state, name, column)
            tallies.add(keys, described.slots, candidates.probability, np.ones_like(weight), weight)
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
        tallies.add(
            keys, described.slots[link], candidates.probability[link], weight[other], together
        )

    def _own_gains(
        self, state: LinkModel, evidence: Evidence, described: _Described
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
        self, ratios: Ratios, described: _Described, links: np.ndarray | slice, keys: np.ndarray
    ) -> NDArray[np.float32]:
        probability, prior = (
            described.candidates.probability[links],
            self.feature_prior * self.smoothing,
        )
        logs = ratios.logs(keys, described.slots[links], probability, prior)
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
