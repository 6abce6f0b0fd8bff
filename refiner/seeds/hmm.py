"""The HMM alignment model: forward-backward over banded jumps.

Positions 1 to I are the given words, 0 is the start, and I + 1 is reached by a last jump. From
position k, a word is emitted by NULL with probability p0, which leaves the position as it is.
Otherwise it jumps to i with probability (1 − u)·w(i − k)/Z(k) + u/(I + 1). All jumps beyond the
band share one weight, so a step costs O(I) instead of O(I²).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.jit import helper, inlined, kernel
from refiner.lanes import WIDTH, load, spread, store, total
from refiner.seeds.lattice import Lattice, pair_shape
from refiner.storage import stored
from refiner.tally import UNIT, from_fixed

BAND = 10
_TAPS = 2 * BAND + 1
_FAR = _TAPS  # The index of the weight that far jumps share.
_ONE = np.float32(1)


class _Jumps(NamedTuple):
    weights: NDArray[np.float32]
    rising: NDArray[np.float32]  # Each weight's excess over the far one, by rising jump.
    falling: NDArray[np.float32]
    null: np.float32
    uniform: np.float32


class _Scratch(NamedTuple):
    """Rows of positions, each led by WIDTH zeros so that a shifted read needs no bounds check."""

    emission: NDArray[np.float32]
    arrived: NDArray[np.float32]  # α: the word came from this position.
    standing: NDArray[np.float32]  # α: at this position, by a word or by NULL.
    leaving: NDArray[np.float32]  # standing × reach
    ahead: NDArray[np.float32]  # emission × β
    beta: NDArray[np.float32]
    reach: NDArray[np.float32]  # (1 − u)/Z
    departures: NDArray[np.float32]
    stay: NDArray[np.float32]  # By step: p0 × NULL's emission.
    scale: NDArray[np.float32]


@stored("jump_model")
@dataclass
class JumpModel:
    weights: NDArray[np.float32]
    null_probability: float
    uniform_share: float

    @classmethod
    def initial(cls, null_probability: float, uniform_share: float) -> "JumpModel":
        weights = np.append(1 / (1 + np.abs(np.arange(-BAND, BAND + 1) - 1)), 1 / (BAND + 5))
        return cls(weights.astype(np.float32), null_probability, uniform_share)

    def zero(self) -> NDArray[np.int64]:
        """Return room for the expected jumps, and for the chances that each jump had."""
        return np.zeros((2, _TAPS + 1), np.int64)

    def infer(self, lattice: Lattice, counts: NDArray[np.int64] | None) -> None:
        excess = self.weights[:_TAPS] - self.weights[_FAR]
        null, uniform = np.float32(self.null_probability), np.float32(self.uniform_share)
        jumps = _Jumps(self.weights, excess, excess[::-1].copy(), null, uniform)
        given, emitted = np.diff(lattice.given_offsets), np.diff(lattice.emitted_offsets)
        strides = (given + 1) // WIDTH * WIDTH + 2 * WIDTH
        scratch = _Scratch(
            *np.empty((5, (strides * (emitted + 2)).max() + WIDTH), np.float32),
            *np.empty((5, max(strides.max(), emitted.max() + 2) + WIDTH), np.float32),
        )
        _infer(lattice, jumps, scratch, self.zero()[:0] if counts is None else counts)

    def updated(self, counts: NDArray[np.int64]) -> "JumpModel":
        # Dividing by the chances keeps short sentences from making long jumps look unlikely.
        taken, chances = from_fixed(counts)
        weights = (np.maximum(taken, 0) + self.weights) / (np.maximum(chances, 0) + 1)
        weights = np.maximum(weights / weights.max(), 1e-5).astype(np.float32)
        return JumpModel(weights, self.null_probability, self.uniform_share)


@kernel
def _infer(lattice: Lattice, jumps: _Jumps, scratch: _Scratch, counts: np.ndarray) -> None:
    for pair in range(len(lattice.cell_offsets) - 1):
        given, emitted, _, _ = pair_shape(lattice, pair)
        if given == 0:
            continue
        stride = (given + 1) // WIDTH * WIDTH + 2 * WIDTH
        _prepare(lattice, jumps, scratch, pair, stride)
        lattice.log_likelihood[pair] = _forward(jumps, scratch, given, emitted, stride)
        far_mass = _backward(jumps, scratch, given, emitted, stride)
        _write_posteriors(lattice, scratch, pair, stride)
        if len(counts):
            _count_jumps(jumps, scratch, given, emitted, stride, far_mass, counts)


@helper
def _prepare(lattice: Lattice, jumps: _Jumps, scratch: _Scratch, pair: int, stride: int) -> None:
    given, emitted, given_step, emitted_step = pair_shape(lattice, pair)
    for at in range(0, stride * (emitted + 2) + WIDTH, WIDTH):
        store(scratch.emission, at, spread(0))
        store(scratch.leaving, at, spread(0))
        store(scratch.ahead, at, spread(0))
    for at in range(0, stride, WIDTH):
        for row in (scratch.standing, scratch.beta, scratch.reach, scratch.departures):
            store(row, at, spread(0))
    for step in range(1, emitted + 1):
        cell = lattice.cell_offsets[pair] + (step - 1) * emitted_step
        for word in range(given):
            emission = lattice.cells[np.uint64(cell + word * given_step)] * (_ONE - jumps.null)
            scratch.emission[np.uint64(step * stride + WIDTH + 1 + word)] = emission
        scratch.stay[step] = jumps.null * lattice.nulls[lattice.emitted_offsets[pair] + step - 1]
    scratch.emission[(emitted + 1) * stride + WIDTH + given + 1] = 1
    scratch.stay[emitted + 1] = 0
    for position in range(given + 1):
        normaliser = jumps.weights[_FAR] * np.float32(given + 1)
        for jump in range(max(-BAND, 1 - position), min(BAND, given + 1 - position) + 1):
            normaliser += jumps.rising[np.uint64(jump + BAND)]
        scratch.reach[WIDTH + position] = (_ONE - jumps.uniform) / normaliser


@inlined
def _convolve(row: np.ndarray, at: int, taps: np.ndarray):  # noqa: ANN202  # type: ignore[no-untyped-def]
    """Return Σ taps[t]·row[at − BAND + t] for sixteen positions. Three sums hide the latency."""
    first = second = third = spread(0)
    for tap in range(0, _TAPS, 3):
        first += spread(taps[tap]) * load(row, at - BAND + tap)
        second += spread(taps[tap + 1]) * load(row, at - BAND + tap + 1)
        third += spread(taps[tap + 2]) * load(row, at - BAND + tap + 2)
    return first + second + third


@helper
def _forward(jumps: _Jumps, scratch: _Scratch, given: int, emitted: int, stride: int) -> float:
    scratch.standing[WIDTH] = scratch.scale[0] = 1
    log_likelihood = 0.0
    for step in range(1, emitted + 2):
        before, row = (step - 1) * stride, step * stride
        left = mass = spread(0)
        for at in range(WIDTH, stride, WIDTH):
            standing = load(scratch.standing, before + at) * spread(scratch.scale[step - 1])
            leaving = standing * load(scratch.reach, at)
            store(scratch.standing, before + at, standing)
            store(scratch.leaving, before + at, leaving)
            left += leaving
        anywhere = jumps.weights[_FAR] * total(left) + jumps.uniform / np.float32(given + 1)
        for at in range(WIDTH, stride, WIDTH):
            jumped = _convolve(scratch.leaving, before + at, jumps.falling) + spread(anywhere)
            arrived = jumped * load(scratch.emission, row + at)
            standing = arrived + load(scratch.standing, before + at) * spread(scratch.stay[step])
            store(scratch.arrived, row + at, arrived)
            store(scratch.standing, row + at, standing)
            mass += standing
        scratch.scale[step] = _ONE / total(mass)
        log_likelihood -= np.log(scratch.scale[step])
    return log_likelihood


@helper
def _backward(jumps: _Jumps, scratch: _Scratch, given: int, emitted: int, stride: int) -> float:
    """Turn `arrived` into posteriors. Return the expected jumps if every weight were 1."""
    scratch.beta[WIDTH + given + 1] = 1
    far_mass = np.float32(0)
    for step in range(emitted + 1, 0, -1):
        before, row = (step - 1) * stride, step * stride
        mass = left = spread(0)
        for at in range(WIDTH, stride, WIDTH):
            beta = load(scratch.beta, at) * spread(scratch.scale[step])
            ahead = beta * load(scratch.emission, row + at)
            store(scratch.arrived, row + at, beta * load(scratch.arrived, row + at))
            store(scratch.ahead, row + at, ahead)
            store(scratch.beta, at, beta * spread(scratch.stay[step]))
            mass += ahead
        onward = total(mass)
        uniform = spread(onward * jumps.uniform / np.float32(given + 1))
        for at in range(WIDTH, stride, WIDTH):
            jumped = _convolve(scratch.ahead, row + at, jumps.rising)
            jumped += spread(onward * jumps.weights[_FAR])
            beta = load(scratch.beta, at) + jumped * load(scratch.reach, at) + uniform
            leaving = load(scratch.leaving, before + at)
            store(scratch.beta, at, beta)
            store(scratch.departures, at, load(scratch.departures, at) + leaving * jumped)
            left += leaving
        far_mass += total(left) * onward
    return far_mass  # type: ignore[return-value]


@helper
def _write_posteriors(lattice: Lattice, scratch: _Scratch, pair: int, stride: int) -> None:
    given, emitted, given_step, emitted_step = pair_shape(lattice, pair)
    for step in range(1, emitted + 1):
        cell = lattice.cell_offsets[pair] + (step - 1) * emitted_step
        linked = spread(0)
        for at in range(WIDTH, stride, WIDTH):
            linked += load(scratch.arrived, step * stride + at)
        lattice.nulls[lattice.emitted_offsets[pair] + step - 1] = max(_ONE - total(linked), 0)
        for word in range(given):
            posterior = scratch.arrived[np.uint64(step * stride + WIDTH + 1 + word)]
            lattice.cells[np.uint64(cell + word * given_step)] = posterior


@helper
def _count_jumps(
    jumps: _Jumps,
    scratch: _Scratch,
    given: int,
    emitted: int,
    stride: int,
    far_mass: float,
    counts: np.ndarray,
) -> None:
    far_chances = 0.0
    for position in range(given + 1):
        share = scratch.reach[WIDTH + position] / (_ONE - jumps.uniform)
        scratch.departures[WIDTH + position] *= share
        far_chances += scratch.departures[WIDTH + position] * (given + 1)
    for jump in range(-BAND, BAND + 1):
        products = spread(0)
        for at in range(WIDTH, stride, WIDTH):
            for row in range(at, (emitted + 1) * stride, stride):
                products += load(scratch.leaving, row - jump) * load(scratch.ahead, row + stride)
        chances = 0.0
        for position in range(max(0, 1 - jump), min(given, given + 1 - jump) + 1):
            chances += scratch.departures[np.uint64(WIDTH + position)]
        counts[0, jump + BAND] += np.int64(total(products) * jumps.weights[jump + BAND] * UNIT)
        counts[1, jump + BAND] += np.int64(chances * UNIT)
        far_mass -= total(products)
        far_chances -= chances
    counts[0, _FAR] += np.int64(far_mass * jumps.weights[_FAR] * UNIT)
    counts[1, _FAR] += np.int64(far_chances * UNIT)
