"""The files in which link networks ship."""

import io

import numpy as np

from refiner.scorers.network.link_network import LinkNetwork


def encoded(network: LinkNetwork) -> bytes:
    """Return a file for `shipped`, with each row of weights rounded to 255 levels."""
    arrays = {}
    for name, values in network.weights.items():
        step = (np.abs(values).max(axis=-1, keepdims=True) / 127 + 1e-7).astype(np.float16)
        arrays[f"levels.{name}"] = np.rint(values / step).clip(-127, 127).astype(np.int8)
        arrays[f"step.{name}"] = step
    names = {"cell_inputs": network.cell_inputs, "word_inputs": network.word_inputs}
    np.savez_compressed(file := io.BytesIO(), scaling=network.scaling, **names, **arrays)
    return file.getvalue()
