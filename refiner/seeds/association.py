"""Seeds that link the words which meet more often than chance would have it."""

from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.pair_table import PairTable
from refiner.core.ranges import Weight
from refiner.core.storage import stored
from refiner.core.tally import UNIT, add_at
from refiner.corpus.diagonal_parts import diagonal_parts
from refiner.corpus.passes import Corpus
from refiner.decoding.decoder import Decoder, Scored, SearchSettings, by_certainty, strongest_cells
from refiner.evidence.soft_links import SoftLinks
from refiner.execution.runner import ordered_map
from refiner.features import Batch
from refiner.seeds.cooccurrence import Cooccurrences, cooccurrences_by_slice, slice_count
from refiner.seeds.interface import seed
from refiner.seeds.views import View, ViewName

_COMPETITIVE = SearchSettings(agenda=0, samples=1, one_to_one="strict", cohesion="off")
# The score of words that are exactly independent, as all are in a corpus of one pair.
_NO_EVIDENCE = 1e-12


@stored("association_state")
class AssociationScores(NamedTuple):
    view: View
    pairs: PairTable
    scores: NDArray[np.float32]


class Contingency(NamedTuple):
    """Meetings of the two words, of each with any word, and of all words."""

    both: NDArray[np.float64]
    source: NDArray[np.float64]
    target: NDArray[np.float64]
    total: float

    @property
    def excess(self) -> NDArray[np.float64]:
        """The determinant ad − bc, which is positive if the words attract each other."""
        return self.both * self.total - self.source * self.target


@dataclass(kw_only=True)
class _Association:
    view: ViewName = "word"
    linking: Literal["search", "competitive"] = "search"
    floor: Weight = 1e-6

    def measure(self, table: Contingency) -> NDArray[np.float64]:
        raise NotImplementedError

    def use_search(self, settings: SearchSettings) -> None:
        self._search = settings if self.linking == "search" else _COMPETITIVE

    def passes(self, corpus: Corpus) -> int:
        return 1 + slice_count(corpus)

    def fit(self, corpus: Corpus) -> AssociationScores:
        view = View.of(self.view, corpus)

        def add_margins(batch: Batch, margins: list[np.ndarray]) -> None:
            batch = diagonal_parts(batch)
            source, target = view.encode(batch)
            add_at(margins[0], source, batch.target.lengths[batch.source.pair] / UNIT)
            add_at(margins[1], target, batch.source.lengths[batch.target.pair] / UNIT)

        sizes = len(view.source_counts), len(view.target_counts)
        margins = corpus.fold("words", add_margins, lambda: [np.zeros(n, np.int64) for n in sizes])

        def scores(pairs: Cooccurrences) -> NDArray[np.float64]:
            counts = pairs.count, margins[0][pairs.source], margins[1][pairs.target]
            both, source, target = (part.astype(np.float64) for part in counts)
            table = Contingency(both, source, target, float(corpus.cells))
            strength = self.measure(table)
            strength[(table.excess < 0) | (strength <= self.floor)] = 0
            strength[table.excess == 0] = _NO_EVIDENCE
            return strength

        mapper = partial(ordered_map, threads=corpus.threads)
        parts = list(chain(*cooccurrences_by_slice(corpus, view, lambda pairs: scores(pairs) > 0)))
        pairs, slots = PairTable.of([part[:2] for part in parts], sizes[0] - 1, mapper)
        state = AssociationScores(view, pairs, np.zeros(pairs.size, np.float32))
        for part_slots, values in zip(slots, mapper(scores, parts), strict=True):
            state.scores[part_slots] = values
        return state

    def links(self, state: AssociationScores, batch: Batch) -> SoftLinks:
        grid = batch.grid
        values = state.scores.take(state.pairs.find_cells(grid, *state.view.encode(batch)))
        cells = strongest_cells(batch, values, 0)
        source, target = grid.words_of(cells)
        order = by_certainty(batch, source, target, values[cells])
        decoder = Decoder(self._search, gains_are_log_odds=False)
        return decoder.decode(batch, Scored(source, target, values[cells], order))


@seed("phi2")
class Phi2(_Association):
    """Gale and Church's φ², the paper's seed."""

    def measure(self, table: Contingency) -> NDArray[np.float64]:
        _, source, target, total = table
        spread = source * target * (total - source) * (total - target)
        return table.excess**2 / np.maximum(spread, 1)


@seed("dice")
class Dice(_Association):
    """The Dice coefficient."""

    def measure(self, table: Contingency) -> NDArray[np.float64]:
        return 2 * table.both / (table.source + table.target)


@seed("llr")
class LogLikelihoodRatio(_Association):
    """Dunning's log-likelihood ratio G²."""

    def measure(self, table: Contingency) -> NDArray[np.float64]:
        both, source, target, total = table
        cells = both, source - both, target - both, total - source - target + both
        margins = source, total - source, target, total - target
        return 2 * (sum(map(_x_log_x, cells)) - sum(map(_x_log_x, margins)) + _x_log_x(total))


def _x_log_x(count: NDArray[np.float64] | float) -> NDArray[np.float64]:
    return count * np.log(np.maximum(count, 1))
