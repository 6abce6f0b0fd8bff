"""One-to-one and cohesion, checked one link at a time.

Links are cohesive if no subtree's target span overlaps the span of its governor's own links, or
the span of a sibling's subtree. The trees of a forest do not constrain each other. Trees over the
target constrain source spans in the same way.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import children_of
from refiner.core.jit import inlined, kernel
from refiner.search.problem import MAY_CROSS, MAY_SHARE, Problems

_FREE, _SHARED, _TAKEN = 0, 1, 2
_FAR = np.iinfo(np.int32).max
_at = np.uint32  # Unsigned indexes spare the test for negative ones, at every step of a walk.
_NOBODY = _at(0xFFFFFFFF)  # What -1 becomes.


class Refusal(IntEnum):
    NONE = 0
    ONE_TO_ONE = 1
    COHESION = 2


class ConstraintState(NamedTuple):
    """The links placed so far, as the constraints see them. An empty span has low > high."""

    first_child: NDArray[np.int32]
    next_sibling: NDArray[np.int32]
    source_use: NDArray[np.uint8]
    target_use: NDArray[np.uint8]
    word_low: NDArray[np.int32]
    word_high: NDArray[np.int32]
    subtree_low: NDArray[np.int32]
    subtree_high: NDArray[np.int32]


def new_constraint_state(problems: Problems) -> ConstraintState:
    sources, targets = problems.source_offsets[-1], problems.target_offsets[-1]
    children, spans = children_of(problems.heads), np.full((4, len(problems.heads)), -1, np.int32)
    uses = np.zeros(sources, np.uint8), np.zeros(targets, np.uint8)
    return ConstraintState._make([*children, *uses, *spans])


def refusals(problems: Problems, chosen: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """Return, for each link that was not chosen, the `Refusal` that it meets beside the chosen."""
    found = np.zeros(len(chosen), np.uint8)
    _refusals(problems, new_constraint_state(problems), chosen, found)
    return found


@kernel
def _refusals(
    problems: Problems, placed: ConstraintState, chosen: np.ndarray, found: np.ndarray
) -> None:
    for pair in range(len(problems.link_offsets) - 1):
        clear(problems, placed, pair)
        links = range(problems.link_offsets[pair], problems.link_offsets[pair + 1])
        for link in links:
            if chosen[link]:
                place(problems, placed, link)
        for link in links:
            if chosen[link]:
                continue
            if not has_room(problems, placed, link):
                found[link] = Refusal.ONE_TO_ONE.value
            elif not admits(problems, placed, link):
                found[link] = Refusal.COHESION.value


@inlined
def _has_target_trees(problems: Problems) -> bool:
    return len(problems.heads) > problems.source_offsets[-1]


@inlined
def _target_nodes(problems: Problems, pair: int) -> tuple[int, int]:
    """Return where a pair's target words start and stop in the trees, if they are there."""
    shift, has_trees = problems.source_offsets[-1], _has_target_trees(problems)
    return shift + problems.target_offsets[pair], shift + problems.target_offsets[pair + has_trees]


@inlined
def clear(problems: Problems, placed: ConstraintState, pair: int) -> None:
    sources = problems.source_offsets[pair], problems.source_offsets[pair + 1]
    for start, stop in (sources, _target_nodes(problems, pair)):
        for word in range(np.uint64(start), np.uint64(stop)):
            placed.word_low[word] = placed.subtree_low[word] = _FAR
            placed.word_high[word] = placed.subtree_high[word] = -1
    placed.source_use[sources[0] : sources[1]] = _FREE
    placed.target_use[problems.target_offsets[pair] : problems.target_offsets[pair + 1]] = _FREE


@inlined
def copy_constraint_state(
    problems: Problems, origin: ConstraintState, placed: ConstraintState, pair: int
) -> None:
    sources = problems.source_offsets[pair], problems.source_offsets[pair + 1]
    targets = problems.target_offsets[pair], problems.target_offsets[pair + 1]
    for start, stop in (sources, _target_nodes(problems, pair)):
        for word in range(np.uint64(start), np.uint64(stop)):
            placed.word_low[word] = origin.word_low[word]
            placed.word_high[word] = origin.word_high[word]
            placed.subtree_low[word] = origin.subtree_low[word]
            placed.subtree_high[word] = origin.subtree_high[word]
    copy_range(origin.source_use, placed.source_use, sources[0], sources[1])
    copy_range(origin.target_use, placed.target_use, targets[0], targets[1])


@inlined
def copy_range(origin: np.ndarray, destination: np.ndarray, start: int, stop: int) -> None:
    for at in range(np.uint64(start), np.uint64(stop)):
        destination[at] = origin[at]


@inlined
def has_room(problems: Problems, placed: ConstraintState, link: int) -> bool:
    word, target = _at(problems.source[_at(link)]), _at(problems.target[_at(link)])
    use = max(placed.source_use[word], placed.target_use[target])
    return (use == _FREE) | (use == _SHARED) & (problems.relaxations[_at(link)] & MAY_SHARE != 0)


@inlined
def admits(problems: Problems, placed: ConstraintState, link: int) -> bool:
    return has_room(problems, placed, link) and is_cohesive(problems, placed, link)


@inlined
def is_cohesive(problems: Problems, placed: ConstraintState, link: int) -> bool:
    """Whether the link keeps cohesion or is free to break it."""
    if problems.relaxations[_at(link)] & MAY_CROSS:
        return True
    for side in range(1 + _has_target_trees(problems)):
        word, target = _seen_from(problems, link, side)
        if not _keeps_cohesion(problems, placed, word, target):
            return False
    return True


@inlined
def _seen_from(problems: Problems, link: int, side: int) -> tuple[np.uint32, int]:
    """Return the link's word in one side's trees, and its place on the other side."""
    source, target = problems.source[_at(link)], problems.target[_at(link)]
    return (_at(problems.source_offsets[-1] + target), source) if side else (_at(source), target)


@inlined
def place(problems: Problems, placed: ConstraintState, link: int) -> None:
    """Add an admitted link."""
    relaxations = problems.relaxations[_at(link)]
    use = _SHARED if relaxations & MAY_SHARE else _TAKEN
    placed.source_use[_at(problems.source[_at(link)])] = use
    placed.target_use[_at(problems.target[_at(link)])] = use
    for side in range(1 + _has_target_trees(problems)):
        word, target = _seen_from(problems, link, side)
        # A link that breaks cohesion stays out of the spans, or it would block its neighbours.
        if relaxations & MAY_CROSS and not _keeps_cohesion(problems, placed, word, target):
            continue
        placed.word_low[word] = min(placed.word_low[word], target)
        placed.word_high[word] = max(placed.word_high[word], target)
        while word != _NOBODY and not _covers(placed, word, target):
            placed.subtree_low[word] = min(placed.subtree_low[word], target)
            placed.subtree_high[word] = max(placed.subtree_high[word], target)
            word = _at(problems.heads[word])


@inlined
def _keeps_cohesion(
    problems: Problems, placed: ConstraintState, word: np.uint32, target: int
) -> bool:
    low, high = min(placed.word_low[word], target), max(placed.word_high[word], target)
    if _overlaps_a_child(placed, word, _NOBODY, low, high):
        return False
    head = _at(problems.heads[word])
    # Once a subtree covers the target already, no span above it grows.
    while (head != _NOBODY) & (not _covers(placed, word, target)):
        low, high = min(placed.subtree_low[word], target), max(placed.subtree_high[word], target)
        if (low <= placed.word_high[head]) & (placed.word_low[head] <= high):
            return False
        if _overlaps_a_child(placed, head, word, low, high):
            return False
        word, head = head, _at(problems.heads[head])
    return True


@inlined
def _covers(placed: ConstraintState, word: np.uint32, target: int) -> bool:
    return (placed.subtree_low[word] <= target) & (target <= placed.subtree_high[word])


@inlined
def _overlaps_a_child(
    placed: ConstraintState, head: np.uint32, ignored: np.uint32, low: int, high: int
) -> bool:
    child = _at(placed.first_child[head])
    while child != _NOBODY:
        overlaps = (low <= placed.subtree_high[child]) & (placed.subtree_low[child] <= high)
        if overlaps & (child != ignored):
            return True
        child = _at(placed.next_sibling[child])
    return False
