"""The files in which link networks ship."""

import io
import json

import numpy as np

from refiner.scorers.network.link_network import LinkNetwork


def encoded(network: LinkNetwork) -> bytes:
    """Return a file for `shipped`, with each row of weights rounded to 255 levels."""
    arrays = {}
    for name, values in network.weights.items():
        step = (np.abs(values).max(axis=-1, keepdims=True) / 127 + 1e-7).astype(np.float16)
        arrays[f"levels.{name}"] = np.rint(values / step).clip(-127, 127).astype(np.int8)
        arrays[f"step.{name}"] = step
    description = json.dumps(network.description())
    np.savez_compressed(
        file := io.BytesIO(), description=description, scaling=network.scaling, **arrays
    )
    return file.getvalue()
