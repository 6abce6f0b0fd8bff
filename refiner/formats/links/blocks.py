"""Building and rearranging blocks of links."""

from array import array
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from refiner.records import LinkBlock, offsets_of

# Five digits, and few enough that a link and its pair's number fit one 64-bit key.
MAX_POSITION = 99_999
_POSITION_BITS = 17


class LinkRows:
    """Links gathered one by one, in any order."""

    def __init__(self) -> None:
        self.pair, self._source, self._target = array("i"), array("i"), array("i")
        self._score, self._sure = array("f"), array("b")

    def add(self, pair: int, source: int, target: int, score: float, sure: bool) -> None:
        self.pair.append(pair)
        self._source.append(source)
        self._target.append(target)
        self._score.append(score)
        self._sure.append(sure)

    def to_block(self, pair_count: int, renumbered: ArrayLike | None = None) -> LinkBlock:
        pair = self.pair if renumbered is None else renumbered
        return build_block(pair_count, pair, self._source, self._target, self._score, self._sure)


def build_block(
    pair_count: int,
    pair: ArrayLike,
    source: ArrayLike,
    target: ArrayLike,
    score: ArrayLike | None = None,
    sure: ArrayLike | None = None,
) -> LinkBlock:
    """Sort links into a block. Of a repeated link, the sure and then the likelier copy stays."""
    pair = np.asarray(pair, np.int32)
    source, target = np.asarray(source, np.int32), np.asarray(target, np.int32)
    score = np.ones(len(pair), np.float32) if score is None else np.asarray(score, np.float32)
    sure = np.ones(len(pair), np.bool_) if sure is None else np.asarray(sure, np.bool_)
    keys = _pack(pair, source, target)
    if not (keys[1:] > keys[:-1]).all():
        order = np.argsort(keys, kind="stable")
        is_new = np.diff(keys[order], prepend=-1) != 0
        if not is_new.all():
            order = np.lexsort((-score, ~sure, keys))[is_new]
        pair, source, target = pair[order], source[order], target[order]
        score, sure = score[order], sure[order]
    offsets = offsets_of(np.bincount(pair, minlength=pair_count))
    return LinkBlock(offsets, source, target, score, sure)


def link_keys(block: LinkBlock) -> NDArray[np.int64]:
    """Return an ascending number for each link that is the same in every block."""
    return _pack(block.pair_of_rows(), block.source, block.target)


def found_in(keys: NDArray[np.int64], sorted_keys: NDArray[np.int64]) -> NDArray[np.bool_]:
    if not len(sorted_keys):
        return np.zeros(len(keys), np.bool_)
    return sorted_keys.take(np.searchsorted(sorted_keys, keys), mode="clip") == keys


def select_rows(block: LinkBlock, keep: NDArray[np.bool_]) -> LinkBlock:
    offsets = offsets_of(keep)[block.offsets]
    return LinkBlock._make([offsets, *(column[keep] for column in block[1:])])


def swap_sides(block: LinkBlock) -> LinkBlock:
    pair = block.pair_of_rows()
    return build_block(block.pair_count, pair, block.target, block.source, block.score, block.sure)


def shift_positions(block: LinkBlock, step: int) -> LinkBlock:
    return block._replace(source=block.source + step, target=block.target + step)


def join_blocks(blocks: Sequence[LinkBlock]) -> LinkBlock:
    """Return the pairs of all the blocks, one block after another."""
    offsets, *columns = zip(*(blocks or [LinkBlock.from_lists([])]), strict=True)
    counts = np.concatenate(list(map(np.diff, offsets)))
    return LinkBlock(offsets_of(counts), *map(np.concatenate, columns))


def _pack(pair: NDArray, source: NDArray, target: NDArray) -> NDArray[np.int64]:
    keys = pair.astype(np.int64)
    for position in (source, target):
        keys <<= _POSITION_BITS
        keys |= position
    return keys
