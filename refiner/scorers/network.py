"""A classifier of candidate links: fitted with scikit-learn, kept and applied as plain arrays."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.jit import kernel
from refiner.lanes import WIDTH, load, rectified, spread, store
from refiner.storage import stored

Inputs = Mapping[str, np.ndarray]

_BLOCK = 4  # Hidden units that share one pass over the inputs.


class Recipe(NamedTuple):
    hidden: int  # 0 gives logistic regression: the maximum-entropy model.
    steps: int
    batch: int
    decay: float
    networks: int
    rate: float = 0.004


class Examples(NamedTuple):
    inputs: Inputs
    labels: NDArray[np.bool_]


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
    def fit(
        cls,
        names: list[str],
        rows: NDArray[np.float32],
        labels: NDArray[np.bool_],
        recipe: Recipe,
        seed: int,
    ) -> "Network":
        """Fit to the rows, which have one column for each name."""
        mean = rows.mean(axis=0, dtype=np.float64).astype(np.float32)
        scaled = rows - mean
        spreads = np.sqrt(np.einsum("ij,ij->j", scaled, scaled, dtype=np.float64) / len(rows))
        # A rare input must not be blown up, and a constant one must keep no weight.
        scale = np.where(
            spreads > 1e-6, 1 / (spreads + 0.05 * np.abs(scaled).max(axis=0) + 1e-6), 0
        )
        scaled *= scale.astype(np.float32)
        weights, offsets, output, bias = _fit_layers(scaled, labels, recipe, seed)
        spare = -len(output) % _BLOCK
        parts = (
            np.pad(weights * scale, ((0, spare), (0, 0))),
            np.pad(offsets, (0, spare)),
            np.pad(output, (0, spare)),
        )
        weights, offsets, output = (np.ascontiguousarray(part, np.float32) for part in parts)
        return cls(names, mean, weights, offsets, output, bias)

    @classmethod
    def checked(cls, inputs: list[str], bias: float, **lists: list) -> "Network":
        """Build a network from a file's numbers, which the kernel could not be trusted with."""
        arrays = {name: np.array(values, np.float32) for name, values in lists.items()}
        network, units = cls(list(inputs), bias=float(bias), **arrays), len(arrays["output"])
        shapes = [
            part.shape for part in (network.mean, network.weights, network.offsets, network.output)
        ]
        if units % _BLOCK or shapes != [(len(inputs),), (units, len(inputs)), (units,), (units,)]:
            raise ValueError("the sizes of its arrays do not fit together")
        return network

    def log_odds(self, inputs: Inputs, count: int) -> NDArray[np.float32]:
        centred = self._centred(inputs, count)
        result = np.empty(centred.shape[1], np.float32)
        _apply(centred, self.weights, self.offsets, self.output, result)
        return result[:count] + np.float32(self.bias)

    def breakdown(self, inputs: Inputs, count: int) -> dict[str, np.ndarray]:
        """Split the log odds among the inputs: exactly, as the network is locally linear."""
        centred = self._centred(inputs, count)[:, :count].astype(np.float64)
        active = self.output[:, None] * (self.weights @ centred + self.offsets[:, None] > 0)
        parts = dict(zip(self.inputs, self.weights.T @ active * centred, strict=True))
        return {"bias": self.bias + self.offsets @ active, **parts}

    def _centred(self, inputs: Inputs, count: int) -> NDArray[np.float32]:
        # An odd number of cache lines a row keeps the rows from competing for the same cache sets.
        centred = np.zeros((len(self.inputs), (-(-count // WIDTH) | 1) * WIDTH), np.float32)
        used = centred[:, :count]
        for row, name in enumerate(self.inputs):
            used[row] = inputs[name] if name in inputs else self.mean[row]
        centred -= self.mean[:, None]
        return centred


def fit_networks(examples: Sequence[Examples], recipe: Recipe, fewest: int) -> list[Network]:
    """Fit networks from several starts, or none if either class has too few examples."""
    from threadpoolctl import threadpool_limits

    labels = np.concatenate([part.labels for part in examples])
    names = sorted({name for part in examples for name in part.inputs})
    if not names or min(labels.sum(), (~labels).sum()) < fewest:
        return []
    rows, start = np.zeros((len(labels), len(names)), np.float32), 0
    for inputs, own in examples:
        columns = np.stack([inputs.get(name, np.zeros(len(own), np.float32)) for name in names])
        rows[start : start + len(own)], start = columns.T, start + len(own)
    with threadpool_limits(1):  # Sums split among threads would depend on their number.
        return [Network.fit(names, rows, labels, recipe, seed) for seed in range(recipe.networks)]


def mean_log_odds(networks: Sequence[Network], inputs: Inputs, count: int) -> np.ndarray:
    return reduce(np.add, (net.log_odds(inputs, count) for net in networks)) / len(networks)


def _fit_layers(
    rows: NDArray[np.float32], labels: NDArray[np.bool_], recipe: Recipe, seed: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    batch = min(recipe.batch, len(rows))
    epochs = int(np.clip(round(recipe.steps * batch / len(rows)), 1, 200))
    model = MLPClassifier(
        (recipe.hidden,) if recipe.hidden else (),
        alpha=recipe.decay * batch / len(rows),
        batch_size=batch,
        learning_rate_init=recipe.rate,
        max_iter=epochs,
        n_iter_no_change=epochs,
        random_state=seed,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The number of steps is fixed.
        model.fit(rows, labels)
    weights, offsets = model.coefs_[0].T, model.intercepts_[0]
    if not recipe.hidden:  # x = relu(x) − relu(−x)
        return np.vstack([weights, -weights]), np.zeros(2), np.array([1.0, -1.0]), float(offsets[0])
    return weights, offsets, model.coefs_[1][:, 0], float(model.intercepts_[1][0])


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
