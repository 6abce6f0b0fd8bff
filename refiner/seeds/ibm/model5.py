"""IBM 5: each direction learns from the alignments around IBM 4's links."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import Grid, pair_keys, split_keys
from refiner.core.ranges import Positive
from refiner.core.storage import stored
from refiner.core.tally import KeyTable, Tally, from_fixed, to_fixed
from refiner.corpus.passes import Corpus
from refiner.evidence.soft_links import SoftLinks
from refiner.features import Batch
from refiner.seeds.ibm import thot
from refiner.seeds.ibm.vacancies import FERTILITIES, LONGEST, Counts, Pairs, expected_counts
from refiner.seeds.interface import seed
from refiner.seeds.shared_work import SharedWork
from refiner.seeds.views import View, ViewName

# Each table is shrunk toward that of all words, as if by so many more pseudo-counts.
_TRANSLATION_PRIOR = 1.0
_FERTILITY_PRIOR = 16.0
_JUMP_PRIOR = 50.0
_CLASSES = 51  # As in IBM 4: the most frequent words have one each, and the rest share the last.
_JUMP_TABLE = (2, _CLASSES, 2 * LONGEST + 1)
_DIAGONAL_PULL = 4.0  # Log probability for each sentence length from the diagonal.

Totals = dict[str, Any]


@stored("ibm5_direction")
class Direction(NamedTuple):
    """Tables by word. NULL follows the given side's unknown word."""

    links: KeyTable  # Expected counts, by given and emitted word.
    given_totals: NDArray[np.float64]
    emitted_shares: NDArray[np.float64]
    classes: NDArray[np.int32]
    fertility: NDArray[np.float64]
    jump_sums: NDArray[np.float64]
    null_rate: float

    @classmethod
    def estimated(cls, totals: Totals, emitted_counts: NDArray[np.int64]) -> "Direction":
        keys, counts = totals["links"].items()
        fertility = from_fixed(totals["fertility"])
        given_totals = np.zeros(len(fertility))
        order = keys.argsort()  # So that the sums do not depend on the order of counting.
        np.add.at(given_totals, split_keys(keys[order])[0], from_fixed(counts[order, 0]))
        ranks = np.argsort(-emitted_counts, kind="stable").argsort()
        null_rate = (given_totals[-1] + 1) / (given_totals[:-1].sum() + 2)
        return cls(
            KeyTable.of(keys, from_fixed(counts)),
            given_totals,
            (emitted_counts + 1) / (emitted_counts + 1).sum(),
            np.minimum(ranks, _CLASSES - 1).astype(np.int32),
            np.log(_shrunk(fertility, _FERTILITY_PRIOR)),
            _shrunk(from_fixed(totals["jumps"]), _JUMP_PRIOR).cumsum(axis=-1),
            min(float(null_rate), 0.5),
        )


@stored("ibm5_state")
class Ibm5Parameters(NamedTuple):
    view: View
    directions: list[Direction]  # Forward, reverse.


class _Inference(NamedTuple):
    """One direction's counts for a batch, with each cell's tokens and words."""

    counts: Counts
    given_tokens: NDArray[np.int32]  # NULL is -1.
    emitted_tokens: NDArray[np.int32]
    keys: NDArray[np.int64]
    column_words: NDArray[np.int32]


@seed("ibm5")
@dataclass(kw_only=True)
class Ibm5:
    """IBM Model 5, which places words in vacant positions only."""

    view: ViewName = "word"
    ibm1_rounds: Positive = 4
    hmm_rounds: Positive = 4
    ibm4_rounds: Positive = 3
    rounds: Positive = 3

    def __post_init__(self) -> None:
        self._ibm4 = thot.Ibm4(
            view=self.view,
            ibm1_rounds=self.ibm1_rounds,
            hmm_rounds=self.hmm_rounds,
            rounds=self.ibm4_rounds,
        )

    def share_work(self, shared: SharedWork) -> None:
        self._ibm4.share_work(shared)

    def passes(self, corpus: Corpus) -> int:
        return 2 + self.rounds

    def fit(self, corpus: Corpus) -> Ibm5Parameters:
        ibm4 = self._ibm4.fit(corpus)
        starts = corpus.keep("IBM 4's links", partial(self._ibm4.links, ibm4))
        zero = partial(_zero, ibm4.view)
        emitted = ibm4.view.target_counts, ibm4.view.source_counts
        state = Ibm5Parameters(ibm4.view, list(map(Direction.estimated, zero(), emitted)))
        # Round 0 counts IBM 4's links as they are.
        for number in range(self.rounds + 1):
            step = partial(_count, state, number > 0)
            totals = corpus.fold(f"IBM 5, round {number}", step, zero, [starts])
            state = Ibm5Parameters(ibm4.view, list(map(Direction.estimated, totals, emitted)))
        corpus.drop(starts)
        return state

    def links(self, state: Ibm5Parameters, batch: Batch) -> SoftLinks:
        posteriors = np.zeros((2, batch.grid.size))
        for is_reverse in (False, True):
            found = _infer(state, is_reverse, batch, None, climbs=True)
            real = found.given_tokens >= 0
            given, emitted = found.given_tokens[real], found.emitted_tokens[real]
            cells = batch.grid.cells_of(*((emitted, given) if is_reverse else (given, emitted)))
            posteriors[int(is_reverse), cells] = found.counts.links[real]
        return SoftLinks.of_directions(batch, *posteriors)


def _infer(
    state: Ibm5Parameters, is_reverse: bool, batch: Batch, start: SoftLinks | None, climbs: bool
) -> _Inference:
    tables, order = state.directions[is_reverse], -1 if is_reverse else 1
    given, emitted = (batch.source, batch.target)[::order]
    given_words, emitted_words = state.view.encode(batch)[::order]
    column_words = np.insert(given_words, given.offsets[:-1], len(tables.given_totals) - 1)
    column_tokens = np.insert(np.arange(len(given), dtype=np.int32), given.offsets[:-1], -1)
    grid = Grid.of(emitted.offsets, given.offsets + np.arange(len(batch) + 1))
    rows, columns = grid.words_of(np.arange(grid.size))
    causes, effects = column_words[columns], emitted_words[rows]
    keys = pair_keys(causes, effects)
    occurrences = tables.links.get(keys)[0] + _TRANSLATION_PRIOR * tables.emitted_shares[effects]
    pairs = Pairs(
        grid,
        np.log(occurrences / (tables.given_totals[causes] + _TRANSLATION_PRIOR)),
        tables.fertility[column_words],
        tables.classes[emitted_words],
        tables.jump_sums,
        tables.null_rate,
    )
    tokens, alignments = column_tokens[columns], np.zeros(len(emitted), np.int32)
    if start is None:
        # Each word starts at its likeliest translation near the diagonal. That is far quicker
        # than asking IBM 4, and a saved model needs neither its tables nor thot.
        distance = np.abs(given.progress[tokens] - emitted.progress[rows])
        promise = np.where(tokens < 0, -np.inf, pairs.translation - _DIAGONAL_PULL * distance)
        best = np.lexsort((-promise, rows))[rows.searchsorted(np.arange(len(emitted)))]
        alignments[:] = given.position[tokens[best]] + 1
    else:
        given_ends, emitted_ends = (start.source, start.target)[::order]
        chosen = (start.reverse if is_reverse else start.forward) == 1
        alignments[emitted_ends[chosen]] = given.position[given_ends[chosen]] + 1
    counts, _ = expected_counts(pairs, alignments, climbs)
    return _Inference(counts, tokens, rows, keys, column_words)


def _zero(view: View) -> list[Totals]:
    return [
        {
            "links": Tally.empty(1),
            "fertility": np.zeros((len(given) + 1, FERTILITIES), np.int64),
            "jumps": np.zeros(_JUMP_TABLE, np.int64),
        }
        for given in (view.source_counts, view.target_counts)
    ]


def _count(
    state: Ibm5Parameters, climbs: bool, batch: Batch, start: SoftLinks, totals: list[Totals]
) -> None:
    for is_reverse, sums in zip((False, True), totals, strict=True):
        found = _infer(state, is_reverse, batch, start, climbs)
        seen = found.counts.links.nonzero()[0]
        sums["links"].add(found.keys[seen], to_fixed(found.counts.links[seen]))
        np.add.at(sums["fertility"], found.column_words, to_fixed(found.counts.fertility))
        sums["jumps"] += to_fixed(found.counts.jumps)


def _shrunk(counts: NDArray[np.float64], prior: float) -> NDArray[np.float64]:
    """Normalise rows of counts, each with `prior` pseudo-counts drawn from the sum of all rows."""
    general = counts.sum(axis=-2, keepdims=True) + 0.1
    mixed = counts + prior * general / general.sum(axis=-1, keepdims=True)
    return mixed / mixed.sum(axis=-1, keepdims=True)
