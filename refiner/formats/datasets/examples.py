"""What every kind of data set gives to be projected, and takes back."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import index
from typing import Any, NamedTuple

from refiner.errors import InputError
from refiner.records import Span, Text


class Example(NamedTuple):
    """A pair of raw strings or of tokens, with the source's spans, or else its tokens' labels."""

    place: str
    source: str | Text
    target: str | Text
    spans: Sequence[Span] = ()
    are_independent: bool = False
    labels: Sequence[Any] = ()
    unlinked: Any = "_"  # The label of a target token without a link.


class Projected(NamedTuple):
    """A (start, end, confidence) or None for each span, or a label for each target token."""

    spans: Sequence[tuple[int, int, float] | None]
    labels: Sequence[Any]


class DataSet(NamedTuple):
    """`encode` takes a result for each example. `more` are only trained on, and have no place."""

    examples: Iterable[Example]
    encode: Callable[[Iterable[Projected]], Iterator[bytes]]
    more: Sequence[Example] = ()


class Options(NamedTuple):
    """`split` gives a target line's tokens."""

    split: Callable[[str], Text]
    column: str | None = None
    names: Sequence[str] = ()  # What tags that are numbers stand for.
    overwrite: bool = False


def checked_spans(given: Any, text: str, where: str) -> list[Span]:
    """Take spans as (start, end, ...) or as dicts with those keys."""
    try:
        ends = [(s["start"], s["end"]) if isinstance(s, dict) else s[:2] for s in given]
        spans = [(index(start), index(end)) for start, end in ends]
        if all(0 <= start <= end <= len(text) for start, end in spans):
            return spans
    except (LookupError, TypeError, ValueError):
        pass
    cause = f"its spans are not all a start and an end inside its {len(text)} characters"
    raise InputError.at(where, None, cause, "Count characters of the source, from 0")
