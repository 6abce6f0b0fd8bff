"""Greedy completion, which gives a partial alignment its score.

A state is one byte for each of a pair's candidate links, made of the bits below.
"""

import numpy as np

from refiner.jit import helper
from refiner.search.constraints import Board, admits, clear, has_room, place
from refiner.search.problem import Problems

TAKEN = 1  # The state holds this link.
LEFT_OUT = 2  # The state has decided against it.
IN_COMPLETION = 4


@helper
def place_taken(problems: Problems, board: Board, pair: int, state: np.ndarray) -> None:
    clear(problems, board, pair)
    first = problems.link_offsets[pair]
    for link in range(first, problems.link_offsets[pair + 1]):
        if state[link - first] & TAKEN:
            place(problems, board, link)


@helper
def complete(problems: Problems, board: Board, pair: int, state: np.ndarray) -> float:
    """Add, in order, each open link that is valid and gains something. Return the total gain."""
    place_taken(problems, board, pair, state)
    first, context = problems.link_offsets[pair], problems.context
    score = 0.0
    for link in range(first, problems.link_offsets[pair + 1]):
        decision = state[link - first] & (TAKEN | LEFT_OUT)
        state[link - first] = decision
        if decision == LEFT_OUT or (decision == 0 and not has_room(problems, board, link)):
            continue
        gain = np.float64(problems.gain[link])
        for row in range(context.offsets[link], context.offsets[link + 1]):
            gain += context.gain[row] * (state[context.link[row] - first] >= IN_COMPLETION)
        if decision == 0:
            if gain <= 0 or not admits(problems, board, link):
                continue
            place(problems, board, link)
        state[link - first] = decision | IN_COMPLETION
        score += gain
    return score
