"""Combine the links of the two directions, as fast_align's `atools` and Och and Ney do."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import helper, kernel
from refiner.core.ranges import METHODS
from refiner.errors import ConfigError, suggest
from refiner.formats.links.blocks import build_block, found_in, join_blocks, link_keys, select_rows
from refiner.records import LinkBlock

# For the last sweeps: how many of a link's two words must be unlinked. Three means no such sweep.
_FINAL_FREE_WORDS = {"grow-diag": 3, "grow-diag-final": 1, "grow-diag-final-and": 2, "refined": 3}
_PAIRS_AT_ONCE = 20_000


class _Union(NamedTuple):
    """The links of either direction, sorted, and which of them have been chosen so far."""

    offsets: NDArray[np.int64]
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    in_forward: NDArray[np.bool_]
    in_reverse: NDArray[np.bool_]
    chosen: NDArray[np.bool_]
    source_linked: NDArray[np.bool_]
    target_linked: NDArray[np.bool_]


def symmetrize(forward: LinkBlock, reverse: LinkBlock, method: str) -> LinkBlock:
    """Combine two blocks that both have the source first. A link keeps its higher score."""
    if method not in METHODS:
        raise ConfigError(f"Unknown symmetrisation {method!r}. {suggest(method, METHODS)}")
    count = forward.pair_count
    cuts = pairwise([*range(0, count, _PAIRS_AT_ONCE), count])
    return join_blocks([_combine(forward.cut(*cut), reverse.cut(*cut), method) for cut in cuts])


def _combine(forward: LinkBlock, reverse: LinkBlock, method: str) -> LinkBlock:
    both = join_blocks([forward, reverse])
    count = forward.pair_count
    union = build_block(count, both.pair_of_rows() % count, *both[1:])
    if method == "union" or not len(union.source):
        return union
    keys = link_keys(union)
    in_forward, in_reverse = found_in(keys, link_keys(forward)), found_in(keys, link_keys(reverse))
    chosen = in_forward & in_reverse
    if method != "intersect":
        linked = [np.zeros(side.max() + 1, np.bool_) for side in (union.source, union.target)]
        links = _Union(*union[:3], in_forward, in_reverse, chosen, linked[0], linked[1])
        _grow(links, method == "refined", _FINAL_FREE_WORDS[method])
    return select_rows(union, chosen)


@kernel
def _grow(links: _Union, is_refined: bool, final_free_words: int) -> None:
    for pair in range(len(links.offsets) - 1):
        start, stop = links.offsets[pair], links.offsets[pair + 1]
        for row in range(start, stop):
            if links.chosen[row]:
                _choose(links, row)
        has_grown = True
        while has_grown:
            has_grown = False
            for row in range(start, stop):
                if not links.chosen[row] and _may_add(links, row, start, stop, is_refined):
                    _choose(links, row)
                    has_grown = True
        for direction in (links.in_forward, links.in_reverse):
            for row in range(start, stop):
                if direction[row] and _free_words(links, row) >= final_free_words:
                    _choose(links, row)
        for row in range(start, stop):
            links.source_linked[links.source[row]] = False
            links.target_linked[links.target[row]] = False


@helper
def _choose(links: _Union, row: int) -> None:
    links.chosen[row] = True
    links.source_linked[links.source[row]] = True
    links.target_linked[links.target[row]] = True


@helper
def _free_words(links: _Union, row: int) -> int:
    source_free = 0 if links.source_linked[links.source[row]] else 1
    return source_free + (0 if links.target_linked[links.target[row]] else 1)


@helper
def _may_add(links: _Union, row: int, start: int, stop: int, is_refined: bool) -> bool:
    free_words = _free_words(links, row)
    if not is_refined:
        return free_words > 0 and _neighbours(links, row, start, stop) != 0
    if free_words == 2:
        return True
    if not _neighbours(links, row, start, stop) & (_SAME_SOURCE | _SAME_TARGET):
        return False
    # Och and Ney: afterwards no link may have neighbours in both its row and its column.
    links.chosen[row] = True
    has_corner = False
    for other in range(start, stop):
        if links.chosen[other]:
            around = _neighbours(links, other, start, stop)
            has_corner |= around & _SAME_SOURCE != 0 and around & _SAME_TARGET != 0
    links.chosen[row] = False
    return not has_corner


_SAME_SOURCE, _SAME_TARGET, _DIAGONAL = 1, 2, 4


@helper
def _neighbours(links: _Union, row: int, start: int, stop: int) -> int:
    """Return which kinds of chosen link stand in the eight cells around a link."""
    source, target = links.source[row], links.target[row]
    other = row
    while other > start and links.source[other - 1] >= source - 1:
        other -= 1
    kinds = 0
    while other < stop and links.source[other] <= source + 1:
        if other != row and links.chosen[other] and abs(links.target[other] - target) <= 1:
            if links.source[other] == source:
                kinds |= _SAME_SOURCE
            else:
                kinds |= _SAME_TARGET if links.target[other] == target else _DIAGONAL
        other += 1
    return kinds
