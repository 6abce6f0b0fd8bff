"""What every scorer is given, and what it must do."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from refiner.corpus import Corpus
from refiner.decoding import Scored
from refiner.features.batch import Batch
from refiner.features.contract import Candidates, Suggestions
from refiner.features.plugin import Column, Plugin
from refiner.link_statistics import LinksOf
from refiner.pair_table import pair_keys
from refiner.records import LinkBlock
from refiner.soft_links import SoftLinks, grid_of, spread_out


class Gold(NamedTuple):
    """Labelled links for the pairs numbered `pairs`."""

    links: LinkBlock
    pairs: range

    def labels(self, batch: Batch, candidates: Candidates) -> tuple[np.ndarray, np.ndarray]:
        """Return which candidates the gold decides (not its possible links), and which it links."""
        number = self.links.pair_of_rows() + (self.pairs.start - batch.first)
        rows = np.flatnonzero((number >= 0) & (number < len(batch)))
        rows = rows[batch.source.lengths[number[rows]] > 0]
        source = batch.source.offsets[number[rows]] + self.links.source[rows]
        target = batch.target.offsets[number[rows]] + self.links.target[rows]
        keys, wanted = pair_keys(source, target), pair_keys(candidates.source, candidates.target)
        is_sure = np.isin(wanted, keys[self.links.sure[rows]])
        # A line without links was most likely not labelled.
        is_labelled = np.isin(candidates.pair, number[rows])
        return is_labelled & (is_sure | ~np.isin(wanted, keys)), is_sure


class Lesson(NamedTuple):
    """What one round learns from."""

    corpus: Corpus
    links_of: LinksOf
    opinions_of: Callable[[Batch], list["Opinion"]]
    gold: Gold | None = None
    carried: Mapping[str, Sequence[Any]] | None = None  # Networks trained elsewhere, by kind.


class Opinion(NamedTuple):
    """Beliefs from outside the model. A cell that is not listed has the probability `floor`."""

    name: str
    links: Suggestions
    weight: float
    floor: float

    def log_odds(self, batch: Batch) -> NDArray[np.float32]:
        """Return the weighted log odds of every cell."""
        belief = np.clip(spread_out(batch, self.links), self.floor, 1 - self.floor)
        return self.weight * np.log(belief / (1 - belief))


@dataclass(eq=False)
class Evidence:
    """What is known of a batch when a scorer is asked about it."""

    batch: Batch
    previous: Callable[[], SoftLinks]
    opinions: list[Opinion] = field(default_factory=list)


class Scorer(Protocol):
    """Settings only. What `fit` learns, it returns as a state that can be stored."""

    # Whether scoring new text needs the links of the round before, and so all earlier rounds.
    reads_previous: bool
    passes: int

    def fit(self, lesson: Lesson, plugins: list[Plugin]) -> Any: ...

    def score(self, state: Any, plugins: list[Plugin], evidence: Evidence) -> Scored: ...

    def breakdown(
        self, state: Any, plugins: list[Plugin], evidence: Evidence, chosen: NDArray[np.bool_]
    ) -> dict[str, np.ndarray]:
        """Split each candidate's log odds into named parts that add up to it."""


def feature_columns(
    plugins: list[Plugin], batch: Batch, candidates: Candidates
) -> dict[str, Column]:
    """Call the plugins. A plugin's hints make a column too."""
    columns: dict[str, Column] = {}
    for plugin in plugins:
        if batch.parses is not None or not plugin.spec.needs_parses:
            columns |= plugin.columns(batch, candidates)
    if hints := batch._notes.get("hints"):
        cells = grid_of(batch).cells_of(candidates.source, candidates.target)
        for name, links in hints.items():
            columns[f"{name}.hint"] = spread_out(batch, links)[cells]
    return columns


def sample_batches(corpus: Corpus, pairs: int) -> list[int]:
    """Return batches from all over the corpus that hold about so many pairs."""
    count = min(corpus.batch_count, -(-pairs * corpus.batch_count // len(corpus)))
    return [(2 * number + 1) * corpus.batch_count // (2 * count) for number in range(count)]
