"""A semi-Markov CRF over a band: the posterior of each group, and the best path by those.

An edge takes m source and n target sentences. A long run of sentences with no partner goes through
a second state, so that it has a price for opening and a lower one for each sentence.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import inlined, kernel
from refiner.sentences.band import Band

LONGEST = 6  # Sentences on one side of a group.
SHAPES = np.array([(m, n) for m in range(1, LONGEST + 1) for n in range(1, LONGEST + 2 - m)])
SKIPS = "alone", "opens_gap", "in_gap", "closes_gap"
# By edge: m, n, and the states before and after. The groups come first, then each kind of skip
# for a source sentence and for a target sentence.
EDGES = np.array(
    [(m, n, 0, 0) for m, n in SHAPES]
    + [(*step, *states) for states in ((0, 0), (0, 1), (1, 1), (1, 0)) for step in ((1, 0), (0, 1))]
)
IMPOSSIBLE = -1e30

_NEGLIGIBLE = -20.0  # A log probability.
# To maximise the expected F1, each step costs half of that F1. A right group earns 1, and a right
# skip half as much, since it adds to precision but not to recall.
_PRICE = 0.45
_LEAST_POSTERIOR = 0.02  # Of a group, which could otherwise be taken only to save steps.


class GroupBounds(NamedTuple):
    """Each array goes by side and group."""

    starts: NDArray[np.int64]
    stops: NDArray[np.int64]

    @property
    def sizes(self) -> NDArray[np.int64]:
        return self.stops - self.starts


class BestPath(NamedTuple):
    """Step k goes from node (i[k], j[k]) to the next, and is a group or one skipped sentence."""

    i: NDArray[np.int64]
    j: NDArray[np.int64]
    confidence: NDArray[np.float64]  # By step.
    scores: NDArray[np.float64]  # By step. Only those of groups mean anything.
    visits: NDArray[np.float64]  # By node: the posterior of all the paths through it.

    @property
    def is_group(self) -> NDArray[np.bool_]:
        return (np.diff(self.i) > 0) & (np.diff(self.j) > 0)

    def groups(self, least: float = 0.0) -> GroupBounds:
        """Return the groups that have both sides, and at least this confidence."""
        nodes = np.stack([self.i, self.j])
        kept = self.is_group & (self.confidence >= least)
        return GroupBounds(nodes[:, :-1][:, kept], nodes[:, 1:][:, kept])


class Posteriors(NamedTuple):
    band: Band
    edges: NDArray[np.float32]  # By node and edge.
    forward: NDArray[np.float64]  # By node, outside a gap: the log total of the paths to it.
    backward: NDArray[np.float64]  # The same of the paths from it.

    @classmethod
    def of(cls, band: Band, scores: NDArray[np.float32]) -> "Posteriors":
        """Run forward-backward. The scores, by node and edge, are overwritten."""
        forward, backward = np.full((2, band.size, 2), IMPOSSIBLE)
        forward[0, 0] = backward[-1, 0] = 0
        _forward(band, EDGES, scores, forward)
        _backward(band, EDGES, scores, forward, backward)
        return cls(band, scores, forward[:, 0], backward[:, 0])

    @property
    def log_total(self) -> float:
        """Of the exponentiated scores of all paths."""
        return float(self.forward[-1])

    def likely_nodes(
        self, path: BestPath, least: float, radius: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a path's nodes, and those near it that have at least this posterior."""
        near = Band.around(path.i, path.j, self.band.counts, radius)
        i, j = self.band.places(np.flatnonzero(self.edges.sum(axis=1) >= least))
        return np.append(i, path.i), np.append(j.clip(near.starts[i], near.stops[i] - 1), path.j)

    def best_path(self) -> BestPath:
        """Return the path with the highest expected F1."""
        band, steps = self.band, EDGES[: len(SHAPES) + 2]
        # A sentence has no partner wherever on the other side the path skips it.
        source, target = (
            np.bincount(at, self.edges[:, len(SHAPES) + side :: 2].sum(axis=1))
            for side, at in enumerate(band.places(np.arange(band.size)))
        )
        chosen = np.zeros(band.size, np.int8)
        _choose_steps(band, steps, self.edges, (source, target), np.zeros(band.size), chosen)
        taken = np.zeros(sum(band.counts), np.int64)
        nodes = taken[: _follow(band, steps, chosen, taken)]
        (i, j), (m, n) = band.places(nodes), steps[chosen[nodes], :2].T
        own = self.edges[nodes, chosen[nodes]]
        confidence = np.select([n == 0, m == 0], [source[i], target[j]], own).clip(max=1)
        visits = np.append(self.edges[nodes].sum(axis=1), 1)
        around = self.forward[nodes] + self.backward[np.append(nodes[1:], -1)] - self.log_total
        scores = np.log(np.maximum(own, _LEAST_POSTERIOR)) - around
        i, j = np.append(i, band.counts[0]), np.append(j, band.counts[1])
        return BestPath(i, j, confidence, scores, visits)


@inlined
def _node(band: Band, i: int, j: int) -> int:
    """Return the number of a node, or -1 if the band does not hold it."""
    if 0 <= i < len(band.starts) and band.starts[i] <= j < band.stops[i]:
        return band.offsets[i] + j - band.starts[i]
    return -1


@inlined
def _log_add(a: float, b: float) -> float:
    high, below = max(a, b), -abs(a - b)
    return high + math.log1p(math.exp(below)) if below > _NEGLIGIBLE else high


@kernel
def _forward(band: Band, edges: np.ndarray, scores: np.ndarray, forward: np.ndarray) -> None:
    for i in range(len(band.starts)):
        for j in range(band.starts[i], band.stops[i]):
            node = _node(band, i, j)
            for edge in range(len(edges)):
                m, n, before, after = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
                start = _node(band, i - m, j - n)
                if start >= 0:
                    through = forward[start, before] + scores[start, edge]
                    forward[node, after] = _log_add(forward[node, after], through)


@kernel
def _backward(
    band: Band, edges: np.ndarray, scores: np.ndarray, forward: np.ndarray, backward: np.ndarray
) -> None:
    """Also replace each score by its edge's posterior."""
    for i in range(len(band.starts) - 1, -1, -1):
        for j in range(band.stops[i] - 1, band.starts[i] - 1, -1):
            node = _node(band, i, j)
            for edge in range(len(edges)):
                m, n, before, after = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
                share = IMPOSSIBLE
                end = _node(band, i + m, j + n)
                if end >= 0:
                    through = scores[node, edge] + backward[end, after]
                    backward[node, before] = _log_add(backward[node, before], through)
                    share = forward[node, before] + through - forward[-1, 0]
                scores[node, edge] = math.exp(share) if share > _NEGLIGIBLE else 0


@kernel
def _choose_steps(
    band: Band,
    steps: np.ndarray,
    posteriors: np.ndarray,
    alone: tuple,
    gains: np.ndarray,
    chosen: np.ndarray,
) -> None:
    """Find the first step of each node's best way to the last node."""
    for i in range(len(band.starts) - 1, -1, -1):
        for j in range(band.stops[i] - 1, band.starts[i] - 1, -1):
            node, best = _node(band, i, j), IMPOSSIBLE
            for step in range(len(steps)):
                m, n, earned = steps[step, 0], steps[step, 1], posteriors[node, step]
                if m * n == 0:
                    earned = (alone[0][i] if m else alone[1][j]) / 2
                elif earned < _LEAST_POSTERIOR:
                    continue
                end = _node(band, i + m, j + n)
                if end >= 0 and earned - _PRICE + gains[end] > best:
                    best = gains[node] = earned - _PRICE + gains[end]
                    chosen[node] = step


@kernel
def _follow(band: Band, steps: np.ndarray, chosen: np.ndarray, nodes: np.ndarray) -> int:
    """List the nodes that the chosen steps start from, and return their number."""
    count = i = j = 0
    while _node(band, i, j) < len(chosen) - 1:
        node = nodes[count] = _node(band, i, j)
        count, i, j = count + 1, i + steps[chosen[node], 0], j + steps[chosen[node], 1]
    return count
