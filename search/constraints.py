"""One-to-one and cohesion, checked one link at a time.

Links are cohesive if no subtree's target span overlaps the span of its governor's own links, or
the span of a sibling's subtree. The trees of a forest do not constrain each other.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.jit import helper, inlined, kernel
from refiner.search.problem import MAY_CROSS, MAY_SHARE, Problems

_FREE, _SHARED, _TAKEN = 0, 1, 2
_FAR = np.iinfo(np.int32).max


class Refusal(IntEnum):
    NONE = 0
    ONE_TO_ONE = 1
    COHESION = 2


class Board(NamedTuple):
    """The links placed so far, as the constraints see them. An empty span has low > high."""

    first_child: NDArray[np.int32]
    next_sibling: NDArray[np.int32]
    source_use: NDArray[np.uint8]
    target_use: NDArray[np.uint8]
    own_low: NDArray[np.int32]
    own_high: NDArray[np.int32]
    subtree_low: NDArray[np.int32]
    subtree_high: NDArray[np.int32]


def new_board(problems: Problems) -> Board:
    sources, targets = problems.source_offsets[-1], problems.target_offsets[-1]
    first_child, next_sibling, *spans = np.full((6, sources), -1, np.int32)
    _list_children(problems.heads, first_child, next_sibling)
    uses = np.zeros(sources, np.uint8), np.zeros(targets, np.uint8)
    return Board(first_child, next_sibling, *uses, *spans)


def refusals(problems: Problems, chosen: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """Return, for each link that was not chosen, the `Refusal` that it meets beside the chosen."""
    found = np.zeros(len(chosen), np.uint8)
    _refusals(problems, new_board(problems), chosen, found)
    return found


@kernel
def _list_children(heads: np.ndarray, first_child: np.ndarray, next_sibling: np.ndarray) -> None:
    for word in range(len(heads)):
        if heads[word] >= 0:
            next_sibling[word] = first_child[heads[word]]
            first_child[heads[word]] = word


@kernel
def _refusals(problems: Problems, board: Board, chosen: np.ndarray, found: np.ndarray) -> None:
    for pair in range(len(problems.link_offsets) - 1):
        clear(problems, board, pair)
        links = range(problems.link_offsets[pair], problems.link_offsets[pair + 1])
        for link in links:
            if chosen[link]:
                place(problems, board, link)
        for link in links:
            if chosen[link]:
                continue
            if not has_room(problems, board, link):
                found[link] = Refusal.ONE_TO_ONE.value
            elif not admits(problems, board, link):
                found[link] = Refusal.COHESION.value


@inlined
def clear(problems: Problems, board: Board, pair: int) -> None:
    for word in range(problems.source_offsets[pair], problems.source_offsets[pair + 1]):
        board.source_use[word] = _FREE
        board.own_low[word] = board.subtree_low[word] = _FAR
        board.own_high[word] = board.subtree_high[word] = -1
    board.target_use[problems.target_offsets[pair] : problems.target_offsets[pair + 1]] = _FREE


@inlined
def has_room(problems: Problems, board: Board, link: int) -> bool:
    use = max(board.source_use[problems.source[link]], board.target_use[problems.target[link]])
    return use == _FREE or (use == _SHARED and problems.liberty[link] & MAY_SHARE != 0)


@inlined
def admits(problems: Problems, board: Board, link: int) -> bool:
    return has_room(problems, board, link) and (
        problems.liberty[link] & MAY_CROSS != 0
        or _keeps_cohesion(problems.heads, board, problems.source[link], problems.target[link])
    )


@inlined
def place(problems: Problems, board: Board, link: int) -> None:
    """Add an admitted link."""
    word, target = problems.source[link], problems.target[link]
    use = _SHARED if problems.liberty[link] & MAY_SHARE else _TAKEN
    board.source_use[word] = board.target_use[target] = use
    # A link that breaks cohesion stays out of the spans, or it would block all its neighbours.
    if problems.liberty[link] & MAY_CROSS and not _keeps_cohesion(
        problems.heads, board, word, target
    ):
        return
    board.own_low[word] = min(board.own_low[word], target)
    board.own_high[word] = max(board.own_high[word], target)
    while word >= 0 and not board.subtree_low[word] <= target <= board.subtree_high[word]:
        board.subtree_low[word] = min(board.subtree_low[word], target)
        board.subtree_high[word] = max(board.subtree_high[word], target)
        word = problems.heads[word]


@helper
def _keeps_cohesion(heads: np.ndarray, board: Board, word: int, target: int) -> bool:
    low, high = min(board.own_low[word], target), max(board.own_high[word], target)
    if _overlaps_a_child(board, word, -1, low, high):
        return False
    # Once a subtree covers the target already, no span above it grows.
    while heads[word] >= 0 and not board.subtree_low[word] <= target <= board.subtree_high[word]:
        low, high = min(board.subtree_low[word], target), max(board.subtree_high[word], target)
        head = heads[word]
        if low <= board.own_high[head] and board.own_low[head] <= high:
            return False
        if _overlaps_a_child(board, head, word, low, high):
            return False
        word = head
    return True


@inlined
def _overlaps_a_child(board: Board, head: int, ignored: int, low: int, high: int) -> bool:
    child = board.first_child[head]
    while child >= 0:
        if (
            (child != ignored)
            & (low <= board.subtree_high[child])
            & (board.subtree_low[child] <= high)
        ):
            return True
        child = board.next_sibling[child]
    return False
