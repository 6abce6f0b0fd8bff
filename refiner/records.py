"""The plain records that readers, the pipeline and writers hand to each other."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, pairwise
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import networkx

ROOT = -1
Tree: TypeAlias = "networkx.DiGraph"
Link = tuple[int, int]
Span = tuple[int, int]
_START, _STOP = itemgetter(0), itemgetter(1)


class Text(Sequence[str]):
    """One side of a pair: the string as written, and its tokens as character spans.

    It is made once, where text enters. It reads as the list of the tokens that links count.

    Attributes:
        string: The side as the user wrote it. Tokens that came as a list have a space between them.
        is_given: Whether the user chose the tokens, and not a tokeniser. No span ends inside one.
        is_spaced: Whether the spaces alone tell the tokens, so that a kernel can split the string.
        length: The number of tokens.
    """

    __slots__ = ("_spans", "_tokens", "is_given", "is_spaced", "length", "string")

    def __init__(
        self, string: str, spans: Sequence[Span] | None = None, is_given: bool = True
    ) -> None:
        """Without spans, one space stands between tokens and none elsewhere."""
        self.string, self._spans, self.is_given = string, spans, is_given
        self.is_spaced = spans is None
        self.length = string.count(" ") + (string != "") if spans is None else len(spans)

    @classmethod
    def of_tokens(cls, tokens: Sequence[str], spans: Sequence[Span] | None = None) -> "Text":
        """Return the side that has exactly these tokens, even if some are empty or hold spaces.

        One space stands between them, or as many as their `spans` in some raw text leave room for.
        """
        if spans is not None:
            gaps = [start - stop for (_, stop), (start, _) in pairwise([(0, 0), *spans])]
            padded = [" " * gap + token for gap, token in zip(gaps, tokens, strict=True)]
            ends = zip(accumulate(map(len, padded)), tokens, strict=True)
            return cls("".join(padded), [(end - len(token), end) for end, token in ends], False)
        string = " ".join(tokens)
        is_spaced = all(tokens) and string.count(" ") == max(len(tokens) - 1, 0)
        return cls(string, None if is_spaced else _spaced_spans(tokens))

    @property
    def spans(self) -> Sequence[Span]:
        return _spaced_spans(self.tokens) if self._spans is None else self._spans

    @property
    def tokens(self) -> list[str]:
        if self._spans is None:
            return self.string.split(" ") if self.string else []
        return [self.string[start:stop] for start, stop in self._spans]

    def span_of(self, tokens: range) -> Span:
        """Return the characters from the first of these tokens to the last."""
        spans = self.spans
        return spans[tokens[0]][0], spans[tokens[-1]][1]

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[str]:
        return iter(self.tokens)

    def __getitem__(self, index: Any) -> Any:
        if not hasattr(self, "_tokens"):
            self._tokens = self.tokens
        return self._tokens[index]

    def __str__(self) -> str:
        return self.string

    def __reduce__(self) -> tuple[Any, ...]:
        return Text, (self.string, self._spans, self.is_given)

    def __repr__(self) -> str:
        return f"Text({self.string!r}, {list(self.spans)})"


def _spaced_spans(tokens: Sequence[str]) -> list[Span]:
    starts = accumulate((len(token) + 1 for token in tokens), initial=0)
    return [(start, stop - 1) for start, stop in pairwise(starts)]


def touched(span: Span, tokens: Sequence[Span]) -> range:
    """Return the numbers of the tokens that share a character with the span."""
    first = bisect_right(tokens, span[0], key=_STOP)
    stop = bisect_left(tokens, span[1], key=_START)
    return range(first, max(stop, first) if span[0] < span[1] else first)


class Pair(NamedTuple):
    """One sentence pair. Spans are character offsets into raw text that we tokenised."""

    source: Sequence[str]
    target: Sequence[str]
    source_spans: Sequence[Span] | None = None
    target_spans: Sequence[Span] | None = None


class TextPair(NamedTuple):
    """A pair as the pipeline passes it on. It serves wherever a `Pair` is read."""

    source: Text
    target: Text

    @classmethod
    def of(cls, pair: Pair) -> "TextPair":
        return cls(*map(Text.of_tokens, pair[:2], pair[2:]))

    @property
    def source_spans(self) -> Sequence[Span] | None:
        return None if self.source.is_given and self.target.is_given else self.source.spans

    @property
    def target_spans(self) -> Sequence[Span] | None:
        return None if self.source.is_given and self.target.is_given else self.target.spans

    def as_lists(self) -> Pair:
        return Pair(self.source.tokens, self.target.tokens, self.source_spans, self.target_spans)


AnyPair = Pair | TextPair
SomePair = TypeVar("SomePair", bound=AnyPair)
NO_PAIR = TextPair(Text(""), Text(""))


class Parse(NamedTuple):
    """A dependency forest over one sentence, with an entry for each token in each list.

    Attributes:
        heads: The 0-based position of each word's governor, or -1 for a root.
        relations: Each word's relation to it, such as "nsubj".
        tags: Universal parts of speech, such as "NOUN".
        lemmas: Dictionary forms.
    """

    heads: Sequence[int]
    relations: Sequence[str]
    tags: Sequence[str]
    lemmas: Sequence[str]


# A pair and its source's parse, and in a run that has them, its target's.
ParsedPair = tuple[TextPair, Parse | None] | tuple[TextPair, Parse | None, Parse | None]


def tree_of(parse: Parse) -> Tree:
    """Return the forest over word positions, with edges from governor to dependant.

    Edges carry `relation`; nodes carry `tag` and `lemma`.
    """
    import networkx

    tree: networkx.DiGraph = networkx.DiGraph()
    for word, (tag, lemma) in enumerate(zip(parse.tags, parse.lemmas, strict=True)):
        tree.add_node(word, tag=tag, lemma=lemma)
    for word, (head, relation) in enumerate(zip(parse.heads, parse.relations, strict=True)):
        if head != ROOT:
            tree.add_edge(int(head), word, relation=relation)
    return tree


class LinkBlock(NamedTuple):
    """The links of consecutive pairs, flat: pair n owns rows offsets[n]:offsets[n + 1].

    Positions are 0-based within the sentence. A pair's rows are distinct and sorted by
    (source, target). Links that came without a score have 1.0; unmarked links are sure.
    """

    offsets: NDArray[np.int64]
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    score: NDArray[np.float32]
    sure: NDArray[np.bool_]

    @classmethod
    def from_lists(cls, pairs: Sequence[Sequence[Link]]) -> "LinkBlock":
        """Return the block of these pairs' (i, j) links, all sure and scored 1."""
        ordered = [sorted({(i, j) for i, j in links}) for links in pairs]
        rows = np.array(list(chain.from_iterable(ordered)), np.int32).reshape(-1, 2)
        return cls(
            offsets_of([len(links) for links in ordered]),
            rows[:, 0].copy(),
            rows[:, 1].copy(),
            np.ones(len(rows), np.float32),
            np.ones(len(rows), np.bool_),
        )

    @property
    def pair_count(self) -> int:
        """The number of pairs."""
        return len(self.offsets) - 1

    def pair_of_rows(self) -> NDArray[np.int32]:
        """Return the number of each link's pair."""
        return owners(self.offsets)

    def links(self, pair: int) -> list[Link]:
        """Return the (i, j) links of the pair with this 0-based number."""
        rows = slice(self.offsets[pair], self.offsets[pair + 1])
        return list(zip(self.source[rows].tolist(), self.target[rows].tolist(), strict=True))

    def cut(self, start: int, stop: int) -> "LinkBlock":
        """Return the block of pairs start to stop - 1."""
        offsets, rows = self.offsets[start : stop + 1], rows_of(self.offsets, range(start, stop))
        return LinkBlock._make([offsets - offsets[0], *(part[rows] for part in self[1:])])


def offsets_of(lengths: Sequence[int] | NDArray[np.integer | np.bool_]) -> NDArray[np.int64]:
    """Return where each run starts in a flat array, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(lengths, dtype=np.int64, out=offsets[1:])
    return offsets


def lengths_of(offsets: NDArray[np.int64]) -> NDArray[np.int64]:
    return offsets[1:] - offsets[:-1]


def owners(offsets: NDArray[np.int64]) -> NDArray[np.int32]:
    """Return, for each row of a flat array, the number of the run that holds it."""
    return np.arange(len(offsets) - 1, dtype=np.int32).repeat(lengths_of(offsets))


def rows_of(offsets: NDArray[np.int64], runs: range) -> slice:
    """Return where some consecutive runs stand in their flat array."""
    return slice(int(offsets[runs.start]), int(offsets[runs.stop]))


def runs_of(offsets: NDArray[np.int64], size: int) -> list[range]:
    """Cut items, which start at these offsets, into consecutive ranges of about the given size."""
    cuts = np.searchsorted(offsets, np.arange(offsets[0], offsets[-1], size)).tolist()
    return [range(*ends) for ends in pairwise(sorted({0, *cuts, len(offsets) - 1}))]
