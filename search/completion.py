"""Greedy completion, which gives a partial alignment its score.

A state is one byte for each of a pair's candidate links, made of the bits below.
"""

import numpy as np

from refiner.core.jit import helper
from refiner.search.constraints import ConstraintState, has_room, is_cohesive, place
from refiner.search.problem import Problems

TAKEN = 1  # The state holds this link.
LEFT_OUT = 2  # The state has decided against it.
IN_COMPLETION = 4


@helper
def complete(
    problems: Problems, placed: ConstraintState, first: int, live: np.ndarray, state: np.ndarray
) -> float:
    """Add, in order, each open link that is valid and gains something. Return the total gain.

    `placed` holds the taken links. `live` lists them, and every link that may still join them.
    """
    context, score = problems.context, 0.0
    for link in live:
        at = np.uint64(link - first)
        state[at] = decision = state[at] & (TAKEN | LEFT_OUT)
        if not (decision == TAKEN) | (decision == 0) & has_room(problems, placed, link):
            continue
        gain = np.float64(problems.gain[np.uint64(link)])
        rows = context.offsets[np.uint64(link)], context.offsets[np.uint64(link + 1)]
        for row in range(np.uint64(rows[0]), np.uint64(rows[1])):
            is_chosen = state[np.uint64(context.link[row] - first)] >= IN_COMPLETION
            gain += context.gain[row] * is_chosen
        if decision == 0:
            if gain <= 0 or not is_cohesive(problems, placed, link):
                continue
            place(problems, placed, link)
        state[at] = decision | IN_COMPLETION
        score += gain
    return score
