"""Fitting networks: logistic regression by Newton's method, and hidden layers by scikit-learn.

Importing scikit-learn and stepping through its mini-batches holds the GIL for two seconds,
so the default scorer, which has no hidden layer, does without it.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from refiner.decoding.decoder import sigmoid
from refiner.execution.runner import ordered_map
from refiner.scorers.self_trained.classifier import Columns, Layers, Network

_MOST_NEWTON_STEPS = 50
_TOLERANCE = 1e-4  # Expected gain in log likelihood for each example.


class Hyperparameters(NamedTuple):
    hidden: int  # 0 gives logistic regression, for which only `decay` matters.
    steps: int
    batch: int
    decay: float
    networks: int
    rate: float = 0.004


class Examples(NamedTuple):
    inputs: Columns
    labels: NDArray[np.bool_]


class _Part(NamedTuple):
    values: NDArray[np.float32]  # By input, then example. The last input is 1, for the bias.
    labels: NDArray[np.bool_]


def fit_networks(
    examples: Sequence[Examples], settings: Hyperparameters, fewest: int, threads: int = 1
) -> list[Network]:
    """Fit networks from several starts, or none if either class has too few examples."""
    labels = np.concatenate([part.labels for part in examples])
    names = sorted({name for part in examples for name in part.inputs})
    if not names or min(labels.sum(), (~labels).sum()) < fewest:
        return []
    mapper = partial(ordered_map, threads=threads)
    parts = list(mapper(partial(_stacked, names), [part for part in examples if len(part.labels)]))
    mean, scale = _standardise(parts, mapper)
    with threadpool_limits(1):  # Sums that BLAS split among threads would depend on their number.
        if settings.hidden:
            rows = np.ascontiguousarray(np.concatenate([part.values[:-1].T for part in parts]))
            found = [_fit_hidden(rows, labels, settings, seed) for seed in range(settings.networks)]
        else:  # It has one optimum. Copies keep its weight in an average with other scorers.
            found = [_fit_logistic(parts, settings.decay, mapper)] * settings.networks
    return [Network.of(names, mean, scale, layers) for layers in found]


def _stacked(names: list[str], examples: Examples) -> _Part:
    values = np.ones((len(names) + 1, len(examples.labels)), np.float32)
    for row, name in enumerate(names):
        values[row] = examples.inputs.get(name, 0)
    return _Part(values, examples.labels)


def _standardise(parts: list[_Part], mapper: Callable[..., Any]) -> tuple[np.ndarray, np.ndarray]:
    """Centre and scale the parts in place. Return each input's mean and scale."""
    inputs, count = [part.values[:-1] for part in parts], sum(len(part.labels) for part in parts)
    sums = mapper(lambda values: values.sum(axis=1, dtype=np.float64), inputs)
    mean = (np.sum(list(sums), axis=0) / count).astype(np.float32)

    def centre(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values -= mean[:, None]
        return np.square(values).sum(axis=1), np.abs(values).max(axis=1)

    squares, peaks = zip(*mapper(centre, inputs), strict=True)
    spreads = np.sqrt(np.sum(squares, axis=0, dtype=np.float64) / count)
    # A rare input must not be blown up, and a constant one must keep no weight.
    scale = np.where(spreads > 1e-6, 1 / (spreads + 0.05 * np.max(peaks, axis=0) + 1e-6), 0)
    factors = scale.astype(np.float32)[:, None]
    list(mapper(lambda values: np.multiply(values, factors, out=values), inputs))
    return mean, scale


def _fit_logistic(parts: list[_Part], decay: float, mapper: Callable[..., Any]) -> Layers:
    """Minimise the summed log loss plus decay·|weights|²/2."""
    size, count = len(parts[0].values), sum(len(part.labels) for part in parts)
    penalty = np.append(np.full(size - 1, decay), 1e-6)
    weights, step, least_loss = np.zeros(size), np.zeros(size), np.inf
    for _ in range(_MOST_NEWTON_STEPS):
        tried = weights + step
        terms = mapper(partial(_derivatives, tried.astype(np.float32)), parts)
        loss, gradient, hessian = (
            np.sum(t, axis=0, dtype=np.float64) for t in zip(*terms, strict=True)
        )
        loss, gradient = loss + penalty @ tried**2 / 2, gradient + penalty * tried
        if loss > least_loss:  # Far from the optimum, a whole step can overshoot.
            step /= 2
            continue
        weights, least_loss = tried, loss
        step = -np.linalg.solve(hessian + np.diag(penalty), gradient)
        if -gradient @ step / 2 < _TOLERANCE * count:
            weights = weights + step
            break
    both_signs = np.stack([weights[:-1], -weights[:-1]])  # x = relu(x) − relu(−x)
    return both_signs, np.zeros(2), np.array([1.0, -1.0]), float(weights[-1])


def _derivatives(weights: NDArray[np.float32], part: _Part) -> tuple[Any, np.ndarray, np.ndarray]:
    """Return the log loss, its gradient and its Hessian."""
    belief = sigmoid(log_odds := weights @ part.values)
    wrong_by = np.where(part.labels, -log_odds, log_odds)
    loss = (np.maximum(wrong_by, 0) + np.log1p(np.exp(-np.abs(wrong_by)))).sum(dtype=np.float64)
    weighted = part.values * np.sqrt(belief * (1 - belief))
    return loss, part.values @ (belief - part.labels), weighted @ weighted.T


def _fit_hidden(
    rows: NDArray[np.float32], labels: NDArray[np.bool_], settings: Hyperparameters, seed: int
) -> Layers:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    batch = min(settings.batch, len(rows))
    epochs = int(np.clip(round(settings.steps * batch / len(rows)), 1, 200))
    model = MLPClassifier(
        (settings.hidden,),
        alpha=settings.decay * batch / len(rows),
        batch_size=batch,
        learning_rate_init=settings.rate,
        max_iter=epochs,
        n_iter_no_change=epochs,
        random_state=seed,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The number of steps is fixed.
        model.fit(rows, labels)
    (inner, outer), (offsets, bias) = model.coefs_, model.intercepts_
    return inner.T, offsets, outer[:, 0], float(bias[0])
