"""The link network's forward pass, and the gradients of its loss.

A first layer scores each candidate from its own inputs and those of the words around its two
words. The candidates that keep some chance then go through a few rounds. In each, a cell sends a
message, and aggregates those of the cells near it and their sums over its own and the nearby rows
and columns. This is message passing as in Gilmer et al. (2017). `d_x` is the loss's gradient by x.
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
    aggregate,
    aggregate_backward,
    join,
    make_messages,
    product,
)

Weights = dict[str, Matrix]


class GraphBatch(NamedTuple):
    """A batch as the network sees it."""

    trees: Trees
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    cells: Matrix
    words: Matrix
    least_log_odds: float  # A cell with less after the first layer keeps them.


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


def forward(weights: Weights, graph: GraphBatch, bias: Matrix, keeps_trace: bool = False) -> Trace:
    """`bias` enters the first layer: one row for all cells, or one for each."""
    words = product(graph.words, weights["word"], weights["word_bias"])
    cells = product(graph.cells, weights["cell"], bias)
    return propagate(weights, graph._replace(cells=cells, words=words), keeps_trace)


def propagate(weights: Weights, graph: GraphBatch, keeps_trace: bool = False) -> Trace:
    """Go on from a graph whose inputs are already multiplied by their weights. This changes it."""
    word_edges, first, words = graph.trees.edges(), graph.cells, np.maximum(graph.words, 0)
    join(_aggregated(word_edges, words, 0, weights["around"]), graph.source, graph.target, first)
    outputs = product(first, weights["out"][0], weights["out_bias"][0])
    first_log_odds = outputs[:, 0].copy()
    live = (first_log_odds > graph.least_log_odds).nonzero()[0]
    source, target = graph.source[live], graph.target[live]
    outputs, state = outputs.take(live, axis=0), first.take(live, axis=0)
    cell_edges = graph.trees.cell_edges(source, target)
    rounds, stages = [], [first_log_odds[live]]
    for number in range(len(weights["own"])):
        messages, sums = np.empty_like(outputs), np.zeros((len(words), WIDTH), np.float32)
        make_messages(outputs, stages[-1], messages)
        add_to_words(messages, source, target, sums)
        hidden = product(state, weights["own"][number], weights["own_bias"][number])
        aggregate(cell_edges, messages, 0, weights["near"][number], hidden)
        join(_aggregated(word_edges, sums, HALF, weights["lines"][number]), source, target, hidden)
        if keeps_trace:
            rounds.append(Round(state.copy(), outputs, messages, sums, hidden))
        add_sparse_product(hidden, weights["mix"][number], state)
        outputs = product(state, weights["out"][number + 1], weights["out_bias"][number + 1])
        stages.append(outputs[:, 0].copy())
    return Trace(words, word_edges, first, first_log_odds, live, cell_edges, rounds, state, stages)


def backward(
    weights: Weights, graph: GraphBatch, trace: Trace, gradients: list[NDArray[np.float32]]
) -> tuple[Weights, Matrix]:
    """Return the loss's gradient by every weight, and by each cell's bias.

    `gradients` are those by the log odds: of all cells at first, then of the live ones by round.
    """
    found = {name: np.zeros_like(values) for name, values in weights.items()}
    live = trace.live
    source, target = graph.source[live], graph.target[live]
    state, d_state = trace.last, np.zeros_like(trace.last)
    d_outputs = np.zeros((len(live), WIDTH), np.float32)

    def through_words(
        d_hidden: Matrix, ends: tuple, messages: Matrix, first: int, layer: Matrix, d_layer: Matrix
    ) -> Matrix:
        d_aggregated = np.zeros((len(messages), d_hidden.shape[1]), np.float32)
        d_messages = 0 * messages
        add_to_words(d_hidden, ends[0], ends[1], d_aggregated)
        aggregate_backward(
            trace.word_edges, messages, first, layer, (d_aggregated, d_messages, d_layer)
        )
        return d_messages

    for number, step in reversed(list(enumerate(trace.rounds))):
        d_outputs[:, 0] += gradients[number + 1]
        found["out"][number + 1] = state.T @ d_outputs
        found["out_bias"][number + 1] = d_outputs.sum(axis=0)
        d_state += d_outputs @ weights["out"][number + 1].T
        found["mix"][number] = step.hidden.T @ d_state
        d_hidden = d_state @ weights["mix"][number].T * (step.hidden > 0)
        found["own"][number] = step.state.T @ d_hidden
        found["own_bias"][number] = d_hidden.sum(axis=0)
        d_state += d_hidden @ weights["own"][number].T
        lines = weights["lines"][number], found["lines"][number]
        d_sums = through_words(d_hidden, (source, target), step.sums, HALF, *lines)
        d_messages = d_sums[source] + d_sums[target]
        near = d_hidden, d_messages, found["near"][number]
        aggregate_backward(trace.cell_edges, step.messages, 0, weights["near"][number], near)
        probability = step.messages[:, :1]
        d_outputs = d_messages * probability
        d_outputs[:, 0] = np.einsum("ij,ij->i", d_messages, step.messages) * (1 - probability[:, 0])
        d_outputs[:, HALF] = 0
        state = step.state

    d_first_outputs = np.zeros((len(trace.first), WIDTH), np.float32)
    d_first_outputs[live] = d_outputs
    d_first_outputs[:, 0] += gradients[0]
    found["out"][0] = trace.first.T @ d_first_outputs
    found["out_bias"][0] = d_first_outputs.sum(axis=0)
    d_first = d_first_outputs @ weights["out"][0].T
    d_first[live] += d_state
    d_first *= trace.first > 0
    found["cell"] = graph.cells.T @ d_first
    ends, around = (graph.source, graph.target), (weights["around"], found["around"])
    d_words = through_words(d_first, ends, trace.words, 0, *around) * (trace.words > 0)
    found["word"], found["word_bias"] = graph.words.T @ d_words, d_words.sum(axis=0)
    return found, d_first


def _aggregated(edges: Edges, messages: Matrix, first: int, weights: Matrix) -> Matrix:
    aggregated = np.zeros((len(messages), weights.shape[2]), np.float32)
    aggregate(edges, messages, first, weights, aggregated)
    return aggregated
