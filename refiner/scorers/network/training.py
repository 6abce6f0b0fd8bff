"""Fitting a link network to labelled pairs, both to make the shipped ones and to tune them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from refiner.core.grid import Grid
from refiner.decoding.decoder import sigmoid
from refiner.records import offsets_of
from refiner.scorers.network.graph import Trees
from refiner.scorers.network.propagation import GraphBatch, Weights, backward, forward

UNKNOWN = -1.0  # The label of a cell that is left out of the loss.
_BETA_1, _BETA_2, _ADAM_EPSILON = 0.9, 0.98, 1e-6  # AdamW (Loshchilov and Hutter 2019).
_WARM_UP = 0.05  # The share of the steps over which the learning rate rises.
_EARLY_STAGES = 0.3  # The weight in the loss of each stage but the last.


class Example(NamedTuple):
    """One pair's part of a graph batch, with its words counted from 0 on each side."""

    source: NDArray[np.int32]
    target: NDArray[np.int32]
    cells: np.ndarray
    offset: NDArray[np.float32]  # What others add to the network's log odds.
    words: tuple[np.ndarray, np.ndarray]
    heads: tuple[NDArray[np.int32], NDArray[np.int32]]
    labels: NDArray[np.float32]
    style: NDArray[np.float32]  # How much of each row of the style weights it gets.
    least_log_odds: float


class Schedule(NamedTuple):
    steps: int
    learning_rate: float
    weight_decay: float
    dropout: float


def split(
    graph: GraphBatch, pairs: Iterable[int], labels: np.ndarray, style: NDArray[np.float32]
) -> Iterator[Example]:
    grid = graph.trees.grid
    bounds = graph.source.searchsorted(grid.source_offsets)
    sides = grid.source_offsets, grid.target_offsets + grid.source_offsets[-1]
    for pair in pairs:
        rows = slice(bounds[pair], bounds[pair + 1])
        left, right = (slice(int(offsets[pair]), int(offsets[pair + 1])) for offsets in sides)
        source_heads, target_heads = (
            _shifted(graph.trees.heads[words], -words.start) for words in (left, right)
        )
        yield Example(
            graph.source[rows] - left.start,
            graph.target[rows] - right.start,
            graph.cells[rows].copy(),
            np.zeros(rows.stop - rows.start, np.float32),
            (graph.words[left].copy(), graph.words[right].copy()),
            (source_heads, target_heads),
            labels[rows].astype(np.float32),
            style,
            graph.least_log_odds,
        )


def joined(examples: Sequence[Example]) -> GraphBatch:
    lengths = [[len(example.heads[side]) for example in examples] for side in range(2)]
    grid = Grid.of(*map(offsets_of, lengths))
    starts = offsets_of(lengths[0] + lengths[1]).tolist()
    heads = (example.heads[side] for side in range(2) for example in examples)
    source, target = (
        np.concatenate([e[side] + starts[side * len(examples) + n] for n, e in enumerate(examples)])
        for side in range(2)
    )
    return GraphBatch(
        Trees.of(grid, np.concatenate(list(map(_shifted, heads, starts)))),
        source,
        target,
        np.concatenate([example.cells for example in examples], dtype=np.float32),
        np.concatenate([e.words[side] for side in range(2) for e in examples], dtype=np.float32),
        examples[0].least_log_odds,
    )


def loss_and_gradients(
    weights: Weights, graph: GraphBatch, examples: Sequence[Example]
) -> tuple[float, Weights]:
    """Return the cross-entropy of all stages, for each pair, and its gradient."""
    labels = np.concatenate([example.labels for example in examples])
    styles = np.stack([e.style for e in examples]).repeat([len(e.labels) for e in examples], axis=0)
    trace = forward(weights, graph, styles @ weights["style"], keeps_trace=True)
    counted = (labels != UNKNOWN) / np.float32(len(examples))
    # The first layer has the last word on the cells that it drops.
    first_share = np.ones(len(labels), np.float32)
    first_share[trace.live] = _EARLY_STAGES
    offset = np.concatenate([example.offset for example in examples])
    stages = [(trace.first_log_odds + offset, labels, counted * first_share)]
    offset, labels, counted = offset[trace.live], labels[trace.live], counted[trace.live]
    for log_odds in trace.stages[1:]:
        share = 1.0 if log_odds is trace.stages[-1] else _EARLY_STAGES
        stages.append((log_odds + offset, labels, counted * share))
    loss = sum(float(w @ (np.logaddexp(0, z) - y * z)) for z, y, w in stages)
    d_log_odds = [w * (sigmoid(z) - y) for z, y, w in stages]
    gradients, d_bias = backward(weights, graph, trace, d_log_odds)
    return loss, {**gradients, "style": styles.T @ d_bias}


def train(start: Weights, minibatches: Iterable[Sequence[Example]], schedule: Schedule) -> Weights:
    """Take a step of AdamW on each group of examples, at a rate that rises and then falls to 0."""
    rng, dropped_levels = np.random.default_rng(0), round(256 * schedule.dropout)
    weights = {name: values.copy() for name, values in start.items()}
    means, squares = ({name: 0 * values for name, values in start.items()} for _ in range(2))
    with threadpool_limits(1):  # Sums that BLAS split among threads would depend on their number.
        for step, examples in zip(range(1, schedule.steps + 1), minibatches, strict=False):
            graph = joined(examples)
            for inputs in (graph.cells, graph.words):
                inputs *= rng.integers(0, 256, inputs.shape, np.uint8) >= dropped_levels
                inputs *= 1 / (1 - schedule.dropout)
            _, gradients = loss_and_gradients(weights, graph, examples)
            done = step / (schedule.steps + 1)
            rate = schedule.learning_rate * min(done / _WARM_UP, (1 - done) / (1 - _WARM_UP))
            for name, gradient in gradients.items():
                means[name] += (1 - _BETA_1) * (gradient - means[name])
                squares[name] += (1 - _BETA_2) * (gradient * gradient - squares[name])
                spread = np.sqrt(squares[name] / (1 - _BETA_2**step)) + _ADAM_EPSILON
                weights[name] *= 1 - rate * schedule.weight_decay
                weights[name] -= rate / (1 - _BETA_1**step) * means[name] / spread
    return weights


def _shifted(heads: NDArray[np.int32], by: int) -> NDArray[np.int32]:
    return np.where(heads < 0, heads, heads + by)
