"""A classifier of candidate links, kept and applied as plain arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from refiner.core.jit import kernel
from refiner.core.lanes import WIDTH, load, rectified, spread, store
from refiner.core.storage import stored

Columns = Mapping[str, np.ndarray]
# A network's weights, offsets, output and bias over standardised inputs, as it was fitted.
Layers = tuple[np.ndarray, np.ndarray, np.ndarray, float]

_BLOCK = 4  # Hidden units that share one pass over the inputs.


@stored("network")
@dataclass(eq=False)
class Network:
    """log odds = bias + output · relu(weights · (inputs − mean) + offsets).

    Inputs go by name. One that is missing counts as its mean, and one that is new is ignored.
    """

    inputs: list[str]
    mean: NDArray[np.float32]
    weights: NDArray[np.float32]  # By hidden unit, then input.
    offsets: NDArray[np.float32]
    output: NDArray[np.float32]
    bias: float

    @classmethod
    def of(cls, names: list[str], mean: np.ndarray, scale: np.ndarray, layers: Layers) -> "Network":
        weights, offsets, output, bias = layers
        spare = 0, -len(output) % _BLOCK
        weights = np.pad(weights * scale, (spare, (0, 0)))
        offsets, output = np.pad(offsets, spare), np.pad(output, spare)
        return cls.checked(names, bias, mean=mean, weights=weights, offsets=offsets, output=output)

    @classmethod
    def checked(cls, inputs: list[str], bias: float, **lists: ArrayLike) -> "Network":
        """Build a network from a file's numbers, which the kernel could not be trusted with."""
        arrays = {name: np.array(values, np.float32, order="C") for name, values in lists.items()}
        network, units = cls(list(inputs), bias=float(bias), **arrays), len(arrays["output"])
        shapes = [arrays[name].shape for name in ("mean", "weights", "offsets", "output")]
        if units % _BLOCK or shapes != [(len(inputs),), (units, len(inputs)), (units,), (units,)]:
            raise ValueError("the sizes of its arrays do not fit together")
        return network

    def as_json(self) -> dict[str, Any]:
        """Return the arguments of `checked`."""
        return {name: np.asarray(value).tolist() for name, value in asdict(self).items()}

    def log_odds(self, inputs: Columns, count: int) -> NDArray[np.float32]:
        centred = self._centred(inputs, count)
        result = np.empty(centred.shape[1], np.float32)
        _apply(centred, self.weights, self.offsets, self.output, result)
        return result[:count] + np.float32(self.bias)

    def breakdown(self, inputs: Columns, count: int) -> dict[str, np.ndarray]:
        """Split the log odds among the inputs: exactly, as the network is locally linear."""
        centred = self._centred(inputs, count)[:, :count].astype(np.float64)
        active = self.output[:, None] * (self.weights @ centred + self.offsets[:, None] > 0)
        parts = dict(zip(self.inputs, self.weights.T @ active * centred, strict=True))
        return {"bias": self.bias + self.offsets @ active, **parts}

    def _centred(self, inputs: Columns, count: int) -> NDArray[np.float32]:
        # An odd number of cache lines a row keeps the rows from competing for the same cache sets.
        centred = np.zeros((len(self.inputs), (-(-count // WIDTH) | 1) * WIDTH), np.float32)
        used = centred[:, :count]
        for row, name in enumerate(self.inputs):
            used[row] = inputs[name] if name in inputs else self.mean[row]
        centred -= self.mean[:, None]
        return centred


def mean_log_odds(networks: Sequence[Network], inputs: Columns, count: int) -> np.ndarray:
    return reduce(np.add, (net.log_odds(inputs, count) for net in networks)) / len(networks)


@kernel
def _apply(
    inputs: np.ndarray,
    weights: np.ndarray,
    offsets: np.ndarray,
    output: np.ndarray,
    result: np.ndarray,
) -> None:
    """Unlike a BLAS product, this gives a link the same bits wherever it stands in its batch."""
    for start in range(0, len(result), WIDTH):
        total = spread(0)
        for unit in range(0, len(output), _BLOCK):
            first, second = spread(offsets[unit]), spread(offsets[unit + 1])
            third, fourth = spread(offsets[unit + 2]), spread(offsets[unit + 3])
            for row in range(len(inputs)):
                values = load(inputs, row * len(result) + start)
                first += values * spread(weights[unit, row])
                second += values * spread(weights[unit + 1, row])
                third += values * spread(weights[unit + 2, row])
                fourth += values * spread(weights[unit + 3, row])
            total += rectified(first) * spread(output[unit])
            total += rectified(second) * spread(output[unit + 1])
            total += rectified(third) * spread(output[unit + 2])
            total += rectified(fourth) * spread(output[unit + 3])
        store(result, start, total)
