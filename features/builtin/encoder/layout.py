"""The small encoder's architecture: its sizes, its layers and the names of its weights."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

WIDTH, ATTENTION_HEADS, NORM_EPSILON = 384, 12, 1e-12
LAYERS, LOWER_LAYER = 6, 3
WINDOW = 160  # Pieces. The published model was tuned on short texts.

# A layer's four projections. The strings are their keys in the shipped and the prepared files.
QKV, OUTPUT, FEED_FORWARD_IN, FEED_FORWARD_OUT = "attend", "gather", "widen", "narrow"
PROJECTIONS = {  # The published weights that each is made of.
    QKV: ("attention.self.query", "attention.self.key", "attention.self.value"),
    OUTPUT: ("attention.output.dense",),
    FEED_FORWARD_IN: ("intermediate.dense",),
    FEED_FORWARD_OUT: ("output.dense",),
}
_NORMS = {OUTPUT: "attention.output.LayerNorm", FEED_FORWARD_OUT: "output.LayerNorm"}

# The trained heads give each word some numbers, and queries and keys for two kinds of bilinear
# score: with the other sentence's words, and with the nearby word that it depends on, its host.
WORD_OUTPUTS, LINK_HEADS, HOST_HEADS, HEAD_WIDTH, HOST_REACH = 32, 4, 2, 32, 8
OUTPUTS = WORD_OUTPUTS + 2 * (LINK_HEADS + HOST_HEADS) * HEAD_WIDTH


def hidden_states(operations: Any, embedded: Any) -> tuple[Any, Any]:
    """Run BERT's layers, and return the lower layer's vectors and the upper one's.

    `operations` is PyTorch's, for a GPU and for training, or writes the ONNX graph for the CPU.
    """
    project, norm, add = operations.project, operations.norm, operations.add_residual
    states = [state := norm("0", embedded)]
    for layer in range(LAYERS):
        qkv, output, feed_forward_in, feed_forward_out = (f"{layer}_{key}" for key in PROJECTIONS)
        heads = operations.attention(project(qkv, state))
        state = norm(output, add(state, project(output, heads)))
        hidden = operations.gelu(project(feed_forward_in, state))
        states.append(
            state := norm(feed_forward_out, add(state, project(feed_forward_out, hidden)))
        )
    return states[LOWER_LAYER], state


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
        for name, parts in PROJECTIONS.items():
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
