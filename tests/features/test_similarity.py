"""What is read from an encoder's vectors, against formulas for one pair at a time."""

import numpy as np
import pytest

from refiner.features.builtin.encoder.encoding import Encoding
from refiner.features.builtin.encoder.heads import small_columns
from refiner.features.builtin.encoder.layout import HEAD_WIDTH, HOST_REACH, OUTPUTS, split_outputs
from refiner.features.builtin.encoder.sentences import Sentences
from refiner.features.builtin.encoder.similarity import Comparison, Probe

RNG = np.random.default_rng(0)
HOST_BIAS = RNG.normal(size=2 * HOST_REACH + 1).astype(np.float32)


def random_encoding(words, width=40):
    counts = RNG.integers(1, 4, words)
    vectors, outputs = (
        RNG.normal(size=s) for s in [(2, sum(counts), width), (sum(counts), OUTPUTS)]
    )
    shares = RNG.choice([1, 1, 0.5], sum(counts))
    return Encoding(
        np.float32(vectors), counts.cumsum() - counts, *map(np.float32, (shares, outputs))
    )


PAIRS = [tuple(map(random_encoding, sizes)) for sizes in ((3, 12), (1, 1), (21, 4), (2, 1))]


def compared(pairs):
    return Comparison(*map(Sentences, zip(*pairs, strict=True)))


def pieces_of(side, rows):
    return np.split(rows, side.starts[1:])


def means(side, rows):
    return np.array([part.mean(axis=0) for part in pieces_of(side, rows)])


def word_shares(side):
    return np.array([min(part.sum(), 1) for part in pieces_of(side, side.shares)])


def unit(rows, centred=True):
    rows = rows - centred * rows.sum(axis=0) / (len(rows) + 1)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def softmax(scores, axis, shares):
    weights = np.exp(np.float64(scores))
    mass = (weights * np.expand_dims(shares, 1 - axis)).sum(axis, keepdims=True)
    return np.minimum(weights / mass, 1)


def by_words(pair, values, pick=np.max):
    rows = pieces_of(pair[0], values)
    return np.array([[pick(part.T) for part in pieces_of(pair[1], row.T)] for row in rows])


def slow_cells(pair):
    cells = {}
    for layer, name in enumerate(("lower", "upper")):
        left, right = (means(side, side.vectors[layer]) for side in pair)
        cosine = cells[f"{name}_cosine"] = unit(left) @ unit(right).T
        for axis, line in enumerate(("column", "row")):
            cells[f"{name}_{line}_share"] = softmax(cosine / 0.08, axis, word_shares(pair[axis]))
            cells[f"{name}_{line}_gap"] = cosine - cosine.max(axis, keepdims=True)
    cells["plain_cosine"] = unit(left, False) @ unit(right, False).T
    pieces = unit(pair[0].vectors[1]) @ unit(pair[1].vectors[1]).T
    cells["piece_cosine"] = by_words(pair, pieces)
    cells["first_piece_cosine"] = by_words(pair, pieces, lambda part: part[0, 0])
    cells["last_piece_cosine"] = by_words(pair, pieces, lambda part: part[-1, -1])
    for axis, (line, name) in enumerate((("column", "forward"), ("row", "reverse"))):
        cells[f"piece_{line}_share"] = by_words(
            pair, softmax(pieces / 0.04, axis, pair[axis].shares)
        )
        cells[name] = sum(cells[f"{kind}_{line}_share"] for kind in ("piece", "upper", "lower")) / 3
    return cells


def slow_attention(queries, keys):
    steps = np.arange(len(keys)) - np.arange(len(keys))[:, None]
    scores = queries @ keys.T / HEAD_WIDTH**0.5 + HOST_BIAS.take(steps + HOST_REACH, mode="clip")
    return softmax(np.where(abs(steps) > HOST_REACH, -np.inf, scores), 1, np.ones(len(keys)))


def slow_columns(pair):
    cells, sides, links = slow_cells(pair), [], []
    belief = np.sqrt(cells["upper_row_share"] * cells["upper_column_share"])
    for axis, (name, side) in enumerate(zip(("source", "target"), pair, strict=True)):
        numbers, link_heads, host_heads = split_outputs(means(side, side.outputs))
        links.append(link_heads)
        hosts = [slow_attention(*head) for head in host_heads]
        for number, attention in enumerate(hosts):
            cells[f"{name}_host{number}"] = belief @ attention.T if axis else attention @ belief
        vectors, best = unit(means(side, side.vectors[1])), cells["upper_cosine"].max(1 - axis)
        pieces, likeness = np.log(list(map(len, pieces_of(side, side.shares)))), vectors @ vectors.T
        words = {f"output{n}": values for n, values in enumerate(np.tanh(numbers.T))}
        words |= {f"like_word+{n}": [*likeness.diagonal(n), 0, 0][: len(best)] for n in (1, 2)}
        words |= {"pieces": pieces, "mean_pieces": 0 * pieces + pieces.mean()}
        words |= {"best_cosine": best, "mean_best_cosine": 0 * best + best.mean()}
        sides.append(
            words | {"own_host": hosts[0].diagonal(), "own_pieces": np.log(word_shares(side))}
        )
    scores = np.einsum("hsik,hsjk->hsij", links[0], links[1][:, ::-1]) / HEAD_WIDTH**0.5
    cells |= {f"bilinear{n}": part for n, part in enumerate(scores.reshape(-1, *belief.shape))}
    return cells, *sides


def test_the_small_encoders_columns():
    by_kind = zip(*map(slow_columns, PAIRS), strict=True)
    for found, parts in zip(small_columns(compared(PAIRS), HOST_BIAS), by_kind, strict=True):
        assert found.keys() == parts[0].keys()
        for name, values in found.items():
            expected = np.concatenate([part[name] for part in parts], axis=None)
            assert values == pytest.approx(expected, abs=2e-5), name


def test_a_pair_gets_the_same_bits_alone_as_among_others():
    together, *alone = (
        small_columns(compared(part), HOST_BIAS) for part in (PAIRS, *([pair] for pair in PAIRS))
    )
    for columns, *parts in zip(together, *alone, strict=True):
        for name, values in columns.items():
            assert np.array_equal(values, np.concatenate([part[name] for part in parts])), name


def test_agreement():
    def slow(pair):
        scores = 5 * unit(pair[0].vectors[1], False) @ unit(pair[1].vectors[1], False).T
        both = softmax(scores, 0, pair[0].shares) * softmax(scores, 1, pair[1].shares)
        return by_words(pair, np.sqrt(both)).ravel()

    expected = np.concatenate(list(map(slow, PAIRS)))
    assert compared(PAIRS).agreement(5) == pytest.approx(expected, abs=1e-5)


def test_a_probe_is_a_logistic_regression_on_each_words_upper_vector():
    probe = Probe(["a", "b"], np.float32(RNG.normal(size=(2, 32))), np.float32([0.5, -1]))
    pair = [random_encoding(words, 32)._replace(shares=None, outputs=None) for words in (4, 6)]
    _, _, target = compared([pair]).columns(probe)
    log_odds = means(pair[1], pair[1].vectors[1]) @ probe.weights[1] - 1
    assert target["b"] == pytest.approx(1 / (1 + np.exp(-log_odds)), abs=1e-5)
