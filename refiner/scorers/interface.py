"""What every scorer is given, and what it must do."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import pair_keys
from refiner.decoding.decoder import Scored
from refiner.evidence.batch import AnnotatedCorpus, Evidence, Opinion
from refiner.evidence.plugin import AnchorRows, Column, Plugin
from refiner.evidence.soft_links import spread_out
from refiner.features import Batch, Candidates, Words
from refiner.records import LinkBlock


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


class TrainingInputs(NamedTuple):
    """What one round learns from."""

    annotated: AnnotatedCorpus
    opinions_of: Callable[[Evidence], list[Opinion]]
    gold: Gold | None = None
    saved: Mapping[str, Sequence[Any]] | None = None  # Networks trained elsewhere, by kind.
    aligners: int = 0  # The sets of given links that are evidence.


class Scorer(Protocol):
    """Settings only. What `fit` learns, it returns as a state that can be stored."""

    # Whether scoring new text needs the links of the round before, and so all earlier rounds.
    reads_previous: bool
    # Whether it weighs given links and opinions by itself, instead of taking them as `Opinion`s.
    weighs_evidence: bool
    passes: int

    def fit(self, training: TrainingInputs, plugins: list[Plugin]) -> Any: ...

    def score(self, state: Any, plugins: list[Plugin], evidence: Evidence) -> Scored: ...

    def breakdown(
        self, state: Any, plugins: list[Plugin], evidence: Evidence, chosen: NDArray[np.bool_]
    ) -> dict[str, np.ndarray]:
        """Split each candidate's log odds into named parts that add up to it."""


def feature_columns(
    plugins: Sequence[Plugin], evidence: Evidence, candidates: Candidates
) -> dict[str, Column]:
    """Call the plugins. A plugin's hints make a column too."""
    batch = evidence.batch
    columns: dict[str, Column] = {}
    for plugin in plugins:
        if plugin.suits(batch):
            columns |= plugin.columns(batch, candidates)
    if hints := evidence.hints:
        cells = batch.grid.cells_of(candidates.source, candidates.target)
        for name, links in hints.items():
            columns[f"{name}.hint"] = spread_out(batch, links)[cells]
    return columns


def by_candidate(
    columns: Mapping[str, Column], candidates: Candidates
) -> dict[str, np.ndarray | AnchorRows]:
    """Give each candidate the numbers of its two words, as a column for each side."""
    found: dict[str, np.ndarray | AnchorRows] = {}
    for name, column in columns.items():
        if not isinstance(column, Words):
            found[name] = column
            continue
        for side, values in column._asdict().items():
            if values is not None:
                found[f"{name}.{side}"] = values[getattr(candidates, side)]
    return found
