"""What every scorer is given, and what it must do."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import pair_keys
from refiner.corpus.passes import Corpus
from refiner.features import Batch, Candidates
from refiner.linking.decoder import Scored
from refiner.linking.evidence import Evidence, Opinion, Study
from refiner.linking.plugin import Column, Plugin
from refiner.linking.soft_links import spread_out
from refiner.records import LinkBlock

_MOST_TOKENS = 50  # A sample counts a longer sentence as several.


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

    study: Study
    opinions_of: Callable[[Evidence], list[Opinion]]
    gold: Gold | None = None
    carried: Mapping[str, Sequence[Any]] | None = None  # Networks trained elsewhere, by kind.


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
    plugins: list[Plugin], evidence: Evidence, candidates: Candidates
) -> dict[str, Column]:
    """Call the plugins. A plugin's hints make a column too."""
    batch = evidence.batch
    columns: dict[str, Column] = {}
    for plugin in plugins:
        if batch.parses is not None or not plugin.spec.needs_parses:
            columns |= plugin.columns(batch, candidates)
    if hints := evidence.hints:
        cells = batch.grid.cells_of(candidates.source, candidates.target)
        for name, links in hints.items():
            columns[f"{name}.hint"] = spread_out(batch, links)[cells]
    return columns


def sample_batches(corpus: Corpus, pairs: int) -> list[int]:
    """Return batches from all over the corpus that hold about so many pairs, or fewer long ones."""
    pairs = min(
        pairs, pairs * _MOST_TOKENS * len(corpus) // max(int(corpus.source.counts.sum()), 1)
    )
    count = min(corpus.batch_count, -(-max(pairs, 1) * corpus.batch_count // len(corpus)))
    return [(2 * number + 1) * corpus.batch_count // (2 * count) for number in range(count)]
