"""Training both directions of a model at once by EM, apart or in agreement."""

import logging
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from annotated_types import Ge, Lt
from numpy.typing import NDArray

from refiner.core.jit import kernel
from refiner.core.pair_table import WordPairs
from refiner.core.ranges import Count, Positive, Weight
from refiner.core.storage import stored
from refiner.core.tally import add_at, from_fixed, to_fixed
from refiner.corpus.diagonal_parts import diagonal_parts
from refiner.corpus.pair_sums import PairSums, sum_within_budget
from refiner.corpus.passes import Corpus, StoredColumn
from refiner.evidence.batch import Hints
from refiner.evidence.soft_links import SoftLinks, within_pairs
from refiner.features import Batch
from refiner.messages import log
from refiner.seeds.cooccurrence import slice_count
from refiner.seeds.ibm.estimation import Estimation, Estimator
from refiner.seeds.ibm.jumps import JumpModel
from refiner.seeds.ibm.lattice import Lattice
from refiner.seeds.ibm.pair_choice import add_likely, estimator_of, first_table
from refiner.seeds.ibm.placement import TablePositions, UniformPositions
from refiner.seeds.ibm.translation_table import TranslationTable, count_links
from refiner.seeds.views import View, Views

Fraction = Annotated[float, Ge(0), Lt(1)]
# The part of an IBM model that says where links fall, whatever the words.
PositionModel = UniformPositions | TablePositions | JumpModel
_PAIRS_FOR_FULL_SMOOTHING = 50
_LEAST_COUNTED = 0.003  # The posterior with which a word pair enters the tables after the sample.


@stored("ibm_state")
class IbmParameters(NamedTuple):
    view: View  # The finest: the others group its words.
    tables: list[TranslationTable]
    positions: list[PositionModel]  # Forward, reverse.
    log_likelihoods: list[list[float]]  # Before each round: forward, reverse.


class Stage(NamedTuple):
    name: str
    rounds: int
    positions: PositionModel


@dataclass(kw_only=True)
class TwoWayModel:
    views: Views = field(default_factory=lambda: ["word"])
    rounds: Positive = 5
    agreement: bool = False
    smoothing: Weight = 3.0
    discount: Fraction = 0.85
    fertility: Fraction = 0.4
    prune: Fraction = 1e-4
    hint_weight: Weight = 8.0
    hint_reach: Positive = 30
    sample_pairs: Count = 0
    full_rounds: Count = 2
    growth: Literal[0] | Annotated[int, Ge(2)] = 0

    takes_hints = True
    log_level = logging.INFO  # Of each round's perplexity.

    def stages(self, word_counts: NDArray[np.int64]) -> list[Stage]:
        """Return the models to train in turn, each for a direction with these given words."""
        raise NotImplementedError

    def passes(self, corpus: Corpus) -> int:
        sample = self._sample(corpus)
        rounds = slice_count(sample) + sum(s.rounds for s in self.stages(corpus.source.counts))
        if sample is corpus:
            return rounds
        later = sum(part.cells for part in self._later_parts(corpus, sample))
        return round((rounds * sample.cells + later) / corpus.cells)

    def fit(self, corpus: Corpus, hints: StoredColumn[Hints]) -> IbmParameters:
        views = [View.of(name, corpus) for name in self.views]
        if len(views) == 1 or "word" in self.views:
            finest = views[self.views.index("word") if len(views) > 1 else 0]
        else:
            finest = View.of("word", corpus)
        # In a handful of pairs nothing recurs, and doubting single meetings would leave no link.
        share = min(corpus.piece_count / _PAIRS_FOR_FULL_SMOOTHING, 1)
        how = Estimation(self.smoothing * share, self.discount * share, self.fertility, self.prune)
        if (sample := self._sample(corpus)) is corpus:
            return self._train(corpus, hints, finest, views, how)
        log.info(f"The first rounds train on {sample.cells / corpus.cells:.0%} of the text.")

        def counted_in(part: Corpus) -> tuple[View, list[View]]:
            if part is corpus:
                return finest, views
            counted = {view: view.counted_in(part) for view in dict.fromkeys([finest, *views])}
            return counted[finest], [counted[view] for view in views]

        later = self._later_parts(corpus, sample)
        early = replace(self, rounds=max(self.rounds - (self.full_rounds or bool(later)), 1))
        state = early._train(sample, hints, *counted_in(sample), how)
        for number, part in enumerate(later, 1):
            # In these rounds any word pair can enter the tables.
            label = f"more pairs, round {number}"
            count = partial(self.count, label, state, hints, least=_LEAST_COUNTED)
            sums, *nulls, placed, _ = sum_within_budget(part, count)
            words, groups = counted_in(part)
            tables = estimator_of(sums, nulls, words, how, corpus.threads).apart(groups)
            state = state._replace(view=words, tables=tables, positions=_updated(state, placed))
        return state

    def _later_parts(self, corpus: Corpus, sample: Corpus) -> list[Corpus]:
        """Return the text of each round after the sample's."""
        parts, pairs = [corpus] * self.full_rounds, len(corpus)
        while self.growth and (pairs := pairs // self.growth) > self.sample_pairs:
            if (part := corpus.part(corpus.sample_batches(pairs))).cells > sample.cells:
                parts.insert(0, part)
        return parts

    def _sample(self, corpus: Corpus) -> Corpus:
        """Return the text of the first rounds: all of it, unless a sample is under half."""
        batches = corpus.sample_batches(self.sample_pairs)
        if self.sample_pairs and 2 * len(batches) < corpus.batch_count:
            return sample if (sample := corpus.part(batches)).cells else corpus
        return corpus

    def _train(
        self,
        corpus: Corpus,
        hints: StoredColumn[Hints],
        finest: View,
        views: list[View],
        how: Estimation,
    ) -> IbmParameters:
        state = IbmParameters(finest, [first_table(corpus, finest, self.prune)], [], [])
        tokens = np.maximum([finest.target_counts.sum(), finest.source_counts.sum()], 1)
        stages = self.stages(finest.source_counts), self.stages(finest.target_counts)
        for forward, reverse in zip(*stages, strict=True):
            state.positions[:] = forward.positions, reverse.positions
            for number in range(1, forward.rounds + 1):
                label = f"{forward.name}, round {number}"
                links, *nulls, placed, likelihood = self.count(label, state, hints, corpus)
                estimator = Estimator(state.tables[0], [links.value, *nulls], how, corpus.threads)
                state.tables.clear()  # The old ratios make room for the new.
                is_last = forward is stages[0][-1] and number == forward.rounds
                state.tables[:] = estimator.apart(views) if is_last else [estimator.summed(views)]
                del estimator, links  # The counts must be gone before the next pass makes its own.
                state.positions[:] = _updated(state, placed)
                state.log_likelihoods.append(from_fixed(likelihood).tolist())
                perplexities = np.exp(-from_fixed(likelihood) / tokens)
                line = "%s: perplexity %.1f forward, %.1f reverse"
                log.log(self.log_level, line, label, *perplexities)
        return state

    def links(self, state: IbmParameters, batch: Batch, hints: Hints) -> SoftLinks:
        *_, (forward, reverse) = self._infer(state, batch, hints, [None] * 2)
        return SoftLinks.of_directions(batch, forward.cells, reverse.cells)

    def count(
        self,
        label: str,
        state: IbmParameters,
        hints: StoredColumn[Hints],
        corpus: Corpus,
        least: float | None = None,
    ) -> list[Any]:
        """Count links, NULL's links by target and by source word, positions and log likelihoods.

        Links go by the slots of the only table. With `least`, any word pair whose posterior is
        higher goes into `PairSums`.
        """

        def zero() -> list[Any]:
            directions = 1 if self.agreement else 2
            links = (
                state.tables[0].zero(directions)
                if least is None
                else PairSums.empty(2 * directions)
            )
            nulls = map(np.zeros_like, (state.view.target_counts, state.view.source_counts))
            placed = [model.zero() for model in state.positions]
            return [links, *nulls, placed, np.zeros(2, np.int64)]

        return corpus.fold(label, partial(self._count, state, least), zero, [hints])

    def _count(
        self,
        state: IbmParameters,
        least: float | None,
        batch: Batch,
        hints: Hints,
        totals: list[Any],
    ) -> None:
        batch, hints = _cut(batch, hints)
        links, target_nulls, source_nulls, placed, likelihood = totals
        (source, target), slots, (forward, reverse) = self._infer(state, batch, hints, placed)
        add_at(target_nulls, target, forward.nulls)
        add_at(source_nulls, source, reverse.nulls)
        posteriors = [forward.cells, reverse.cells]
        if self.agreement:
            posteriors = [np.multiply(forward.cells, reverse.cells, out=forward.cells)]
        if least is not None:
            add_likely(batch.grid, (source, target), posteriors, links, least)
            return
        count_links(batch.grid, source, slots, posteriors, links)
        (table,) = state.tables
        logs = (
            (forward.log_likelihood, table.forward.log_frequency.take(target)),
            (reverse.log_likelihood, table.reverse.log_frequency.take(source)),
        )
        likelihood += [sum(to_fixed(part).sum() for part in parts) for parts in logs]

    def _infer(
        self, state: IbmParameters, batch: Batch, hints: Hints, position_counts: list[Any]
    ) -> tuple[WordPairs, NDArray[np.int32], list[Lattice]]:
        """Return the tokens' words, the cells' slots in the last table, and the posteriors."""
        grid, view = batch.grid, state.view
        cells = np.zeros((2, grid.size), np.float32)
        nulls = np.zeros(len(batch.target), np.float32), np.zeros(len(batch.source), np.float32)
        for table in state.tables:
            slots = table.add_emissions(grid, table.view.encode(batch), cells, nulls)
        words, counts = view.encode(batch), (view.source_counts, view.target_counts)
        for hint in hints.values():
            hinted = grid.cells_of(hint.source, hint.target)
            boosts = np.float32(self.hint_weight) * hint.strength**3
            boosted = np.empty((2, len(hinted)), np.float32)
            _boost(hinted, hint[:2], boosts, words, *counts, self.hint_reach, boosted, cells)
        lattices = [Lattice.of(grid, bool(side), cells[side], nulls[side]) for side in range(2)]
        for side, lattice in enumerate(lattices):
            state.positions[side].infer(lattice, words[side], position_counts[side])
        return words, slots, lattices


@kernel
def _boost(
    hinted: np.ndarray,
    ends: tuple,
    boosts: np.ndarray,
    words: tuple,
    source_counts: np.ndarray,
    target_counts: np.ndarray,
    reach: int,
    boosted: np.ndarray,
    cells: np.ndarray,
) -> None:
    """A cell that is hinted twice is boosted once, by the last hint."""
    for row, cell in enumerate(hinted):
        # Words that are both frequent have counts that say more than any hint.
        rarer = min(source_counts[words[0][ends[0][row]]], target_counts[words[1][ends[1][row]]])
        for direction in range(2):
            factor = 1 + boosts[row] / (1 + rarer / reach)
            boosted[direction, row] = cells[direction, cell] * factor
    for row, cell in enumerate(hinted):
        cells[0, cell], cells[1, cell] = boosted[0, row], boosted[1, row]


def _updated(state: IbmParameters, counts: list[Any]) -> list[PositionModel]:
    return [old.updated(new) for old, new in zip(state.positions, counts, strict=True)]


def _cut(batch: Batch, hints: Hints) -> tuple[Batch, Hints]:
    if (pieces := diagonal_parts(batch)) is batch:
        return batch, hints
    return pieces, {name: within_pairs(pieces, links) for name, links in hints.items()}
