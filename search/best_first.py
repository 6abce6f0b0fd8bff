"""Best-first search over partial alignments, each scored by its greedy completion."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import helper, inlined, kernel
from refiner.records import lengths_of, owners
from refiner.search.completion import IN_COMPLETION, LEFT_OUT, TAKEN, complete
from refiner.search.constraints import (
    ConstraintState,
    admits,
    clear,
    copy_constraint_state,
    copy_range,
    has_room,
    new_constraint_state,
    place,
)
from refiner.search.problem import Problems
from refiner.search.samples import Samples, record

_EMPTY = -np.inf


class Limits(NamedTuple):
    """How far to search.

    beam: how many links a state branches on: its best open link, then that link's rivals.
    agenda: how many states may wait, and how many are expanded at one link. 0 is plain greedy.
    samples: how many completions to keep.
    effort: a bound on expansions times candidates for one pair, met only by very long pairs.
    """

    beam: int = 3
    agenda: int = 1
    samples: int = 1
    effort: int = 2_000_000


class Found(NamedTuple):
    chosen: NDArray[np.bool_]
    samples: Samples


class _Agenda(NamedTuple):
    states: NDArray[np.uint8]
    scores: NDArray[np.float64]
    parent: NDArray[np.uint8]
    child: NDArray[np.uint8]
    branches: NDArray[np.int64]
    expansions: NDArray[np.int64]
    placed: ConstraintState  # The parent's taken links, from which each child starts.
    applied: NDArray[np.uint8]  # The same, as a state.
    live: NDArray[np.int64]  # The links that the parent holds or has room for.


def search(problems: Problems, limits: Limits) -> Found:
    """Find, for each pair, the valid set of links with the highest total gain within the limits."""
    offsets = problems.link_offsets
    pairs = len(offsets) - 1
    widest = int(lengths_of(offsets).max(initial=0))
    placed = new_constraint_state(problems)
    agenda = _Agenda(
        np.zeros((limits.agenda, widest), np.uint8),
        np.zeros(limits.agenda),
        np.zeros(widest, np.uint8),
        np.zeros(widest, np.uint8),
        np.zeros(min(limits.beam, widest), np.int64),
        np.zeros(widest, np.int64),
        new_constraint_state(problems) if limits.agenda else placed,
        np.zeros(widest, np.uint8),
        np.zeros(widest, np.int64),
    )
    samples = Samples(
        np.zeros(offsets[-1], np.uint64),
        np.full((pairs, limits.samples), _EMPTY),
        np.zeros(pairs, np.int64),
    )
    _search(problems, placed, agenda, samples, limits.effort)
    winner = samples.best[owners(offsets)].astype(np.uint64)
    return Found((samples.members >> winner & np.uint64(1)).astype(np.bool_), samples)


@kernel
def _search(
    problems: Problems, placed: ConstraintState, agenda: _Agenda, samples: Samples, effort: int
) -> None:
    for pair in range(len(problems.link_offsets) - 1):
        links = range(problems.link_offsets[pair], problems.link_offsets[pair + 1])
        agenda.scores[:] = _EMPTY
        agenda.expansions[: len(links)] = 0
        agenda.parent[: len(links)] = 0
        live = _start_afresh(problems, agenda, pair)
        clear(problems, placed, pair)
        score = complete(problems, placed, links.start, agenda.live[:live], agenda.parent)
        record(samples, pair, links, agenda.parent, score)
        for _ in range(effort // max(len(links), 1) if len(agenda.scores) else 0):
            live = _open_parent(problems, agenda, pair, live)
            _expand(problems, placed, agenda, samples, pair, agenda.live[:live], score)
            score = _pop(agenda, len(links))
            if score == _EMPTY:
                break


@inlined
def _start_afresh(problems: Problems, agenda: _Agenda, pair: int) -> int:
    """Empty the agenda's constraint state, and make every link live. Return their number."""
    first, stop = problems.link_offsets[pair], problems.link_offsets[pair + 1]
    clear(problems, agenda.placed, pair)
    for link in range(stop - first):
        agenda.applied[link], agenda.live[link] = 0, first + link
    return stop - first


@helper
def _open_parent(problems: Problems, agenda: _Agenda, pair: int, live: int) -> int:
    """Bring the agenda's constraint state and live links up to the parent. Count the live.

    With one waiting state, each parent is a child of the one before, so little changes.
    """
    first, parent = problems.link_offsets[pair], agenda.parent
    if len(agenda.scores) > 1:
        live = _start_afresh(problems, agenda, pair)
    for link in agenda.live[:live]:
        if parent[np.uint64(link - first)] & TAKEN > agenda.applied[np.uint64(link - first)]:
            place(problems, agenda.placed, link)
            agenda.applied[link - first] = TAKEN
    kept = 0
    for link in agenda.live[:live]:
        decision = parent[np.uint64(link - first)] & (TAKEN | LEFT_OUT)
        agenda.live[np.uint64(kept)] = link
        kept += (decision == TAKEN) | (decision == 0) & has_room(problems, agenda.placed, link)
    return kept


@helper
def _expand(
    problems: Problems,
    placed: ConstraintState,
    agenda: _Agenda,
    samples: Samples,
    pair: int,
    live: np.ndarray,
    score: float,
) -> None:
    """Branch on taking the best open link, on taking each of its rivals, and on leaving it out."""
    links = range(problems.link_offsets[pair], problems.link_offsets[pair + 1])
    parent, child = agenda.parent, agenda.child
    count = _find_branches(problems, agenda, links.start, live)
    if count == 0:
        return
    best = agenda.branches[0]
    agenda.expansions[best] += 1
    if agenda.expansions[best] > len(agenda.scores):
        return
    for branch in range(count + 1):
        copy_range(parent, child, 0, len(links))
        if branch > 0:
            child[best] |= LEFT_OUT
        if branch < count:
            child[agenda.branches[branch]] |= TAKEN
        # A decision that the parent's completion had made too leads to the same completion.
        foreseen = branch == (0 if parent[best] & IN_COMPLETION else count)
        child_score = score
        if not foreseen:
            copy_constraint_state(problems, agenda.placed, placed, pair)
            if branch < count:
                place(problems, placed, links.start + agenda.branches[branch])
            child_score = complete(problems, placed, links.start, live, child)
            record(samples, pair, links, child, child_score)
        _push(agenda, len(links), child_score)


@inlined
def _find_branches(problems: Problems, agenda: _Agenda, first: int, live: np.ndarray) -> int:
    """List the first valid open link, then the valid open links that share a word with it."""
    source, target, count = problems.source, problems.target, 0
    for link in live:
        if count == len(agenda.branches):
            break
        other, best = np.uint64(link), np.uint64(first + agenda.branches[0] if count else link)
        is_rival = (source[other] == source[best]) | (target[other] == target[best])
        if is_rival & (agenda.parent[np.uint64(link - first)] & TAKEN == 0):
            if admits(problems, agenda.placed, link):
                agenda.branches[count] = link - first
                count += 1
            else:  # More links cannot make it valid again, so no completion need try it.
                agenda.parent[link - first] = LEFT_OUT
    return count


@inlined
def _push(agenda: _Agenda, width: int, score: float) -> None:
    worst = 0
    for slot in range(len(agenda.scores)):
        if agenda.scores[slot] < agenda.scores[worst]:
            worst = slot
    if score > agenda.scores[worst] + 1e-9:
        agenda.scores[worst] = score
        copy_range(agenda.child, agenda.states[worst], 0, width)


@inlined
def _pop(agenda: _Agenda, width: int) -> float:
    best = 0
    for slot in range(len(agenda.scores)):
        if agenda.scores[slot] > agenda.scores[best]:
            best = slot
    score = agenda.scores[best]
    agenda.scores[best] = _EMPTY
    copy_range(agenda.states[best], agenda.parent, 0, width)
    return score
