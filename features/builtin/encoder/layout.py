"""The small encoder's sizes, and the names of its weights."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

WIDTH, ATTENTION_HEADS, NORM_EPSILON = 384, 12, 1e-12
LAYERS, LOWER_LAYER = 6, 3
WINDOW = 160  # Pieces. The published model was tuned on short texts.

# A layer's four matrix products, and the published weights that each is made of.
PRODUCTS = {
    "attend": ("attention.self.query", "attention.self.key", "attention.self.value"),
    "gather": ("attention.output.dense",),
    "widen": ("intermediate.dense",),
    "narrow": ("output.dense",),
}
_NORMS = {"gather": "attention.output.LayerNorm", "narrow": "output.LayerNorm"}

# The trained heads give each word some numbers, and queries and keys for two kinds of bilinear
# score: with the other sentence's words, and with the nearby word that it depends on, its host.
WORD_OUTPUTS, LINK_HEADS, HOST_HEADS, HEAD_WIDTH, HOST_REACH = 32, 4, 2, 32, 8
OUTPUTS = WORD_OUTPUTS + 2 * (LINK_HEADS + HOST_HEADS) * HEAD_WIDTH


def split_outputs(outputs: Any) -> tuple[Any, Any, Any]:
    """Return the words' numbers, then each kind of head by head, query or key, and word."""
    heads = outputs[:, WORD_OUTPUTS:].reshape(len(outputs), -1, HEAD_WIDTH).swapaxes(0, 1)
    heads = heads.reshape(LINK_HEADS + HOST_HEADS, 2, len(outputs), HEAD_WIDTH)
    return outputs[:, :WORD_OUTPUTS], heads[:LINK_HEADS], heads[LINK_HEADS:]


def renamed(published: Callable[[str], np.ndarray]) -> dict[str, np.ndarray]:
    """Take the weights that are used from BERT's names, with each matrix as inputs by outputs."""
    places = published("embeddings.position_embeddings.weight")[: WINDOW + 2]
    weights = {
        "table": published("embeddings.word_embeddings.weight"),
        "places": places + published("embeddings.token_type_embeddings.weight")[0],
    }
    norms = {"0": "embeddings.LayerNorm"}
    for layer in range(LAYERS):
        prefix = f"encoder.layer.{layer}."
        norms |= {f"{layer}_{name}": prefix + part for name, part in _NORMS.items()}
        for name, parts in PRODUCTS.items():
            for ending, kind in (("", "weight"), ("_bias", "bias")):
                joined = np.concatenate([published(f"{prefix}{part}.{kind}") for part in parts])
                weights[f"{layer}_{name}{ending}"] = np.ascontiguousarray(joined.T)
    for name, part in norms.items():
        weights[f"{name}_scale"] = published(f"{part}.weight")
        weights[f"{name}_shift"] = published(f"{part}.bias")
    return weights


def layer_weights(names: Iterable[str]) -> list[str]:
    """Return those of the prepared arrays that the layers and heads are made of."""
    return sorted(name for name in names if name[0].isdigit() or name.startswith("heads"))
