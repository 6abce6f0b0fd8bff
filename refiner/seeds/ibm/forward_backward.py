"""Forward-backward for the HMM, over banded jumps.

Positions 1 to I are the given words, 0 is the start, and I + 1 is reached by a last jump. From
position k, a word is emitted by NULL with probability p0, which leaves the position as it is.
Otherwise it jumps to i with probability (1 − u)·w_k(i − k)/Z(k) + u/(I + 1), where w_k belongs to
the word at k. Jumps beyond the band share one weight, so a step costs O(I) instead of O(I²).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import helper, inlined, kernel
from refiner.core.lanes import (
    REACH,
    WIDTH,
    add_slides,
    aligned_rows,
    load,
    sliding_sum,
    spread,
    store,
    total,
)
from refiner.core.tally import UNIT
from refiner.seeds.ibm.lattice import Lattice, pair_shape

BAND = REACH
FAR = 2 * BAND + 1  # Columns 0 to FAR − 1 are the jumps −BAND to BAND, and this one is the rest.
START = 0  # The row of weights for the first jump.
_ONE = np.float32(1)


class Jumps(NamedTuple):
    weights: NDArray[np.float32]  # By row, then jump.
    rows: NDArray[np.int32]  # By given token.
    null: np.float32
    uniform: np.float32


class _Scratch(NamedTuple):
    """Rows of positions, each led by WIDTH zeros so that a shifted read needs no bounds check."""

    emission: NDArray[np.float32]  # By step: (1 − p0)·t.
    arrived: NDArray[np.float32]  # By step: α of the word having come from this position.
    standing: NDArray[np.float32]  # By step: α of being here, by a word or by NULL.
    ahead: NDArray[np.float32]  # By step: emission·β.
    taps: NDArray[np.float32]  # By jump: its probability over a far one's. Last, a far one's.
    arrivals: NDArray[np.float32]  # The same by the position reached, longest jump ahead first.
    products: NDArray[np.float32]  # By jump: Σ standing·ahead over the steps.
    beta: NDArray[np.float32]
    departures: NDArray[np.float32]
    stay: NDArray[np.float32]  # One number a step: p0·t for NULL.
    scale: NDArray[np.float32]  # One number a step.


def forward_backward(lattice: Lattice, jumps: Jumps, counts: NDArray[np.int64]) -> None:
    """Replace emissions with posteriors. Unless `counts` is empty, count the jumps into it."""
    by_step, by_jump = _room(lattice)
    scratch = _Scratch(*aligned_rows(4, by_step + WIDTH), *aligned_rows(7, by_jump + WIDTH))
    _forward_backward(lattice, jumps, scratch, counts)


@inlined
def _stride(given: int) -> int:
    return (given + 1) // WIDTH * WIDTH + 2 * WIDTH


@kernel
def _room(lattice: Lattice) -> tuple[int, int]:
    """Return the lengths that the scratch needs: of its first four arrays, and of the others."""
    by_step = by_jump = 0
    for pair in range(len(lattice.log_likelihood)):
        given, emitted, _, _ = pair_shape(lattice, pair)
        by_step = max(by_step, _stride(given) * (emitted + 2))
        by_jump = max(by_jump, _stride(given) * (FAR + 1), emitted + 2)
    return by_step, by_jump


@kernel
def _forward_backward(
    lattice: Lattice, jumps: Jumps, scratch: _Scratch, counts: np.ndarray
) -> None:
    for pair in range(len(lattice.log_likelihood)):
        given, emitted, _, _ = pair_shape(lattice, pair)
        if given == 0:
            continue
        stride, uniform = _stride(given), jumps.uniform / np.float32(given + 1)
        rows = jumps.rows[lattice.given_offsets[pair] : lattice.given_offsets[pair + 1]]
        _lay_out_emissions(lattice, jumps.null, scratch, pair, stride)
        _lay_out_jumps(jumps, rows, scratch, stride)
        lattice.log_likelihood[pair] = _forward(scratch, uniform, emitted, stride)
        _backward(scratch, uniform, given, emitted, stride, len(counts) > 0)
        _write_posteriors(lattice, scratch, pair, stride)
        if len(counts):
            _count_jumps(jumps, rows, scratch, stride, counts)


@helper
def _clear(row: np.ndarray, length: int) -> None:
    for at in range(0, length, WIDTH):
        store(row, at, spread(0))


@helper
def _lay_out_emissions(
    lattice: Lattice, null: np.float32, scratch: _Scratch, pair: int, stride: int
) -> None:
    given, emitted, given_step, emitted_step = pair_shape(lattice, pair)
    _clear(scratch.emission, stride * (emitted + 2))
    _clear(scratch.standing, stride)
    for row in range(0, stride * (emitted + 3), stride):
        store(scratch.standing, row, spread(0))
        store(scratch.ahead, row, spread(0))
    for step in range(1, emitted + 1):
        cell = lattice.cell_offsets[pair] + (step - 1) * emitted_step
        for word in range(given):
            emission = lattice.cells[np.uint64(cell + word * given_step)] * (_ONE - null)
            scratch.emission[np.uint64(step * stride + WIDTH + 1 + word)] = emission
        scratch.stay[step] = null * lattice.nulls[lattice.emitted_offsets[pair] + step - 1]
    scratch.emission[(emitted + 1) * stride + WIDTH + given + 1] = 1
    scratch.stay[emitted + 1] = 0


@helper
def _lay_out_jumps(jumps: Jumps, rows: np.ndarray, scratch: _Scratch, stride: int) -> None:
    given, taps = len(rows), scratch.taps
    _clear(taps, stride * (FAR + 1) + WIDTH)
    for position in range(given + 1):
        weights = jumps.weights[rows[position - 1] if position else START]
        first, last = _band(position, given)
        normaliser = weights[FAR] * np.float32(given - last + first)
        for tap in range(first, last + 1):
            normaliser += weights[np.uint64(tap)]
        scale = (_ONE - jumps.uniform) / normaliser
        for tap in range(first, last + 1):
            taps[np.uint64(tap * stride + WIDTH + position)] = (
                weights[np.uint64(tap)] - weights[FAR]
            ) * scale
        taps[FAR * stride + WIDTH + position] = weights[FAR] * scale
    for tap in range(FAR):
        for at in range(WIDTH, stride, WIDTH):
            reaching = load(taps, tap * stride + at + BAND - tap)
            store(scratch.arrivals, (FAR - 1 - tap) * stride + at, reaching)


@helper
def _band(position: int, given: int) -> tuple[int, int]:
    """Return the first and last tap that land inside the sentence or on its end."""
    return max(-BAND, 1 - position) + BAND, min(BAND, given + 1 - position) + BAND


@helper
def _forward(scratch: _Scratch, uniform: np.float32, emitted: int, stride: int) -> float:
    standing, taps = scratch.standing, scratch.taps
    standing[WIDTH] = 1
    log_likelihood, likelihood = 0.0, 1.0
    for step in range(1, emitted + 2):
        before, row = (step - 1) * stride, step * stride
        far = mass = spread(0)
        for at in range(WIDTH, stride, WIDTH):
            far += load(standing, before + at) * load(taps, FAR * stride + at)
        anywhere = spread(total(far) + uniform)
        for at in range(WIDTH, stride, WIDTH):
            jumped = anywhere + sliding_sum(standing, before + at, scratch.arrivals, at, stride)
            arrived = jumped * load(scratch.emission, row + at)
            here = arrived + load(standing, before + at) * spread(scratch.stay[step])
            store(scratch.arrived, row + at, arrived)
            store(standing, row + at, here)
            mass += here
        scratch.scale[step] = _ONE / total(mass)
        likelihood /= scratch.scale[step]
        if not 1e-200 < likelihood < 1e200:
            log_likelihood, likelihood = log_likelihood + np.log(likelihood), 1.0
        for at in range(row + WIDTH, row + stride, WIDTH):
            store(standing, at, load(standing, at) * spread(scratch.scale[step]))
    return log_likelihood + np.log(likelihood)


@helper
def _backward(
    scratch: _Scratch, uniform: np.float32, given: int, emitted: int, stride: int, counting: bool
) -> None:
    """Turn `arrived` into posteriors, and sum each position's departures by the learned jumps."""
    beta, taps, products = scratch.beta, scratch.taps, scratch.products
    _clear(beta, stride)
    _clear(scratch.departures, stride)
    _clear(products, (FAR + 1) * stride)
    beta[WIDTH + given + 1] = 1
    for step in range(emitted + 1, 0, -1):
        before, row = (step - 1) * stride, step * stride
        mass = spread(0)
        for at in range(WIDTH, stride, WIDTH):
            scaled = load(beta, at) * spread(scratch.scale[step])
            ahead = scaled * load(scratch.emission, row + at)
            store(scratch.arrived, row + at, scaled * load(scratch.arrived, row + at))
            store(scratch.ahead, row + at, ahead)
            store(beta, at, scaled * spread(scratch.stay[step]))
            mass += ahead
        onward = spread(total(mass))
        for at in range(WIDTH, stride, WIDTH):
            jumped = onward * load(taps, FAR * stride + at)
            jumped += sliding_sum(scratch.ahead, row + at, taps, at, stride)
            store(beta, at, load(beta, at) + jumped + onward * spread(uniform))
            if counting:
                standing, far = load(scratch.standing, before + at), FAR * stride + at
                add_slides(scratch.ahead, row + at, products, at, stride, standing)
                store(scratch.departures, at, load(scratch.departures, at) + standing * jumped)
                store(products, far, load(products, far) + standing * onward)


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
    jumps: Jumps, rows: np.ndarray, scratch: _Scratch, stride: int, counts: np.ndarray
) -> None:
    """Add each jump's expected uses, and the uses that it would have by its weight alone."""
    given, products = len(rows), scratch.products
    for position in range(given + 1):
        row = rows[position - 1] if position else START
        weights, row_counts, at = jumps.weights[row], counts[row], WIDTH + position
        scale = scratch.taps[FAR * stride + at] / weights[FAR] * UNIT
        offered = scratch.departures[at] * scale / (1 - jumps.uniform)
        first, last = _band(position, given)
        rest = np.float64(products[FAR * stride + at])
        for tap in range(first, last + 1):
            product = products[np.uint64(tap * stride + at)]
            row_counts[tap, 0] += np.int64(product * weights[tap] * scale)
            row_counts[tap, 1] += np.int64(offered * weights[tap])
            rest -= product
        far_positions = given - last + first
        if far_positions:
            row_counts[FAR, 0] += np.int64(max(rest, 0) * weights[FAR] * scale)
            row_counts[FAR, 1] += np.int64(offered * weights[FAR] * far_positions)
