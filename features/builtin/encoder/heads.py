"""Numbers about each cell and each word from the small encoder's trained heads."""

import numpy as np

from refiner.features.builtin.encoder.layout import (
    HEAD_WIDTH,
    HOST_REACH,
    LINK_HEADS,
    split_outputs,
)
from refiner.features.builtin.encoder.similarity import Columns, Comparison
from refiner.features.builtin.encoder.tables import Floats, Offsets, dot
from refiner.features.kernels import kernel

_SCALE = np.float32(HEAD_WIDTH**-0.5)


def small_columns(pairs: Comparison, host_bias: Floats) -> tuple[Columns, Columns, Columns]:
    """Return the columns of the cells, of the source's words and of the target's."""
    (cells, *words), tables, links = pairs.columns(None), pairs.words, []
    belief = np.sqrt(cells["upper_row_share"] * cells["upper_column_share"])
    for axis, (name, side) in enumerate(zip(("source", "target"), pairs.sides, strict=True)):
        numbers, link_heads, host_heads = split_outputs(side.by_word(np.concatenate(side.outputs)))
        links.append(link_heads)
        attention = [_host_attention(head, side.words, host_bias) for head in host_heads]
        # A function word without a counterpart tends to be linked where its host is.
        for head, weights in enumerate(attention):
            cells[f"{name}_host{head}"] = tables.smoothed(axis, belief, weights)
        best = tables.gaps(1 - axis, cells["upper_cosine"])[1]
        words[axis] |= {f"output{n}": values for n, values in enumerate(np.tanh(numbers.T.copy()))}
        words[axis] |= {
            "own_host": attention[0][:, HOST_REACH],
            "own_pieces": np.log(side.word_shares),
            "best_cosine": best,
            # Both are far from the usual in a language that the encoder does not know.
            "mean_best_cosine": side.sentence_means(best),
            "mean_pieces": side.sentence_means(words[axis]["pieces"]),
        }
    for number, (head, role) in enumerate(np.ndindex(LINK_HEADS, 2)):
        scores = tables.products(links[0][head, role], links[1][head, 1 - role])
        cells[f"bilinear{number}"] = scores * _SCALE
    return cells, words[0], words[1]


def _host_attention(head: Floats, offsets: Offsets, bias: Floats) -> Floats:
    """Return, by word, a distribution over the words within reach."""
    queries, keys = np.ascontiguousarray(head)
    _attend(queries, keys, offsets, bias, found := np.zeros((len(keys), len(bias)), np.float32))
    return found


@kernel
def _attend(
    queries: np.ndarray, keys: np.ndarray, offsets: np.ndarray, bias: np.ndarray, found: np.ndarray
) -> None:
    for sentence in range(len(offsets) - 1):
        for word in range(offsets[sentence], offsets[sentence + 1]):
            origin, row, best, mass = word - HOST_REACH, found[word], -np.inf, 0.0
            first, stop = offsets[sentence] - origin, offsets[sentence + 1] - origin
            inside = range(max(first, 0), min(stop, len(bias)))
            for at in inside:
                row[at] = dot(queries, word, keys, origin + at) * _SCALE + bias[at]
                best = max(best, row[at])
            for at in inside:
                row[at] = np.exp(np.float32(row[at] - best))
                mass += row[at]
            for at in inside:
                row[at] /= mass
