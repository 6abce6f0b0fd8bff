"""What a plugin sees of the text: a batch of sentence pairs as flat arrays.

Tokens are numbered across the whole batch, so one index reaches a token's word, tag and head.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from refiner.core.folding import FOLDINGS, NEWEST_FOLDING, SPELLS_VISIBLY, visible
from refiner.core.grid import Grid
from refiner.core.jit import kernel
from refiner.core.lazy import lazy
from refiner.core.storage import stored
from refiner.features.strings import Names, Strings
from refiner.records import Parse, Text, TextPair, Tree, lengths_of, owners, tree_of


@stored("side")
@dataclass(eq=False)
class Side:
    """One language of a batch. Pair n owns the tokens offsets[n]:offsets[n + 1]."""

    offsets: NDArray[np.int64]
    tokens: Strings
    _folded: Names
    _ids: NDArray[np.int32]
    _folding: int = NEWEST_FOLDING

    def __len__(self) -> int:
        return len(self.tokens.codes)

    @lazy
    def words(self) -> Strings:
        """Each token as the model knows it: normalised and, by default, in lower case."""
        return Strings(self.tokens.codes, self._folded)

    @lazy
    def visible(self) -> Strings:
        """Each token as written, but without invisible marks such as those of writing direction."""
        points = self.tokens.letters.points
        foreign = points[points > 127].tobytes().decode("utf-32-le", "surrogatepass")
        if self._folding < SPELLS_VISIBLY or foreign.isprintable():
            return self.tokens
        return Strings.of(map(visible, self.tokens.names.values))[self.tokens.codes]

    @property
    def fold(self) -> Callable[[str], str]:
        """The function that spells any word as a model in lower case knows it."""
        return FOLDINGS[self._folding]

    @lazy
    def ids(self) -> NDArray[np.int32]:
        """Each word's number in the model's vocabulary. Unseen words share the highest."""
        return self._ids.take(self.tokens.codes)

    @lazy
    def lengths(self) -> NDArray[np.int64]:
        """The number of tokens of each pair."""
        return lengths_of(self.offsets)

    @lazy
    def pair(self) -> NDArray[np.int32]:
        """The pair that each token belongs to."""
        return owners(self.offsets)

    @lazy
    def position(self) -> NDArray[np.int32]:
        """Each token's 0-based place in its sentence."""
        return self._places[0]

    @lazy
    def progress(self) -> NDArray[np.float32]:
        """How far through its sentence each token stands, between 0 and 1."""
        return self._places[1]

    @lazy
    def _places(self) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
        places = np.empty(len(self), np.int32), np.empty(len(self), np.float32)
        _place_tokens(self.offsets, *places)
        return places

    def sentence(self, pair: int) -> slice:
        """Return where one pair's tokens are."""
        return slice(int(self.offsets[pair]), int(self.offsets[pair + 1]))

    def neighbour(self, step: int) -> NDArray[np.int32]:
        """Return the token `step` places after each token, or -1 outside its sentence."""
        place = self.position + step
        inside = (place >= 0) & (place < self.lengths.take(self.pair))
        return np.where(inside, np.arange(step, len(self) + step, dtype=np.int32), -1)


@kernel
def _place_tokens(offsets: np.ndarray, position: np.ndarray, progress: np.ndarray) -> None:
    for pair in range(len(offsets) - 1):
        start, length = offsets[pair], offsets[pair + 1] - offsets[pair]
        for place in range(length):
            position[start + place], progress[start + place] = place, (place + 0.5) / length


@stored("parses")
@dataclass(eq=False)
class Parses:
    """One side's parses, one entry a token. A head is a token of the batch, or -1."""

    heads: NDArray[np.int32]
    relations: Strings
    tags: Strings
    lemmas: Strings

    def _of(self, tokens: slice) -> Parse:
        heads = self.heads[tokens]
        labels = (part[tokens].tolist() for part in (self.relations, self.tags, self.lemmas))
        return Parse(np.where(heads < 0, -1, heads - tokens.start).tolist(), *labels)


@stored("batch")
@dataclass(eq=False)
class Batch:
    """Consecutive pairs, of which the first is pair number `first` (from 0) of the input.

    A pair that cannot be aligned is empty on both sides. One of many sentences is cut into
    `pieces`, which seeds, features and scorers see as pairs of their own.
    """

    first: int
    source: Side
    target: Side
    parses: Parses | None
    target_parses: Parses | None = None
    # The pairs that tokens with spaces between them would not tell: raw text, and those that were
    # left empty. Each is the pair's number in the input, and the arguments of its two `Text`s.
    _originals: Names | None = None
    # A row for each side, with the tokens that start a piece but not a pair.
    _cuts: NDArray[np.int64] | None = None

    def __len__(self) -> int:
        return len(self.source.offsets) - 1

    @property
    def whole(self) -> "Batch":
        """The same tokens under the same numbers, with each pair as it was given."""
        if self._cuts is None or self._cuts[0, 0] not in self.source.offsets:
            return self
        is_kept = ~np.isin(self.source.offsets, self._cuts[0])
        return self._with_offsets(self.source.offsets[is_kept], self.target.offsets[is_kept])

    @property
    def pieces(self) -> "Batch":
        """The same tokens under the same numbers, with each piece as a pair."""
        if self._cuts is None or self._cuts[0, 0] in self.source.offsets:
            return self
        offsets = np.hstack([[self.source.offsets, self.target.offsets], self._cuts])
        return self._with_offsets(*np.sort(offsets))

    def _with_offsets(self, source: NDArray[np.int64], target: NDArray[np.int64]) -> "Batch":
        left, right = replace(self.source, offsets=source), replace(self.target, offsets=target)
        return replace(self, source=left, target=right)

    @property
    def has_parses(self) -> bool:
        """Whether the sources are parsed."""
        return self.parses is not None

    @property
    def has_target_parses(self) -> bool:
        """Whether the targets are parsed."""
        return self.target_parses is not None

    @lazy
    def grid(self) -> Grid:
        """Numbers every cell, which is a source token with a target token of the same pair."""
        return Grid.of(self.source.offsets, self.target.offsets)

    @lazy
    def is_joined(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """By side and token: whether it follows the one before with no space, in raw text."""
        found = np.zeros(len(self.source), np.bool_), np.zeros(len(self.target), np.bool_)
        whole = self.whole
        for pair, texts in originals_of(whole).items():
            for joined, side, text in zip(found, (whole.source, whole.target), texts, strict=True):
                if side.lengths[pair]:
                    joined[side.sentence(pair)][1:] = [
                        a[1] == b[0] for a, b in pairwise(text.spans)
                    ]
        if whole is not self:  # Nothing stands before a piece's first token.
            found[0][self.source.position == 0] = found[1][self.target.position == 0] = False
        return found

    def parse(self, pair: int) -> Parse | None:
        """Return one sentence's parse, with heads counted from its own first token."""
        return self.parses._of(self.source.sentence(pair)) if self.parses else None

    def target_parse(self, pair: int) -> Parse | None:
        """The same for the target."""
        return self.target_parses._of(self.target.sentence(pair)) if self.target_parses else None

    def tree(self, pair: int) -> "Tree | None":
        """Return one sentence's parse as a graph from governors to dependants."""
        parse = self.parse(pair)
        return None if parse is None else tree_of(parse)


def pairs_of(batch: Batch) -> list[TextPair]:
    """Return the pairs as they came in, those that could not be aligned included."""
    return list(map(pair_reader(batch), range(len(batch.whole))))


def pair_reader(batch: Batch) -> Callable[[int], TextPair]:
    """Return a function that gives one of `pairs_of(batch)`, without making the others."""
    sides = batch.whole.source, batch.whole.target
    listed = [(side.tokens.tolist(), side.offsets.tolist()) for side in sides]
    return partial(_pair_of, listed, originals_of(batch))


def _pair_of(
    sides: list[tuple[list[str], list[int]]], originals: dict[int, TextPair], pair: int
) -> TextPair:
    if pair in originals:
        return originals[pair]
    return TextPair(*[Text(" ".join(tokens[at[pair] : at[pair + 1]])) for tokens, at in sides])


def originals_of(batch: Batch) -> dict[int, TextPair]:
    """Return those of the pairs that the batch's tokens do not tell, by their number in it."""
    kept: list[Any] = batch._originals.values if batch._originals else []
    count = len(batch.whole)
    return {
        number - batch.first: TextPair(*(Text(s, list(map(tuple, at)), by) for s, at, by in sides))
        for number, sides in kept
        if 0 <= number - batch.first < count
    }
