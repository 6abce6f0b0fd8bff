"""What a plugin is given, and what it may return."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import find_rows, pair_keys
from refiner.core.storage import stored
from refiner.records import Parse, Tree, tree_of

# A setting of this type names a dictionary file. The feature receives its (source, target) words.
WordList = Annotated[Any, "a file of word pairs"]


class WordStatistics(NamedTuple):
    """For each token of one side: how often its word occurs in training, and is linked."""

    frequency: NDArray[np.float32]
    link_rate: NDArray[np.float32]


class PairCounts(NamedTuple):
    """For each link: how often its two words were linked in training, and how often they met."""

    links: NDArray[np.float32]
    meetings: NDArray[np.float32]


@dataclass(eq=False)
class Candidates:
    """The links under consideration in a batch, sorted by (source, target).

    `source` and `target` are tokens of the batch. `probability` is the current belief in the link;
    `forward` and `reverse` are the beliefs of the seed's two directions where it has them.
    `counts` has an entry for each view of the words that the scorer counts, "word" first.
    """

    pair: NDArray[np.int32]
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    probability: NDArray[np.float32]
    forward: NDArray[np.float32]
    reverse: NDArray[np.float32]
    counts: dict[str, PairCounts]
    source_words: WordStatistics
    target_words: WordStatistics

    def __len__(self) -> int:
        return len(self.pair)

    def rows_of(self, source: NDArray[np.int32], target: NDArray[np.int32]) -> NDArray[np.int64]:
        """Return the row of each given link, or len(self) for one that is no candidate."""
        return find_rows(pair_keys(self.source, self.target), pair_keys(source, target))


class Labels(NamedTuple):
    """A category for each candidate link, given as integers. Strings need no wrapper."""

    values: Any


class Words(NamedTuple):
    """A number for each token of the source and of the target. A side may be None."""

    source: Any
    target: Any

    @classmethod
    def by_name(cls, source: Mapping[str, Any], target: Mapping[str, Any]) -> dict[str, "Words"]:
        """Pair up the two sides' columns."""
        return {name: cls(source.get(name), target.get(name)) for name in {**source, **target}}


class ColumnBlock(NamedTuple):
    """Columns of numbers as the rows of one matrix, which is quicker than a dict of many.

    `values` has a row for each of the `names`. For numbers about tokens, it is `Words` of two such
    matrices.
    """

    names: tuple[str, ...]
    values: Any


class Anchors(NamedTuple):
    """Rows that tie a source word to another, its anchor.

    A row is active for link (word, j) when the anchor is linked to some j′ with |j − j′| at most
    `window` (None: any). The feature is then (label, j − j′). Labels are strings or integers.
    """

    word: Any
    anchor: Any
    label: Any
    window: Any = None


class TargetAnchors(Anchors):
    """The same with the sides exchanged: rows that tie a target word to another."""


@stored("suggestions")
class Suggestions(NamedTuple):
    """Links that a plugin proposes by itself, each with a strength between 0 and 1."""

    source: Any
    target: Any
    strength: Any


class Sentence(NamedTuple):
    """One pair, for a per-sentence plugin. `links` are its candidates, as 0-based (i, j)."""

    source: list[str]
    target: list[str]
    source_tokens: list[str]
    target_tokens: list[str]
    links: list[tuple[int, int]]
    parse: Parse | None
    # No field, so that code which unpacks a sentence goes on working.
    target_parse = None  # type: ignore[misc]

    @property
    def tree(self) -> "Tree | None":
        """The source's parse as a graph from governors to dependants, if there is one."""
        return None if self.parse is None else tree_of(self.parse)


class TwiceParsedSentence(Sentence):
    """Unlike a plain named tuple, this can be given a `target_parse`."""


TwiceParsedSentence.__name__ = "Sentence"  # Errors in a plugin should name the documented class.
