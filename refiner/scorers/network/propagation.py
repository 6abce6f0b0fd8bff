"""The link network's forward pass, and the gradients of its loss.

A first layer scores each candidate from its own inputs and those of the words around its two
words. The candidates that keep some chance then go through a few rounds. In each, a cell sends a
message, and hears the cells near it and the sums of its own and the nearby rows and columns.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.lanes import WIDTH
from refiner.scorers.network.graph import CELL_SLOTS, WORD_SLOTS, Edges, Trees
from refiner.scorers.network.layers import (
    HALF,
    Matrix,
    add_sparse_product,
    add_to_words,
    hear,
    hear_backward,
    join,
    product,
    send,
)

Weights = dict[str, Matrix]

HOPELESS = -3.7  # A cell with lower log odds after the first layer keeps them.


class Sheet(NamedTuple):
    """A batch as the network sees it."""

    trees: Trees
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    cells: Matrix
    words: Matrix


class Round(NamedTuple):
    state: Matrix  # As the round found it.
    outputs: Matrix
    messages: Matrix
    sums: Matrix
    hidden: Matrix


class Trace(NamedTuple):
    """What a forward pass went through. `stages` has the live cells' log odds after each round."""

    words: Matrix
    word_edges: Edges
    first: Matrix
    first_log_odds: NDArray[np.float32]
    live: NDArray[np.int64]
    cell_edges: Edges
    rounds: list[Round]
    last: Matrix
    stages: list[NDArray[np.float32]]

    @property
    def log_odds(self) -> NDArray[np.float32]:
        result = self.first_log_odds.copy()
        result[self.live] = self.stages[-1]
        return result


def shapes(cells: int, words: int, width: int, rounds: int, word_width: int) -> dict[str, tuple]:
    return {
        "word": (words, word_width),
        "word_bias": (word_width,),
        "around": (WORD_SLOTS, word_width, width),
        "cell": (cells, width),
        "own": (rounds, width, width),
        "own_bias": (rounds, width),
        "near": (rounds, CELL_SLOTS, HALF, width),
        "lines": (rounds, WORD_SLOTS, HALF, width),
        "mix": (rounds, width, width),
        "out": (rounds + 1, width, WIDTH),
        "out_bias": (rounds + 1, WIDTH),
    }


def forward(weights: Weights, sheet: Sheet, bias: Matrix, learning: bool = False) -> Trace:
    """`bias` enters the first layer: one row for all cells, or one for each."""
    word_edges = sheet.trees.edges()
    words = np.maximum(product(sheet.words, weights["word"], weights["word_bias"]), 0)
    first = product(sheet.cells, weights["cell"], bias)
    join(_heard(word_edges, words, 0, weights["around"]), sheet.source, sheet.target, first)
    outputs = product(first, weights["out"][0], weights["out_bias"][0])
    first_log_odds = outputs[:, 0].copy()
    live = (first_log_odds > HOPELESS).nonzero()[0]
    source, target = sheet.source[live], sheet.target[live]
    outputs, state = outputs.take(live, axis=0), first.take(live, axis=0)
    cell_edges = sheet.trees.cell_edges(source, target)
    rounds, stages = [], [first_log_odds[live]]
    for number in range(len(weights["own"])):
        messages, sums = np.empty_like(outputs), np.zeros((len(words), WIDTH), np.float32)
        send(outputs, stages[-1], messages)
        add_to_words(messages, source, target, sums)
        hidden = product(state, weights["own"][number], weights["own_bias"][number])
        hear(cell_edges, messages, 0, weights["near"][number], hidden)
        join(_heard(word_edges, sums, HALF, weights["lines"][number]), source, target, hidden)
        if learning:
            rounds.append(Round(state.copy(), outputs, messages, sums, hidden))
        add_sparse_product(hidden, weights["mix"][number], state)
        outputs = product(state, weights["out"][number + 1], weights["out_bias"][number + 1])
        stages.append(outputs[:, 0].copy())
    return Trace(words, word_edges, first, first_log_odds, live, cell_edges, rounds, state, stages)


def backward(
    weights: Weights, sheet: Sheet, trace: Trace, slopes: list[NDArray[np.float32]]
) -> tuple[Weights, Matrix]:
    """Return the loss's slope by every weight, and by each cell's bias.

    `slopes` are those by the log odds: of all cells at first, then of the live ones by round.
    """
    found = {name: np.zeros_like(values) for name, values in weights.items()}
    live = trace.live
    source, target = sheet.source[live], sheet.target[live]
    state, by_state = trace.last, np.zeros_like(trace.last)
    by_outputs = np.zeros((len(live), WIDTH), np.float32)

    def through_words(
        by_hidden: Matrix, ends: tuple, said: Matrix, first: int, own: Matrix, by_own: Matrix
    ) -> Matrix:
        by_heard, by_said = np.zeros((len(said), by_hidden.shape[1]), np.float32), 0 * said
        add_to_words(by_hidden, ends[0], ends[1], by_heard)
        hear_backward(trace.word_edges, said, first, own, (by_heard, by_said, by_own))
        return by_said

    for number, step in reversed(list(enumerate(trace.rounds))):
        by_outputs[:, 0] += slopes[number + 1]
        found["out"][number + 1] = state.T @ by_outputs
        found["out_bias"][number + 1] = by_outputs.sum(axis=0)
        by_state += by_outputs @ weights["out"][number + 1].T
        found["mix"][number] = step.hidden.T @ by_state
        by_hidden = by_state @ weights["mix"][number].T * (step.hidden > 0)
        found["own"][number] = step.state.T @ by_hidden
        found["own_bias"][number] = by_hidden.sum(axis=0)
        by_state += by_hidden @ weights["own"][number].T
        lines = weights["lines"][number], found["lines"][number]
        by_sums = through_words(by_hidden, (source, target), step.sums, HALF, *lines)
        by_messages = by_sums[source] + by_sums[target]
        near = by_hidden, by_messages, found["near"][number]
        hear_backward(trace.cell_edges, step.messages, 0, weights["near"][number], near)
        probability = step.messages[:, :1]
        by_outputs = by_messages * probability
        by_outputs[:, 0] = np.einsum("ij,ij->i", by_messages, step.messages) * (
            1 - probability[:, 0]
        )
        by_outputs[:, HALF] = 0
        state = step.state

    by_first_outputs = np.zeros((len(trace.first), WIDTH), np.float32)
    by_first_outputs[live] = by_outputs
    by_first_outputs[:, 0] += slopes[0]
    found["out"][0] = trace.first.T @ by_first_outputs
    found["out_bias"][0] = by_first_outputs.sum(axis=0)
    by_first = by_first_outputs @ weights["out"][0].T
    by_first[live] += by_state
    by_first *= trace.first > 0
    found["cell"] = sheet.cells.T @ by_first
    ends, around = (sheet.source, sheet.target), (weights["around"], found["around"])
    by_words = through_words(by_first, ends, trace.words, 0, *around) * (trace.words > 0)
    found["word"], found["word_bias"] = sheet.words.T @ by_words, by_words.sum(axis=0)
    return found, by_first


def _heard(edges: Edges, said: Matrix, first: int, weights: Matrix) -> Matrix:
    heard = np.zeros((len(said), weights.shape[2]), np.float32)
    hear(edges, said, first, weights, heard)
    return heard
