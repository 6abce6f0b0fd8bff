"""Whether links fit their corpus and, if not, the likely reason."""

from array import array
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.errors import InputError
from refiner.messages import log, option
from refiner.records import AnyPair, LinkBlock, Span

_ONE_RECORD_EACH = "Both need one record for each pair, an empty one where there are no links"
_MOST_UNLISTED_PAIRS = 5_000_000


class CorpusShape(NamedTuple):
    """The token counts of each pair, and what messages call the corpus."""

    name: str
    source_lengths: NDArray[np.integer]
    target_lengths: NDArray[np.integer]

    @classmethod
    def of(cls, pairs: Iterable[AnyPair], name: str) -> "CorpusShape":
        """Count the tokens of these pairs."""
        counts = array("i")
        for pair in pairs:
            joined = _joined(pair.source_spans), _joined(pair.target_spans)
            counts.extend((len(pair.source), len(pair.target), *joined))
        columns = np.asarray(counts).reshape(-1, 4).T
        if not columns[2:].any():
            return CorpusShape(name, *columns[:2].copy())
        shape = SplitShape(name, *columns[:2].copy())
        shape.joined = columns[2:]
        return shape

    def part(self, lines: range) -> "CorpusShape":
        """Return the shape of the pairs with these 0-based numbers."""
        rows = slice(lines.start, lines.stop)
        name = f"{self.name} (lines {lines.start + 1}-{lines.stop})"
        return CorpusShape(name, self.source_lengths[rows], self.target_lengths[rows])

    def describe(self, pair: int) -> str:
        """Return one pair's lengths in words, for a message."""
        return f"{self.source_lengths[pair]} source and {self.target_lengths[pair]} target tokens"


class SplitShape(CorpusShape):
    """Also knows how many tokens of each side follow another with no space between them."""

    joined: NDArray[np.integer]


def _joined(spans: Sequence[Span] | None) -> int:
    return sum(one[1] == other[0] for one, other in pairwise(spans)) if spans else 0


def _warn_if_split_at_spaces(block: LinkBlock, shape: SplitShape, name: str) -> None:
    """Such links are all in range, but none reaches the positions that the tokeniser added."""
    counts = np.diff(block.offsets)
    words = (np.stack(shape[1:]) - shape.joined).repeat(counts, axis=1)
    # Links may leave a final stop alone, so only the tokens beyond one in a sentence are evidence.
    is_telling = (shape.joined[:, counts > 0] > 1).sum() > 1
    if is_telling and (np.stack([block.source, block.target]) < words).all():
        notice = f"{name}: these links seem to count the words between spaces, but {shape.name} is "
        advice = "so they would join the wrong words. Read the text as it was read when they were"
        log.warning(notice + "split by " + option("tokenize") + f", {advice} made.")


def check_links(
    block: LinkBlock,
    shape: CorpusShape,
    name: str,
    *,
    by_line: bool = True,
    lines: NDArray[np.integer] | None = None,
) -> None:
    """Check that there are links for each pair, all inside their sentences.

    Args:
        block: The links.
        shape: Their corpus.
        name: What messages call them.
        by_line: Pair n stands on line n of their file, or on its line in `lines`.
        lines: The line of each pair.

    Raises:
        InputError: They do not fit.
    """
    count, remedy = len(shape.source_lengths), _ONE_RECORD_EACH
    if not by_line and block.pair_count < count:
        remedy = f"Check that no part is missing. In WPT, the row '{count} 0 0' marks the end"
    check_count(block, name, count, shape.name, remedy)
    counts = np.diff(block.offsets)
    sources, targets = shape.source_lengths.repeat(counts), shape.target_lengths.repeat(counts)
    lowest = np.minimum(block.source, block.target)
    outside = (block.source >= sources) | (block.target >= targets) | (lowest < 0)
    has_zero = bool((lowest == 0).any())
    if not outside.any():
        if isinstance(shape, SplitShape):
            _warn_if_split_at_spaces(block, shape, name)
        if not has_zero and np.count_nonzero(counts) >= 20:
            log.warning(
                f"{name}: no link has position 0. If it is 1-based, write {name}:one-based."
            )
        return

    def fits(source: NDArray, target: NDArray, base: int) -> bool:
        inside = (source - base < sources) & (target - base < targets)
        return bool(inside.all() and (lowest >= base).all())

    causes = []
    if fits(block.source, block.target, 1):
        causes.append(f"The links look 1-based: write {name}:one-based")
    if fits(block.target, block.source, 0):
        causes.append(f"The sides look swapped: write {name}:swapped")
    if not causes and fits(block.target, block.source, 1):
        causes.append(f"The links look 1-based and swapped: write {name}:one-based:swapped")
    causes = causes or ["Check that the links were made for this text and this tokenisation"]
    row = int(outside.argmax())
    pair = int(np.searchsorted(block.offsets, row, "right")) - 1
    cause = (
        f"link {block.source[row]}-{block.target[row]} is out of range, as pair {pair + 1} of "
        f"{shape.name} has {shape.describe(pair)}"
    )
    line = pair + 1 if lines is None else int(lines[pair])
    raise InputError.at(name, line if by_line else None, cause, ". ".join(causes))


def check_count(
    block: LinkBlock, name: str, expected: int, other: str, remedy: str = _ONE_RECORD_EACH
) -> None:
    if block.pair_count != expected:
        counts = f"{name} has links for {block.pair_count} pairs, but "
        raise InputError(counts + other + f" has {expected}. " + remedy + ".")


def check_lines(lines: range | None, count: int, name: str, chooser: str) -> None:
    """Refuse lines that end after the `count` pairs of a file. `chooser` is their option."""
    if lines is not None and lines.stop > count:
        cause = f"there are {count} pairs, but " + chooser + f" ends at {lines.stop}"
        raise InputError.at(name, None, cause, "Choose lines that do not run past its end")


def check_numbering(count: int, listed: int, name: str) -> None:
    """Refuse a stray number that would fill memory with pairs which the file never mentions."""
    if count - listed > _MOST_UNLISTED_PAIRS:
        cause = f"its sentence numbers span {count:,} pairs, but it lists only {listed:,}"
        raise InputError.at(name, None, cause, "Number the sentences in the order of the corpus")


def warn_of_null_links(name: str, count: int) -> None:
    if count:
        log.warning(f"{name}: dropped {count} NULL link{'s' * (count > 1)}.")
