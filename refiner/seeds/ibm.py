"""IBM 1, IBM 2 and the HMM: both directions at once, trained by EM, apart or in agreement."""

import logging
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from annotated_types import Ge, Gt, Lt, MinLen
from numpy.typing import NDArray

from refiner.corpus import Corpus
from refiner.features.batch import Batch
from refiner.ranges import Count, Positive, Probability, Weight
from refiner.running.runner import ordered_map
from refiner.seeds.base import seed
from refiner.seeds.cooccurrence import Meetings, count_meetings, slice_count
from refiner.seeds.hmm import JumpModel
from refiner.seeds.lattice import Lattice, PositionModel
from refiner.seeds.positions import TablePositions, UniformPositions
from refiner.seeds.translation_table import Estimation, TranslationTable, count_links
from refiner.seeds.views import View, ViewName
from refiner.soft_links import SoftLinks, grid_of
from refiner.storage import stored
from refiner.tally import add_at, from_fixed, to_fixed

log = logging.getLogger("refiner")

Fraction = Annotated[float, Ge(0), Lt(1)]
_LEAST_POSTERIOR = 0.01


@stored("ibm_state")
class State(NamedTuple):
    tables: list[TranslationTable]
    positions: list[PositionModel]  # Forward, reverse.
    log_likelihoods: list[list[float]]  # Before each round: forward, reverse.


class Stage(NamedTuple):
    name: str
    rounds: int
    positions: PositionModel


class _Inference(NamedTuple):
    words: list[tuple[NDArray[np.int32], NDArray[np.int32]]]  # By view.
    slots: list[NDArray[np.int32]]
    lattices: list[Lattice]


@dataclass(kw_only=True)
class _Ibm:
    views: Annotated[list[ViewName], MinLen(1)] = field(default_factory=lambda: ["word"])
    rounds: Positive = 5
    agreement: bool = False
    smoothing: Weight = 3.0
    discount: Fraction = 0.85
    fertility: Fraction = 0.4
    prune: Fraction = 1e-4
    hint_weight: Weight = 8.0
    hint_reach: Positive = 30

    def stages(self, word_counts: NDArray[np.int64]) -> list[Stage]:
        """Return the models to train in turn, each for a direction with these given words."""
        raise NotImplementedError

    def passes(self, corpus: Corpus) -> int:
        return len(self.views) * slice_count(corpus) + sum(
            stage.rounds for stage in self.stages(corpus.source.counts)
        )

    def fit(self, corpus: Corpus) -> State:
        state = State([self._uniform_table(corpus, name) for name in self.views], [], [])
        view = state.tables[0].view
        for forward, reverse in zip(
            self.stages(view.source_counts), self.stages(view.target_counts), strict=True
        ):
            state = state._replace(positions=[forward.positions, reverse.positions])
            for number in range(1, forward.rounds + 1):
                label = f"{forward.name}, round {number}"
                state = self._round(corpus, label, state)
                tokens = corpus.target.counts.sum(), corpus.source.counts.sum()
                perplexity = np.exp(-np.array(state.log_likelihoods[-1]) / np.maximum(tokens, 1))
                log.info("%s: perplexity %.1f forward, %.1f reverse", label, *perplexity)
        return state

    def links(self, state: State, batch: Batch) -> SoftLinks:
        forward, reverse = (part.cells for part in self._infer(state, batch, [None] * 2).lattices)
        cells = np.flatnonzero(np.maximum(forward, reverse) > _LEAST_POSTERIOR)
        forward, reverse = np.minimum(forward[cells], 1), np.minimum(reverse[cells], 1)
        return SoftLinks(
            *grid_of(batch).words_of(cells), np.sqrt(forward * reverse), forward, reverse
        )

    def _uniform_table(self, corpus: Corpus, name: str) -> TranslationTable:
        view = View.of(name, corpus)
        # A word's meetings number about its count times the length of the other side.
        share = (
            self.prune
            * corpus.cells
            / max(corpus.source.counts.sum(), corpus.target.counts.sum(), 1)
        )

        def keep(pairs: Meetings) -> NDArray[np.bool_]:
            rarer = np.minimum(view.source_counts[pairs.source], view.target_counts[pairs.target])
            return pairs.count > min(share, 0.5) * rarer

        return TranslationTable.uniform(view, count_meetings(corpus, view, keep))

    def _round(self, corpus: Corpus, label: str, state: State) -> State:
        counts = corpus.fold(label, partial(self._count, state), partial(self._zero, state))
        how = Estimation(self.smoothing, self.discount, self.fertility, self.prune)
        jobs = zip(state.tables, counts["tables"], strict=True)
        return State(
            list(ordered_map(lambda job: job[0].updated(job[1], how), jobs, corpus.threads)),
            [
                old.updated(new)
                for old, new in zip(state.positions, counts["positions"], strict=True)
            ],
            [*state.log_likelihoods, from_fixed(counts["likelihood"]).tolist()],
        )

    def _zero(self, state: State) -> dict[str, Any]:
        return {
            "tables": [table.zero(self.agreement) for table in state.tables],
            "positions": [model.zero() for model in state.positions],
            "likelihood": np.zeros(2, np.int64),
        }

    def _count(self, state: State, batch: Batch, counts: dict[str, Any]) -> None:
        words, slots, (forward, reverse) = self._infer(state, batch, counts["positions"])
        posteriors = [forward.cells, reverse.cells]
        if self.agreement:
            posteriors = [np.multiply(*posteriors, out=forward.cells)]
        for view, (links, target_nulls, source_nulls) in enumerate(counts["tables"]):
            for direction, cells in enumerate(posteriors):
                count_links(slots[view], cells, links[direction])
            add_at(target_nulls, words[view][1], forward.nulls)
            add_at(source_nulls, words[view][0], reverse.nulls)
        # The lattices saw ratios to each word's frequency in the first view.
        (source, target), table = words[0], state.tables[0]
        counts["likelihood"] += [
            to_fixed(forward.log_likelihood).sum()
            + to_fixed(table.forward.log_frequency[target]).sum(),
            to_fixed(reverse.log_likelihood).sum()
            + to_fixed(table.reverse.log_frequency[source]).sum(),
        ]

    def _infer(self, state: State, batch: Batch, position_counts: list[Any]) -> _Inference:
        grid, tables = grid_of(batch), state.tables
        words = [table.view.encode(batch) for table in tables]
        cells = np.zeros((2, grid.size), np.float32)
        by_view = list(zip(tables, words, strict=True))
        slots = [table.add_emissions(grid, both, cells) for table, both in by_view]
        nulls = (
            sum(table.forward.null[target] for table, (_, target) in by_view),
            sum(table.reverse.null[source] for table, (source, _) in by_view),
        )
        for hints in batch._notes.get("hints", {}).values():
            # Words that are both frequent have counts that say more than any hint.
            view, (source, target) = tables[0].view, words[0]
            rarer = np.minimum(
                view.source_counts[source[hints.source]], view.target_counts[target[hints.target]]
            )
            boosts = 1 + self.hint_weight * hints.strength**3 / (1 + rarer / self.hint_reach)
            cells[:, grid.cells_of(hints.source, hints.target)] *= boosts
        lattices = [Lattice.of(grid, bool(side), cells[side], nulls[side]) for side in range(2)]
        for side, lattice in enumerate(lattices):
            state.positions[side].infer(lattice, words[0][side], position_counts[side])
            # The views were summed, and the model is their mean.
            lattice.log_likelihood[:] -= np.diff(lattice.emitted_offsets) * np.log(len(tables))
        return _Inference(words, slots, lattices)


@seed("ibm1")
@dataclass(kw_only=True)
class Ibm1(_Ibm):
    """IBM Model 1: word order plays no part."""

    null: bool = True

    def stages(self, word_counts: NDArray[np.int64]) -> list[Stage]:
        return [Stage("IBM 1", self.rounds, UniformPositions(self.null))]


@seed("ibm2")
@dataclass(kw_only=True)
class Ibm2(_Ibm):
    """IBM Model 2, with fast_align's diagonal prior or with absolute positions."""

    form: Literal["diagonal", "absolute"] = "diagonal"
    ibm1_rounds: Count = 2
    null_probability: Probability = 0.08

    def stages(self, word_counts: NDArray[np.int64]) -> list[Stage]:
        start = TablePositions.diagonal if self.form == "diagonal" else TablePositions.absolute
        return [
            Stage("IBM 1", self.ibm1_rounds, UniformPositions(True)),
            Stage("IBM 2", self.rounds, start(self.null_probability)),
        ]


@seed("hmm")
@dataclass(kw_only=True)
class Hmm(_Ibm):
    """The HMM: each link depends on the jump from the one before."""

    rounds: Positive = 4
    agreement: bool = True
    ibm1_rounds: Count = 3
    null_probability: Probability = 0.15
    uniform_share: Probability = 0.15
    jump_prior: Annotated[float, Gt(0)] = 10.0

    def stages(self, word_counts: NDArray[np.int64]) -> list[Stage]:
        return [
            Stage("IBM 1", self.ibm1_rounds, UniformPositions(True)),
            Stage(
                "HMM",
                self.rounds,
                JumpModel.initial(
                    word_counts, self.null_probability, self.uniform_share, self.jump_prior
                ),
            ),
        ]
