"""What every kind of data set gives to be projected, and takes back."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from refiner.records import Span, Text


class Relation(NamedTuple):
    """`ends` are the numbers of its spans in the example, or none if they cannot be told."""

    label: str
    ends: Sequence[int]


class Lost(NamedTuple):
    """A span for which the translation has no place."""

    place: str
    text: str
    reason: str


class Example(NamedTuple):
    """A pair of raw strings or of tokens, with the source's spans, or else its tokens' labels."""

    place: str
    source: str | Text
    target: str | Text
    spans: Sequence[Span] = ()
    are_independent: bool = False
    labels: Sequence[Any] = ()
    unlinked: Any = "_"  # The label of a target token without a link.
    relations: Sequence[Relation] = ()
    # How many more there are, which are not carried since the target has its own.
    kept_spans: int = 0
    kept_relations: int = 0
    lost: Sequence[Lost] = ()


class Projected(NamedTuple):
    """A (start, end, confidence) or None for each span, or a label for each target token."""

    spans: Sequence[tuple[int, int, float] | None]
    labels: Sequence[Any]


class Analysis(NamedTuple):
    """A sentence's columns in a treebank. None is a cell that is empty. Heads count from 0."""

    tags: Sequence[str | None]
    heads: Sequence[int | None]
    relations: Sequence[str | None]
    confidences: Sequence[float] = ()

    @classmethod
    def empty(cls, length: int) -> "Analysis":
        return cls([None] * length, [None] * length, [None] * length)


class TreePair(NamedTuple):
    """`known` has the cells that the target has filled already, which are to stay."""

    place: str
    source: Text
    target: Text
    analysis: Analysis
    known: Analysis


class DataSet(NamedTuple):
    """The examples, and how to write their results.

    Attributes:
        encode: Takes a result for each example.
        suffixes: The endings of a name that suit what `encode` gives.
        more: Pairs that are only trained on, and have no place.
    """

    examples: Iterable[Example]
    encode: Callable[[Iterable[Projected]], Iterator[bytes]]
    suffixes: Sequence[str]
    more: Sequence[Example] = ()
    has_spans: bool = True


class Treebank(NamedTuple):
    """`encode` takes for each pair its new cells, or None if the sentence is to be left out."""

    pairs: Sequence[TreePair]
    encode: Callable[[Iterable[Analysis | None]], Iterator[bytes]]
    suffixes: Sequence[str]


class Options(NamedTuple):
    """How a data set is to be read and written.

    Attributes:
        split: Gives a target line's tokens, which are to be labelled.
        words: Splits raw text into words and marks, and also at some offsets.
        names: What tags that are numbers stand for.
        suffix: The ending of the output's name.
    """

    split: Callable[[str], Text]
    words: Callable[[str, Sequence[int]], Text]
    column: str | None = None
    names: Sequence[str] = ()
    overwrite: bool = False
    suffix: str = ""
