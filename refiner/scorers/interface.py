"""What every scorer is given, and what it must do."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import pair_keys
from refiner.core.registry import Definition, Registry
from refiner.decoding.corrected import Corrections
from refiner.decoding.decoder import Scored
from refiner.errors import ConfigError
from refiner.evidence.batch import AnnotatedCorpus, Evidence, Opinion
from refiner.evidence.plugin import Plugin
from refiner.evidence.results import AnchorRows, Column, Results, single_columns
from refiner.evidence.soft_links import spread_out
from refiner.features import Batch, Candidates, Words
from refiner.messages import log
from refiner.records import LinkBlock
from refiner.scorers.link_statistics import LinkStatistics

NOTHING_TO_LEARN = "The gold gives no right and wrong candidates to learn from. Label more pairs."

Saved = Mapping[str, Sequence[Any]]  # What `export` gave in other runs, by kind.


class Gold(NamedTuple):
    """Labelled links for the pairs numbered `pairs`."""

    links: LinkBlock
    pairs: range

    def labels(
        self, batch: Batch, candidates: Candidates | Scored
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return which candidates the gold decides (not its possible links), and which it links."""
        batch = batch.whole
        number = self.links.pair_of_rows() + (self.pairs.start - batch.first)
        rows = np.flatnonzero((number >= 0) & (number < len(batch)))
        rows = rows[batch.source.lengths[number[rows]] > 0]
        source = batch.source.offsets[number[rows]] + self.links.source[rows]
        target = batch.target.offsets[number[rows]] + self.links.target[rows]
        keys, wanted = pair_keys(source, target), pair_keys(candidates.source, candidates.target)
        is_sure = np.isin(wanted, keys[self.links.sure[rows]])
        # A line without links was most likely not labelled.
        is_labelled = np.isin(batch.source.pair[candidates.source], number[rows])
        return is_labelled & (is_sure | ~np.isin(wanted, keys)), is_sure


class TrainingInputs(NamedTuple):
    """What one round learns from."""

    annotated: AnnotatedCorpus
    opinions_of: Callable[[Evidence], list[Opinion]]
    gold: Gold | None = None
    saved: Saved | None = None
    aligners: int = 0  # The sets of given links that are evidence.
    is_last: bool = True


class Scorer:
    """A scorer holds settings only. What it learns, it returns as a state that can be stored.

    A subclass defines `fit` and `score`, and whichever other members it needs.

    Attributes:
        reads_previous: `score` reads the links of the round before, so a model keeps all rounds.
        has_probabilities: A gain is a link's log odds, whichever other links are chosen.
        takes_gold: `fit` learns from `training.gold`.
        tunes_on_corrections: It learns from corrections in `corrected`. Otherwise they are put
            into the links that `fit` is given.
        weighs_evidence: It weighs `evidence.given` and features' opinions by itself. Otherwise
            they come weighed, as `evidence.opinions`.
        saved_kinds: The kinds that `export` gives, and that `fit` takes as `training.saved`.
        preset: The preset that a config which names this scorer starts from.
        cells_at_once: If not 0, pairs are aligned in runs of about so many cells, to bound memory.
        passes: How often `fit` goes over the corpus, for the progress bar.
    """

    reads_previous = True
    has_probabilities = True
    takes_gold = False
    tunes_on_corrections = False
    weighs_evidence = False
    saved_kinds: Collection[str] = ()
    preset = "self_trained"
    cells_at_once = 0
    passes = 1

    def fit(self, training: TrainingInputs, plugins: list[Plugin]) -> Any:
        """Return the state: arrays, numbers, strings, `LinkStatistics`, and lists and dicts."""
        raise NotImplementedError("a scorer needs `fit`")

    def score(self, state: Any, plugins: list[Plugin], evidence: Evidence) -> Scored:
        """Return the batch's candidates, sorted by (source, target), each with its gain."""
        raise NotImplementedError("a scorer needs `score`")

    def breakdown(
        self, state: Any, plugins: list[Plugin], evidence: Evidence, chosen: NDArray[np.bool_]
    ) -> dict[str, np.ndarray]:
        """Split each candidate's log odds into named parts that add up to it."""
        return {"score": np.asarray(self.score(state, plugins, evidence).gain)}

    def configure(self, plugins: list[Plugin], saved: Saved) -> None:
        """Suit the features to the saved scorers, before any feature is prepared."""

    def untrained(self, plugins: list[Plugin], saved: Saved) -> Any:
        """Return a state that needs no corpus, or None if there is none."""

    def corrected(
        self,
        state: Any,
        plugins: list[Plugin],
        batches: Iterable[Evidence],
        corrections: Corrections,
    ) -> Any:
        """Return the state after learning from the corrections, whose pairs are in `batches`.

        They are all that the model has, and `state` has learned from none. Leave it as it is.
        """
        return state

    def statistics(self, state: Any) -> LinkStatistics | None:
        """Return the counts from which the seed goes on to more text, or None to take no text."""
        return None

    def updated(self, state: Any, annotated: AnnotatedCorpus) -> Any:
        """Return the state after more text. Known words have kept their numbers."""
        raise NotImplementedError("a scorer with `statistics` needs `updated`")

    def export(self, state: Any) -> tuple[str, list[dict[str, Any]]]:
        """Return one of `saved_kinds`, and what carries to other text, as JSON objects."""
        return "", []

    def literal(self) -> "Scorer":
        """Return a scorer for the same states that leaves words with no counterpart unlinked."""
        return self


SCORERS: Registry[type[Scorer]] = Registry(
    "scorer",
    {
        **dict.fromkeys(("counted", "translation"), "refiner.scorers.counted"),
        "discriminative": "refiner.scorers.self_trained.discriminative",
        "network": "refiner.scorers.network.scorer",
    },
)
SCORERS.base, SCORERS.unknown_name = Scorer, ConfigError


def scorer(name: str) -> Callable[[Definition], Definition]:
    """Return a decorator that registers a subclass of `Scorer`.

    Args:
        name: What `scorer.name` calls it. The [scorer] table gives its constructor's arguments.

    Raises:
        PluginError: The name is malformed or taken, or the class is no `Scorer`.
    """
    return SCORERS.registering(name)


def warn_of_missing(features: Collection[str]) -> None:
    if features:
        log.warning(
            f"The scorer was trained with features that this run lacks, and will be less "
            f"accurate: {', '.join(sorted(features))}. Use the config that it was trained under."
        )


def feature_columns(
    plugins: Sequence[Plugin], evidence: Evidence, candidates: Candidates
) -> dict[str, Column]:
    """Call the plugins. A plugin's hints make a column too."""
    return single_columns(feature_results(plugins, evidence, candidates))


def feature_results(
    plugins: Sequence[Plugin], evidence: Evidence, candidates: Candidates
) -> Results:
    batch = evidence.batch
    columns: Results = {}
    for plugin in plugins:
        if plugin.suits(batch):
            columns |= plugin.results(batch, candidates)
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
