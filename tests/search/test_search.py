"""The search against brute force, and its constraints against their definitions."""

import random
from itertools import combinations, product

import numpy as np
import pytest
from support import is_cohesive, is_one_to_one, random_heads

from refiner.records import offsets_of
from refiner.search.best_first import Limits, search
from refiner.search.constraints import Refusal, refusals
from refiner.search.problem import MAY_CROSS, MAY_SHARE, Context, Problems
from refiner.search.samples import total_weights

GREEDY = Limits(agenda=0)
UNBOUNDED = Limits(beam=1000, agenda=5000, effort=10**12)


def problem(heads, width, links, gains=None, context=None, relaxations=0):
    """`context` maps (link, earlier link) to a gain."""
    edges = sorted((context or {}).items())
    counts = np.bincount([link for (link, _), _ in edges], minlength=len(links)).astype(np.int64)
    return Problems(
        offsets_of([len(heads)]),
        offsets_of([width]),
        np.array(heads, np.int32),
        offsets_of([len(links)]),
        np.array([i for i, _ in links], np.int32),
        np.array([j for _, j in links], np.int32),
        np.array(gains or [1] * len(links), np.float32),
        np.full(len(links), relaxations, np.uint8),
        Context(
            offsets_of(counts),
            np.array([other for (_, other), _ in edges], np.int32),
            np.array([gain for _, gain in edges], np.float32),
        ),
    )


def chosen(links, found):
    return [link for link, kept in zip(links, found.chosen, strict=True) if kept]


def random_case(seed, most_words, most_links):
    rng = random.Random(seed)
    length, width = rng.randint(1, most_words), rng.randint(1, most_words)
    cells = list(product(range(length), range(width)))
    links = rng.sample(cells, min(len(cells), most_links))
    gains = [rng.randint(-8, 24) / 8 for _ in links]
    context = {
        (link, other): rng.randint(-16, 16) / 8
        for other, link in combinations(range(len(links)), 2)
        if rng.random() < 0.3
    }
    return random_heads(rng, length, rng.choice([1, 1, 2])), width, links, gains, context


def total_gain(members, gains, context):
    edges = (
        gain for (link, other), gain in context.items() if link in members and other in members
    )
    return sum(gains[link] for link in members) + sum(edges)


def test_figure_2_refuses_of_de():
    # the status of the data service / l' état du service de données
    heads = [1, -1, 1, 5, 5, 2]
    partial = [(0, 0), (1, 1), (5, 3), (4, 5)]
    of_de, of_du = (2, 4), (2, 2)
    links = [*partial, of_de]
    problems = problem(heads, 6, links)
    found = search(problems, GREEDY)
    assert chosen(links, found) == partial
    assert refusals(problems, found.chosen)[-1] == Refusal.COHESION
    assert search(problem(heads, 6, [*partial, of_du]), GREEDY).chosen.all()
    assert search(problem([-1] * 6, 6, links), GREEDY).chosen.all()


@pytest.mark.parametrize("relaxations", [0, MAY_SHARE])
def test_incremental_cohesion_equals_the_definition(relaxations):
    refused = 0
    for seed in range(500):
        heads, width, links, _, _ = random_case(seed, 8, 14)
        expected = []
        for link in links:
            if relaxations or is_one_to_one([*expected, link]):
                if is_cohesive(heads, [*expected, link]):
                    expected.append(link)
                else:
                    refused += 1
        assert (
            chosen(links, search(problem(heads, width, links, relaxations=relaxations), GREEDY))
            == expected
        )
    assert refused > 100


def test_unbounded_search_equals_brute_force():
    beats_greedy = 0
    for seed in range(120):
        heads, _, links, gains, context = case = random_case(seed, 5, 10)
        subsets = (set(s) for size in range(6) for s in combinations(range(len(links)), size))
        best = max(
            total_gain(members, gains, context)
            for members in subsets
            for own in [[links[k] for k in members]]
            if is_one_to_one(own) and is_cohesive(heads, own)
        )
        found, greedy = (
            set(np.flatnonzero(search(problem(*case), limits).chosen))
            for limits in (UNBOUNDED, GREEDY)
        )
        assert total_gain(found, gains, context) == best
        beats_greedy += best > total_gain(greedy, gains, context)
    assert beats_greedy > 30


@pytest.mark.parametrize("limits", [Limits(1, 1, 4), Limits(3, 1, 64), Limits(3, 5, 8)])
def test_every_sample_is_valid_distinct_and_rightly_scored(limits):
    for seed in range(60):
        heads, _, links, gains, context = case = random_case(seed, 7, 20)
        found = search(problem(*case), limits)
        (scores,), seen = found.samples.scores, []
        for sample in np.flatnonzero(np.isfinite(scores)):
            members = {
                k for k, bits in enumerate(found.samples.members) if int(bits) >> int(sample) & 1
            }
            own = [links[k] for k in members]
            assert is_one_to_one(own) and is_cohesive(heads, own)
            assert scores[sample] == total_gain(members, gains, context)
            assert members not in seen
            seen.append(members)
        assert total_gain(set(np.flatnonzero(found.chosen)), gains, context) == scores.max()
        assert scores.max() >= search(problem(*case), GREEDY).samples.scores.max()


def test_samples_weigh_equally_or_by_probability():
    links = [(0, 0), (0, 1)]
    samples = search(problem([-1], 2, links, [np.log(3), np.log(1.5)]), Limits(2, 1, 8)).samples
    for uniform, expected in ((True, [1 / 2, 1 / 2]), (False, [2 / 3, 1 / 3])):
        weights = total_weights(samples.members, np.zeros(2, np.int32), samples.weights(uniform))
        assert weights == pytest.approx(expected)


def test_constraints_yield_only_to_relaxed_links():
    links = [(0, 0), (0, 1), (0, 2)]
    problems = problem([-1], 3, links, relaxations=[MAY_SHARE, MAY_SHARE, 0])
    found = search(problems, GREEDY)
    assert chosen(links, found) == links[:2]
    assert refusals(problems, found.chosen)[2] == Refusal.ONE_TO_ONE
    crossing = [(1, 0), (2, 2), (0, 1)]
    assert not search(problem([-1, 0, 1], 3, crossing), GREEDY).chosen.all()
    assert search(problem([-1, 0, 1], 3, crossing, relaxations=MAY_CROSS), GREEDY).chosen.all()
