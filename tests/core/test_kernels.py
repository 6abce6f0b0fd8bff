"""Compiled pieces against slow, obvious twins."""

import random
from collections import Counter
from itertools import product

import numpy as np
import pytest
from anyascii import anyascii
from rapidfuzz.distance import LCSseq
from support import batch_of, trained

from refiner.core.grid import Grid, find_rows
from refiner.core.pair_table import ABSENT, PairTable
from refiner.core.tally import KeyTable, Tally
from refiner.decoding.decoder import MOST_CANDIDATES_PER_WORD, strongest_cells
from refiner.evidence.plugin import Plugin
from refiner.records import LinkBlock, offsets_of
from refiner.scorers.given_links import for_batch
from refiner.scorers.self_trained.fitting import Examples, Hyperparameters, fit_networks
from refiner.testing import all_candidates


def test_tally_equals_a_counter():
    rng, expected, tallies = np.random.default_rng(0), Counter(), [Tally.empty(1), Tally.empty(1)]
    for number, size in enumerate([1, 0, 70_000, 300, 9_000]):
        keys, counts = rng.integers(0, 20_000, size) * 2**40, rng.integers(1, 9, size)
        tallies[number % 2].add(keys, counts)
        for key, count in zip(keys.tolist(), counts.tolist(), strict=True):
            expected[key] += count
    tallies[0] += tallies[1]
    keys, counts = tallies[0].items()
    assert dict(zip(keys.tolist(), counts[:, 0].tolist(), strict=True)) == expected
    wanted = np.arange(25_000) * 2**40
    assert KeyTable.of(keys, counts).get(wanted)[0].tolist() == [
        expected[key] for key in wanted.tolist()
    ]


@pytest.mark.parametrize("count", [0, 60, 200, 1500, 6000])
def test_pair_table_equals_a_dict(count):
    pairs = random.Random(0).sample(list(product(range(30), range(200))), count)
    words = tuple(np.array(pairs, np.int32).reshape(-1, 2).T.copy())
    table, (slots,) = PairTable.of([words], 30, map)
    expected = dict(zip(pairs, slots.tolist(), strict=True))
    assert len(set(expected.values()) - {ABSENT}) == len(pairs)
    cells = list(product(range(31), range(201)))
    assert table.find(*np.array(cells, np.int32).T.copy()).tolist() == [
        expected.get(c, ABSENT) for c in cells
    ]


@pytest.mark.parametrize("crowded", [False, True])
@pytest.mark.parametrize("pair_count", [1, 3, 300])
def test_a_grids_cells_are_found_as_single_pairs_are(crowded, pair_count):
    rng = np.random.default_rng(pair_count)
    density = np.linspace(0, 1, 30)[:, None]
    pairs = np.array(np.nonzero(rng.random((30, 200)) < density), np.int32, order="C")
    table, _ = PairTable.of([tuple(pairs)], 30, map, crowded)
    grid = Grid.of(*(offsets_of(rng.integers(0, 12, pair_count)) for _ in range(2)))
    sources = rng.integers(0, 31, grid.source_offsets[-1], np.int32)
    targets = rng.integers(0, 150, grid.target_offsets[-1], np.int32)
    source, target = grid.words_of(np.arange(grid.size))
    expected = table.find(sources[source], targets[target])
    assert table.find_cells(grid, sources, targets).tolist() == expected.tolist()
    count, counts = table.cell_counter(grid, sources, targets, 3), np.zeros(table.size, np.int64)
    for part in (2, 0, 1):
        count(counts, part)
    assert counts.tolist() == np.bincount(expected[expected != ABSENT], None, table.size).tolist()


def test_rows_are_found_in_any_order():
    rng = np.random.default_rng(0)
    keys, wanted = np.unique(rng.integers(0, 300, 100)), rng.integers(-5, 310, 1000)
    rows = {key: row for row, key in enumerate(keys.tolist())}
    assert find_rows(keys, wanted).tolist() == [rows.get(key, len(keys)) for key in wanted.tolist()]
    assert not find_rows(keys[:0], wanted).any()


def test_strongest_cells_keep_the_best_of_each_row():
    batch = batch_of([(["a"] * 3, ["x"] * 60), (["a"], ["x"] * 5)])
    values = np.random.default_rng(0).random(batch.grid.size, np.float32)
    rows = [range(0, 60), range(60, 120), range(120, 180), range(180, 185)]
    best = (sorted(row, key=lambda cell: -values[cell])[:MOST_CANDIDATES_PER_WORD] for row in rows)
    assert strongest_cells(batch, values, 0.3).tolist() == sorted(
        c for row in best for c in row if values[c] > 0.3
    )


def test_spelling_screens_out_no_similar_words(demo):
    rng = random.Random(0)
    noise = [["".join(rng.choices("abc", k=size)) for size in (1, 4, 5, 9, 63, 64)] for _ in "st"]
    batch = batch_of([*demo.pairs, noise, ("Moscow 1999 parliament", "парламент 1999 Москва")])
    expected = {}
    for pair in range(len(batch)):
        sides = (range(*side.offsets[pair : pair + 2]) for side in (batch.source, batch.target))
        for i, j in product(*sides):
            a, b = anyascii(batch.source.words[i]).lower(), anyascii(batch.target.words[j]).lower()
            if a == b or (min(len(a), len(b)) >= 4 and LCSseq.normalized_similarity(a, b) > 0.5):
                expected[i, j] = LCSseq.normalized_similarity(a, b)
    source, target, strength = Plugin.named("spelling", {}).suggestions("hints", batch)
    cells = zip(source.tolist(), target.tolist(), strict=True)
    assert dict(zip(cells, strength.tolist(), strict=True)) == pytest.approx(expected)
    assert (len(batch.source) - 1, len(batch.target) - 3) in expected


def test_context_and_syntax_equal_their_definitions(demo):
    batch = batch_of(demo.pairs[:1], demo.parses[:1])
    candidates, heads = all_candidates(batch), batch.parses.heads
    columns = {
        k: v
        for name in ("context", "syntax")
        for k, v in Plugin.named(name, {}).columns(batch, candidates).items()
    }
    cells = list(zip(candidates.source.tolist(), candidates.target.tolist(), strict=True))
    soft = {
        cell: p for cell, p in zip(cells, candidates.probability.tolist(), strict=True) if p > 0.03
    }
    cornered = {**soft, (-1, -1): 1, (len(batch.source), len(batch.target)): 1}
    for row, (i, j) in enumerate(cells):
        expected = {
            "context.at-1-1": cornered.get((i - 1, j - 1), 0),
            "context.at+2-1": cornered.get((i + 2, j - 1), 0),
            "context.near_after": sum(
                p * 0.6 ** (a - i + b - j - 2) for (a, b), p in cornered.items() if a > i and b > j
            ),
            "context.source+1_linked": sum(
                p for (a, b), p in cornered.items() if a == i + 1 and b != j
            ),
            "context.crossings": np.log1p(
                sum(p for (a, b), p in soft.items() if (a - i) * (b - j) < 0)
            ),
            "syntax.child_anywhere": np.log1p(
                sum(p for (a, b), p in soft.items() if heads[a] == i and b != j)
            ),
            "syntax.governor_beside_in_order": np.log1p(
                soft.get((heads[i], j + np.sign(heads[i] - i)), 0)
            ),
        }
        assert {name: columns[name][row] for name in expected} == pytest.approx(expected, abs=1e-4)


def test_counts_leave_out_only_a_pair_that_was_trained_on():
    pairs = [("a a b", "x y"), ("a", "x"), ("b", "y")]
    links = [[(0, 0), (2, 1)], [(0, 0)], [(0, 0)]]
    with trained("self_trained", {"given_links": "seed"}, pairs, links=[links]) as (model, corpus):
        proposer, (batch,) = model.learned.rounds[0].proposer, corpus.batches()
        given = for_batch([LinkBlock.from_lists(links)], batch)
        evidence = model.before(1, model.evidence(batch, given))
        seen = proposer.propose(evidence, wide=False).candidates.counts["word"]
        proposer.seen = np.zeros(1, np.int64)
        unseen = proposer.propose(evidence, wide=False).candidates.counts["word"]
    assert (seen.links[0], seen.meetings[0]) == (1, 1)
    assert (unseen.links[0], unseen.meetings[0]) == (2, 3)


@pytest.mark.parametrize("hidden", [0, 6])
def test_network_kernel_equals_its_formula_and_learns(hidden):
    rows = np.random.default_rng(0).normal(3, 2, (2, 1001)).astype(np.float32)
    inputs, labels = {"a": rows[0], "b": rows[1]}, rows[0] > rows[1]
    (network,) = fit_networks(
        [Examples(inputs, labels)], Hyperparameters(hidden, 3000, 64, 0.1, 1), fewest=1
    )
    units = np.maximum(
        network.weights @ (rows - network.mean[:, None]) + network.offsets[:, None], 0
    )
    log_odds = network.log_odds(inputs, 1001)
    assert log_odds == pytest.approx(network.bias + network.output @ units, abs=1e-3)
    assert sum(network.breakdown(inputs, 1001).values()) == pytest.approx(log_odds, abs=1e-3)
    assert np.mean((log_odds > 0) == labels) > 0.95


@pytest.mark.parametrize("noise", [0, 1])
def test_logistic_fit_equals_scikit_learns(noise):
    from sklearn.linear_model import LogisticRegression

    rng = np.random.default_rng(0)
    rows = rng.normal(3, 2, (3, 4000)).astype(np.float32)
    rows[2] = 7
    labels = rows[0] + noise * rng.normal(0, 2, 4000) > rows[1] + 2
    parts = [
        Examples(dict(zip("abc", rows[:, cut], strict=True)), labels[cut])
        for cut in (slice(0, 900), slice(0, 0), slice(900, None))
    ]
    (network,) = fit_networks(parts, Hyperparameters(0, 1, 1, 3.0, 1), fewest=1, threads=2)
    centred = rows[:2].T - rows[:2].mean(axis=1)
    scaled = centred / (centred.std(axis=0) + 0.05 * np.abs(centred).max(axis=0))
    expected = LogisticRegression(C=1 / 3, tol=1e-8).fit(scaled, labels).decision_function(scaled)
    found = network.log_odds(dict(zip("abc", rows, strict=True)), 4000)
    assert found == pytest.approx(expected, rel=0.01, abs=0.01)
    assert not network.weights[:, 2].any()
