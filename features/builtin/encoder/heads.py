"""Numbers about each cell and each word from the small encoder's trained heads."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from refiner.features.builtin.encoder import similarity
from refiner.features.builtin.encoder.encoding import Encoding
from refiner.features.builtin.encoder.layout import HEAD_WIDTH, HOST_REACH, split_outputs
from refiner.features.builtin.encoder.similarity import Columns

_SCALE = np.float32(HEAD_WIDTH**-0.5)


def small_columns(
    source: Encoding, target: Encoding, host_bias: np.ndarray
) -> tuple[Columns, Columns, Columns]:
    """Return the columns of the cells, of the source's words and of the target's."""
    cells, *words = similarity.columns(source, target, None)
    belief = np.sqrt(cells["upper_row_share"] * cells["upper_column_share"])
    links = []
    for axis, (name, side) in enumerate((("source", source), ("target", target))):
        assert side.outputs is not None and side.word_shares is not None
        numbers, link_heads, host_heads = split_outputs(side.by_word(side.outputs))
        links.append(link_heads)
        attention = _host_attention(host_heads, host_bias)
        # A function word without a counterpart tends to be linked where its host is.
        by_host = np.einsum("hiw,ijw->hij", attention, _around(belief.T if axis else belief))
        for head, values in enumerate(by_host):
            cells[f"{name}_host{head}"] = values.T if axis else values
        best = cells["upper_cosine"].max(axis=1 - axis)
        words[axis] |= {f"output{n}": values for n, values in enumerate(np.tanh(numbers.T))}
        words[axis] |= {
            "own_host": attention[0, :, HOST_REACH],
            "own_pieces": np.log(side.word_shares),
            "best_cosine": best,
            # Both are far from the usual in a language that the encoder does not know.
            "mean_best_cosine": np.full_like(best, best.mean()),
            "mean_pieces": np.full_like(best, words[axis]["pieces"].mean()),
        }
    scores = np.einsum("hsik,hsjk->hsij", links[0], links[1][:, ::-1]) * _SCALE
    cells |= {f"bilinear{n}": values for n, values in enumerate(scores.reshape(-1, *belief.shape))}
    return cells, words[0], words[1]


def _host_attention(heads: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """Return, by head and word, a distribution over the words within reach."""
    queries, keys = heads[:, 0], heads[:, 1].swapaxes(0, 1)
    scores = np.einsum("hik,ihkw->hiw", queries, _around(keys)) * _SCALE + bias
    is_inside = _around(np.ones(len(keys), np.bool_))
    return similarity.softmax(np.where(is_inside, scores, np.float32(-1e4)), 2)


def _around(rows: np.ndarray) -> np.ndarray:
    """Add a last axis with the rows within reach of each, and zeros past the ends."""
    padded = np.zeros((len(rows) + 2 * HOST_REACH, *rows.shape[1:]), rows.dtype)
    padded[HOST_REACH:-HOST_REACH] = rows
    return sliding_window_view(padded, 2 * HOST_REACH + 1, axis=0)
