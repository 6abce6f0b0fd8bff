"""The two small networks that judge words and pairs. training/filter_weights.py fits them."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from refiner.core.lanes import WIDTH, aligned
from refiner.features import ColumnBlock
from refiner.scorers.network.columns import ColumnProduct, InputLayer
from refiner.scorers.network.layers import Matrix, product

_ROWS_AT_ONCE = 2048  # Their activations stay in the processor's cache.


class Classifier(NamedTuple):
    """A multilayer perceptron. A row gets the same bits wherever it stands in its batch."""

    inputs: list[str]
    outputs: list[str]
    first: InputLayer
    first_bias: Matrix
    layers: list[tuple[Matrix, Matrix]]

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray]) -> "Classifier":
        (weights, bias), *layers = [
            (_padded(arrays[f"weights{number}"]), _padded(arrays[f"bias{number}"]))
            for number in range(sum(name.startswith("bias") for name in arrays))
        ]
        inputs = arrays["inputs"].tolist()
        first = InputLayer(inputs, arrays["scaling"], weights)
        return cls(inputs, arrays["outputs"].tolist(), first, bias, layers)

    def logits(self, columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        stacked = np.array([columns[name] for name in self.inputs], np.float32)
        inputs, count = [ColumnBlock(tuple(self.inputs), stacked)], stacked.shape[1]
        found = np.empty((len(self.outputs), count), np.float32)
        first = ColumnProduct(inputs, count, self.first, self.first_bias)
        for start in range(0, count, _ROWS_AT_ONCE):
            values = first.of_rows(rows := slice(start, start + _ROWS_AT_ONCE))
            for weights, bias in self.layers:
                values = product(np.maximum(values, 0, out=values), weights, bias)
            found[:, rows] = values[:, : len(found)].T
        return dict(zip(self.outputs, found, strict=True))


@cache
def shipped(name: str) -> Classifier:
    with (files(__package__) / "weights" / f"{name}.npz").open("rb") as file:
        return Classifier.of(dict(np.load(file)))


def _padded(values: np.ndarray) -> Matrix:
    """The kernels take widths that are multiples of their lanes."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % WIDTH)]
    return aligned(np.pad(values, padding).astype(np.float32))
