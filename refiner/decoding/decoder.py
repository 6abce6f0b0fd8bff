"""From scored cells to links: choosing candidates, ordering them, and running the search."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import NDArray

from refiner.core.grid import Grid
from refiner.core.jit import helper, kernel
from refiner.core.ranges import Positive, Probability
from refiner.evidence.soft_links import SoftLinks
from refiner.features import Batch, Candidates
from refiner.records import offsets_of, owners
from refiner.search.best_first import Found, Limits, search
from refiner.search.problem import MAY_CROSS, MAY_SHARE, Context, Problems
from refiner.search.samples import MOST_SAMPLES, total_weights

# Only a word repeated many times, or a very long pair, has more candidates than this.
MOST_CANDIDATES_PER_WORD = 24
_ROW_BITS = 22

Strictness = Literal["strict", "relaxed", "off"]


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    beam: Positive = 3
    agenda: Annotated[int, Ge(0), Le(100_000)] | Literal["auto"] = 1
    samples: Annotated[int, Ge(1), Le(MOST_SAMPLES)] = 1
    threshold: Probability = 0.5
    one_to_one: Strictness = "strict"
    share_above: Probability = 0.5
    cohesion: Strictness = "strict"
    cross_above: Probability = 0.5

    @property
    def limits(self) -> Limits:
        """With "auto", links are searched for only if strict constraints make them compete."""
        is_strict = "strict" in (self.one_to_one, self.cohesion)
        agenda = int(is_strict) if self.agenda == "auto" else self.agenda
        return Limits(self.beam, agenda, self.samples)


@dataclass(eq=False)
class Scored:
    """Candidates sorted by (source, target), and what the search needs to know of them.

    `order` lists the candidates from the most certain down, and `context` counts in that order.
    Without an order, the gains are log odds, and give it.
    """

    source: NDArray[np.int32]
    target: NDArray[np.int32]
    gain: NDArray[np.float32]
    order: NDArray[np.int64] | None = None
    context: Context | None = None
    # Gives the same candidates' log odds in the literal style, if `gain` is in another.
    literal_gain: Callable[[], NDArray[np.float32]] | None = None
    candidates: Candidates | None = None  # The same links, with their counts in the corpus.

    def order_in(self, batch: Batch) -> NDArray[np.int64]:
        if self.order is None:
            self.order = by_certainty(batch, self.source, self.target, np.exp(bounded(self.gain)))
        return self.order


class Decoder(NamedTuple):
    settings: SearchSettings
    gains_are_log_odds: bool = True

    def problems(self, batch: Batch, scored: Scored) -> Problems:
        order, settings = scored.order_in(batch), self.settings
        source, gain = scored.source[order], scored.gain[order]
        relaxations = MAY_SHARE * self._yields(settings.one_to_one, settings.share_above, gain)
        if not self._has_cohesion(batch):
            heads = np.full(len(batch.source), -1, np.int32)
        else:
            heads = joint_heads(batch)[: None if batch.has_target_parses else len(batch.source)]
            relaxations |= MAY_CROSS * self._yields(settings.cohesion, settings.cross_above, gain)
        return Problems(
            batch.source.offsets,
            batch.target.offsets,
            heads,
            offsets_of(np.bincount(batch.source.pair[source], minlength=len(batch))),
            source,
            scored.target[order],
            gain - np.float32(logit(settings.threshold)) if self.gains_are_log_odds else gain,
            relaxations,
            scored.context or Context.none(len(order)),
        )

    def search(self, problems: Problems) -> Found:
        return search(problems, self.settings.limits)

    def decode(self, batch: Batch, scored: Scored) -> SoftLinks:
        """Return the links of the sampled completions, weighted as retraining counts them."""
        if (links := self._unconstrained(batch, scored)) is not None:
            return links
        problems = self.problems(batch, scored)
        found = self.search(problems)
        weights = found.samples.weights(uniform=not self.gains_are_log_odds)
        place = ranks(scored.order_in(batch))
        kept = found.samples.members[place].nonzero()[0]
        members, source = found.samples.members[place[kept]], scored.source[kept]
        share = total_weights(members, batch.source.pair[source], weights)
        if self.gains_are_log_odds:
            gain = scored.gain + context_gains(problems.context, found.chosen)[place]
            confidence = sigmoid(gain[kept])
        else:
            confidence = share
        return SoftLinks(
            source,
            scored.target[kept],
            share,
            chosen=found.chosen[place[kept]],
            confidence=confidence,
            members=members,
            weights=weights,
        )

    def _unconstrained(self, batch: Batch, scored: Scored) -> SoftLinks | None:
        """Return the links above the threshold, if no constraint binds any of them."""
        settings = self.settings
        if scored.order is not None or settings.limits.agenda or settings.samples > 1:
            return None
        kept = (scored.gain > np.float32(logit(settings.threshold))).nonzero()[0]
        gain, ones = scored.gain[kept], np.ones(len(kept), np.float32)
        is_free = self._yields(settings.one_to_one, settings.share_above, gain)
        if self._has_cohesion(batch):
            is_free &= self._yields(settings.cohesion, settings.cross_above, gain)
        if not is_free.all():
            return None
        return SoftLinks(
            scored.source[kept],
            scored.target[kept],
            ones,
            chosen=ones > 0,
            confidence=sigmoid(gain),
            members=ones.astype(np.uint64),
            weights=np.ones((len(batch), 1), np.float32),
        )

    def _has_cohesion(self, batch: Batch) -> bool:
        return self.settings.cohesion != "off" and (batch.has_parses or batch.has_target_parses)

    def _yields(self, mode: str, above: float, gain: NDArray[np.float32]) -> NDArray[np.uint8]:
        if mode == "relaxed" and self.gains_are_log_odds:
            return (gain > logit(above)).view(np.uint8)
        return np.full(len(gain), mode == "off", np.uint8)


def joint_heads(
    batch: Batch, source: slice | None = None, target: slice | None = None
) -> NDArray[np.int32]:
    """Return each word's governor or -1, with the target's words numbered on from the source's.

    The slices choose the tokens of a run of pairs, which are then numbered from 0.
    """
    left, right = source or slice(0, len(batch.source)), target or slice(0, len(batch.target))
    shift = left.stop - left.start
    heads = np.full(shift + right.stop - right.start, -1, np.int32)
    for parses, tokens, first in ((batch.parses, left, 0), (batch.target_parses, right, shift)):
        if parses is not None:
            in_tree = parses.heads[tokens]
            heads[first : first + len(in_tree)] = in_tree + (first - tokens.start) * (in_tree >= 0)
    return heads


def context_gains(context: Context, chosen: NDArray[np.bool_]) -> NDArray[np.float32]:
    """Return what each link gains from the chosen links before it."""
    link = owners(context.offsets)
    return np.bincount(link, context.gain * chosen[context.link], len(chosen)).astype(np.float32)


def logit(probability: NDArray[np.float32] | float) -> NDArray[np.float32]:
    return np.log(probability / (1 - probability))


def bounded(log_odds: NDArray[np.float32]) -> NDArray[np.float32]:
    """Keep log odds where their exponential is safe."""
    return np.minimum(np.maximum(log_odds, -30), 30)


def sigmoid(log_odds: NDArray[np.float32]) -> NDArray[np.float32]:
    return 1 / (1 + np.exp(-bounded(log_odds)))


def ranks(order: NDArray[np.int64]) -> NDArray[np.int64]:
    place = np.empty(len(order), np.int64)
    place[order] = np.arange(len(order))
    return place


def by_certainty(
    batch: Batch, source: NDArray[np.int32], target: NDArray[np.int32], certainty: np.ndarray
) -> NDArray[np.int64]:
    """Order links by pair, then by a positive certainty, then toward the diagonal.

    All of it goes into one integer with the link's own number, so that no two keys tie.
    """
    distance = np.abs(batch.source.progress.take(source) - batch.target.progress.take(target))
    rank = 0x7FFFFFFF - certainty.astype(np.float32).view(np.int32) >> 8
    keys = batch.source.pair.take(source).astype(np.int64) << 23 | rank
    keys = (keys << 8 | (distance * 255).astype(np.int64)) << _ROW_BITS | np.arange(len(source))
    keys.sort()
    return keys & (1 << _ROW_BITS) - 1


def strongest_cells(batch: Batch, values: NDArray[np.float32], floor: float) -> NDArray[np.int64]:
    """Return the cells above the floor in ascending order, at most a fixed number for each row."""
    grid = batch.grid
    cells = np.empty(len(batch.source) * MOST_CANDIDATES_PER_WORD + 1, np.int64)
    return cells[: _strongest_cells(grid, values, np.float32(floor), cells)]


@kernel
def _strongest_cells(grid: Grid, values: np.ndarray, floor: np.float32, cells: np.ndarray) -> int:
    filled = 0
    for pair in range(len(grid.cell_offsets) - 1):
        rows = grid.source_offsets[pair + 1] - grid.source_offsets[pair]
        width = grid.target_offsets[pair + 1] - grid.target_offsets[pair]
        for row in range(rows):
            first, start = grid.cell_offsets[pair] + row * width, filled
            diagonal = first + (row + 0.5) * width / rows - 0.5
            for cell in range(first, first + width):
                cells[np.uint64(filled)] = cell
                filled += values[np.uint64(cell)] > floor
                if filled - start > MOST_CANDIDATES_PER_WORD:
                    _drop_weakest(values, cells[start:filled], diagonal)
                    filled -= 1
    return filled


@helper
def _drop_weakest(values: np.ndarray, cells: np.ndarray, diagonal: float) -> None:
    weakest = 0
    for at in range(len(cells)):
        value, least = values[cells[at]], values[cells[weakest]]
        is_further = abs(cells[at] - diagonal) > abs(cells[weakest] - diagonal)
        if value < least or (value == least and is_further):
            weakest = at
    for at in range(weakest, len(cells) - 1):
        cells[at] = cells[at + 1]
