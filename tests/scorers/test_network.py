"""The link network: its kernels against a slow twin, its gradients, styles and files."""

import json
import random
import runpy

import numpy as np
import pytest
from conftest import ROOT
from support import demo_score, random_heads

from refiner import Aligner, RefinerError
from refiner.features import ColumnBlock
from refiner.scorers.network.columns import ColumnProduct, InputLayer
from refiner.scorers.network.graph import STEPS
from refiner.scorers.network.layers import add_sparse_product, product
from refiner.scorers.network.link_network import LinkNetwork, shipped
from refiner.scorers.network.propagation import forward, shapes
from refiner.scorers.network.training import UNKNOWN, Example, joined, loss_and_gradients

STORED = ROOT / "tests" / "stored" / "v1"
CELL_INPUTS, WORD_INPUTS = 5, 3
LEAST_LOG_ODDS = -3.7


def random_weights(seed, spread=0.2, width=32):
    rng = np.random.default_rng(seed)
    sizes = {**shapes(CELL_INPUTS, WORD_INPUTS, width, 2, 16), "style": (2, width)}
    return {name: rng.normal(0, spread, size).astype(np.float32) for name, size in sizes.items()}


def random_example(seed):
    rng, chance = np.random.default_rng(seed), random.Random(seed)
    lengths = rng.integers(1, 8, 2).tolist()
    source, target = np.nonzero(rng.random(lengths) < 0.7)
    return Example(
        source.astype(np.int32),
        target.astype(np.int32),
        rng.normal(size=(len(source), CELL_INPUTS)).astype(np.float32),
        rng.normal(size=len(source)).astype(np.float32),
        tuple(rng.normal(size=(length, WORD_INPUTS)).astype(np.float32) for length in lengths),
        tuple(np.array(random_heads(chance, length), np.int32) for length in lengths),
        rng.choice([0, 1, 0.7, UNKNOWN], len(source)).astype(np.float32),
        np.float32([1, 0]),
        LEAST_LOG_ODDS,
    )


def slow_log_odds(weights, example):
    """One pair, a cell at a time. Returns the log odds by cell, and how many cells stayed live."""
    w = {name: values.astype(np.float64) for name, values in weights.items()}
    cells = list(zip(example.source.tolist(), example.target.tolist(), strict=True))

    def aggregated_by_words(messages, by_slot, cell):
        total = 0
        for side, word in enumerate(cell):
            heads, slots = example.heads[side], by_slot[7 * side :]
            for other, message in enumerate(messages[side]):
                total += message @ slots[2 + other - word] if abs(other - word) <= 2 else 0
                total += message @ slots[5] * (other == heads[word])
                total += message @ slots[6] * (heads[other] == word)
        return total

    def slots_between(cell, other):
        step = [other[0] - cell[0], other[1] - cell[1]]
        yield from (slot for slot, known in enumerate(STEPS.tolist()) if known == step)
        for side, heads in enumerate(example.heads):
            if step[1 - side] == 0 and heads[cell[side]] == other[side]:
                yield len(STEPS) + 2 * side
            if step[1 - side] == 0 and heads[other[side]] == cell[side]:
                yield len(STEPS) + 2 * side + 1

    words = [np.maximum(side @ w["word"] + w["word_bias"], 0) for side in example.words]
    state = {
        cell: np.maximum(
            x @ w["cell"] + w["style"][0] + aggregated_by_words(words, w["around"], cell), 0
        )
        for cell, x in zip(cells, example.cells, strict=True)
    }
    outputs = {cell: state[cell] @ w["out"][0] + w["out_bias"][0] for cell in cells}
    live = [cell for cell in cells if outputs[cell][0] > LEAST_LOG_ODDS]
    for n in range(len(w["own"])):
        messages, sums = {}, [np.zeros((len(heads), 8)) for heads in example.heads]
        for cell in live:
            content = outputs[cell].copy()
            content[[0, 8]] = 1
            messages[cell] = content / (1 + np.exp(-outputs[cell][0]))
            for side in range(2):
                sums[side][cell[side]] += messages[cell][8:]
        for cell in live:
            hidden = state[cell] @ w["own"][n] + w["own_bias"][n]
            hidden += aggregated_by_words(sums, w["lines"][n], cell)
            for other in live:
                for slot in slots_between(cell, other):
                    hidden += messages[other][:8] @ w["near"][n, slot]
            state[cell] = state[cell] + np.maximum(hidden, 0) @ w["mix"][n]
            outputs[cell] = state[cell] @ w["out"][n + 1] + w["out_bias"][n + 1]
    return [outputs[cell][0] for cell in cells], len(live)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("width", [32, 48])
def test_the_kernels_match_a_slow_twin(seed, width):
    weights = random_weights(seed, width=width)
    examples = [random_example(10 * seed + n) for n in range(6)]
    first = forward(weights, joined(examples), weights["style"][0]).first_log_odds
    weights["out_bias"][0, 0] += LEAST_LOG_ODDS - first.mean()
    found = forward(weights, joined(examples), weights["style"][0]).log_odds
    expected, live = zip(*(slow_log_odds(weights, example) for example in examples), strict=True)
    assert 0 < sum(live) < len(found)
    assert found == pytest.approx(np.concatenate(expected), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("count", [0, 1, 15, 16, 65, 150])
@pytest.mark.parametrize("width", [16, 48, 64])
def test_products_give_the_same_bits_densely_and_sparsely(count, width):
    rng = np.random.default_rng(count)
    rows, weights, start = (
        rng.normal(size=size).astype(np.float32)
        for size in ((count, 64), (64, width), (count, width))
    )
    rows[rng.random(rows.shape) < 0.7] = 0
    rows[:, 3] = rows[:-1, 5] = 0
    by_row = product(rows, weights, start)
    assert by_row == pytest.approx(start + rows @ weights, abs=1e-4)
    add_sparse_product(rows, weights, start)
    assert np.array_equal(start, by_row)


@pytest.mark.parametrize("rows", [slice(0, 0), slice(3, 4), slice(5, 21), slice(0, 70)])
def test_columns_are_multiplied_as_their_standardised_matrix_is(rows):
    rng = np.random.default_rng(0)
    *columns, weights, bias, mean, scale = (
        rng.normal(size=size).astype(np.float32) for size in (*[70] * 5, (6, 32), 32, 6, 6)
    )
    blocks = [
        ColumnBlock(("f", "unknown", "b"), np.stack([columns[4], columns[0], columns[1]])),
        ColumnBlock(("a", "d", "e"), np.stack([columns[0], columns[2], columns[3]])),
    ]
    layer = InputLayer("abcdef", np.stack([mean - 1, mean + 0.5, mean, scale], axis=1), weights)
    matrix = layer.standardised(blocks, 70)
    assert not matrix[:, 2].any()
    assert (
        matrix[9, 0] == (min(max(columns[0][9], mean[0] - 1), mean[0] + 0.5) - mean[0]) * scale[0]
    )
    found = ColumnProduct(blocks, 70, layer, bias).of_rows(rows)
    assert np.array_equal(found, product(matrix[rows], weights, bias))


def test_a_short_column_is_refused_before_it_is_read_by_address():
    block, weights = ColumnBlock(("a",), np.zeros((1, 9))), np.zeros((1, 16), np.float32)
    layer = InputLayer("a", np.ones((1, 4), np.float32), weights)
    with pytest.raises(ValueError, match="differ in length"):
        ColumnProduct([block], 10, layer, weights[0])


def test_a_pair_gets_the_same_bits_alone_as_among_others():
    weights, examples = random_weights(0), [random_example(n) for n in range(9)]
    together, *alone = (
        forward(weights, joined(part), weights["style"][0]).log_odds
        for part in (examples, *([example] for example in examples))
    )
    assert together.tobytes() == np.concatenate(alone).tobytes()


@pytest.mark.parametrize("name", random_weights(0))
def test_gradients_match_finite_differences(name):
    weights, examples = random_weights(1, 0.12), [random_example(n) for n in range(8)]
    graph = joined(examples)
    # The loss jumps where a cell is dropped, so the line is drawn through the widest gap.
    first = np.sort(forward(weights, graph, weights["style"][0]).first_log_odds)[5:-40]
    graph = graph._replace(least_log_odds=first[np.diff(first).argmax() :][:2].mean())
    _, gradients = loss_and_gradients(weights, graph, examples)
    # Half along the gradient, so that the change is large beside rounding, and half at random.
    noise = np.random.default_rng(2).normal(size=gradients[name].shape)
    way = sum(part / np.linalg.norm(part) for part in (gradients[name], noise)).astype(np.float32)
    above, below = (
        loss_and_gradients({**weights, name: weights[name] + step * way}, graph, examples)[0]
        for step in (1e-3, -1e-3)
    )
    assert (above - below) / 2e-3 == pytest.approx((gradients[name] * way).sum(), rel=0.02)


def test_the_shipped_weights_are_small_and_survive_their_file():
    files = [*ROOT.glob("refiner/scorers/network/weights/*.npz"), *ROOT.glob("features/**/*.npz")]
    assert len(files) == 11 and max(path.stat().st_size for path in files) < 3_000_000
    network = shipped("corpus")
    encoded = runpy.run_path(str(ROOT / "training" / "network_file.py"))["encoded"]
    for name, values in LinkNetwork.decoded(encoded(network)).weights.items():
        assert values == pytest.approx(network.weights[name], abs=0.01)


@pytest.mark.parametrize(("config", "name"), [("default", "corpus"), ("fast", "fast")])
def test_a_preset_gives_every_input_that_its_network_reads(demo, config, name):
    aligner = Aligner(config).fit(demo.pairs[:60], parses=demo.parses[:60])
    (link, *_) = aligner.explain(*demo.pairs[0], parse=demo.parses[0]).candidates
    network = shipped(name)
    assert set(link.parts) == {"bias", *network.cell_inputs, *network.word_inputs}


def test_a_scorer_that_was_tuned_under_fast_selects_it(demo, tmp_path):
    aligner = Aligner("fast").fit(demo.pairs[:60])
    aligner.save_scorer(path := tmp_path / "scorer.json")
    again = Aligner(scorers=[path]).fit(demo.pairs[:60])
    assert again.config == aligner.config
    assert again.align(demo.pairs[:60]) == aligner.align(demo.pairs[:60])


def test_a_copy_of_the_fast_preset_is_that_preset():
    assert Aligner(ROOT / "configs" / "fast.toml").config == Aligner("fast").config


def test_fast_with_an_encoder_is_the_default():
    settings = {"features.encoder.model": "small"}
    assert Aligner("fast", settings=settings).config == Aligner(settings=settings).config


def test_a_scorer_that_cannot_read_the_encoder_says_so(small_encoder, demo, tmp_path, caplog):
    pairs, settings = demo.pairs[:20], {"features.encoder.model": "small"}
    Aligner().fit(pairs).save_scorer(path := tmp_path / "scorer.json")
    Aligner(settings=settings).fit(pairs)
    assert "tuned without an encoder" not in caplog.text
    Aligner(settings=settings, scorers=[path]).fit(pairs)
    assert "tuned without an encoder" in caplog.text


def test_gold_frees_surely_linked_words_also_in_a_mean_of_scorers(demo, tmp_path):
    def settled_above(aligner):
        return aligner._fitted.learned.rounds[0].network.pruning.settled_above

    plain, tuned = (Aligner("fast").fit(demo.pairs[:60], gold=gold) for gold in (None, demo.gold))
    plain.save_scorer(one := tmp_path / "plain.json")
    tuned.save_scorer(other := tmp_path / "tuned.json")
    means = [Aligner(scorers=both).fit(demo.pairs[:30]) for both in ([one, other], [other, one])]
    assert settled_above(plain) < 1 and list(map(settled_above, (tuned, *means))) == [1, 1, 1]


def test_it_beats_the_self_trained_scorer_on_a_hundred_pairs(demo):
    default, self_trained = (
        demo_score(Aligner(c).fit_align(demo.pairs[:100])) for c in ("default", "self_trained")
    )
    assert default.aer < self_trained.aer


def test_attach_links_the_function_words_that_literal_leaves(demo, cli):
    def links_of(text):
        return {(n, link) for n, line in enumerate(text.splitlines()) for link in line.split()}

    attach = links_of(cli("align", demo.corpus, "--save", "model").stdout)
    literal = cli("apply", "model", demo.corpus, "--style", "literal").stdout
    expected = Aligner(settings={"scorer.style": "literal"}).fit_align(demo.pairs)
    assert literal.splitlines() == list(map(str, expected))
    added = attach - links_of(literal)
    lengths = [
        min(
            len(side[int(place)])
            for side, place in zip(demo.pairs[n], link.split("-"), strict=True)
        )
        for n, link in added
    ]
    assert len(added) > 5 * len(links_of(literal) - attach) and np.mean(np.less(lengths, 5)) > 0.9


@pytest.mark.parametrize(
    "arguments",
    [
        {"settings": {"scorer.hidden": 0}},
        {"settings": {"scorer": "discriminative"}},
        {"config": {"scorer": {"sharpness": 0.7}}},
        {"config": {"extends": "default", "scorer": {"views": ["word", "prefix4"]}}},
        {"scorers": [STORED / "scorer.json"]},
        {"config": "fast", "settings": {"scorer": "discriminative"}},
        {"config": {"extends": "fast", "scorer": {"hidden": 0}}},
        {"config": "fast", "scorers": [STORED / "scorer.json"]},
    ],
)
def test_whatever_names_the_self_trained_scorer_selects_it(arguments):
    assert Aligner(**arguments).config == Aligner("self_trained").config


def test_a_damaged_or_misplaced_scorer_is_refused(demo, tmp_path):
    Aligner().fit(demo.pairs[:20]).save_scorer(path := tmp_path / "scorer.json")
    with pytest.raises(RefinerError, match="another kind"):
        Aligner("self_trained", scorers=[path]).fit(demo.pairs[:20])
    content = json.loads(path.read_text())
    content["networks"][0]["arrays"]["near"]["shape"].reverse()
    path.write_text(json.dumps(content))
    with pytest.raises(RefinerError, match="damaged"):
        Aligner(scorers=[path])


def test_a_tiny_corpus_gets_one_line_of_advice(demo, caplog):
    caplog.set_level("INFO", "refiner")
    Aligner().fit(demo.pairs)
    assert "encoder" not in caplog.text
    Aligner().fit(demo.pairs[:5])
    assert sum('Aligner("encoder"), or settings' in line for line in caplog.messages) == 1
