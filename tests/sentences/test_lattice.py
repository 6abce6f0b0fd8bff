"""Bands, and the search over them, against a list of every path."""

import math
from collections import Counter

import numpy as np
import pytest

from refiner.sentences.band import Band
from refiner.sentences.lattice import EDGES, LONGEST, SHAPES, Posteriors


def random_band(rng, most, radius):
    counts = tuple(rng.integers(1, most, 2).tolist())
    i, j = (np.sort(rng.integers(0, count + 1, 3)) for count in counts)
    return Band.around(i, j, counts, radius), set(zip(i.tolist(), j.tolist(), strict=True))


def nodes_of(band):
    places = zip(*(at.tolist() for at in band.places(np.arange(band.size))), strict=True)
    return {place: node for node, place in enumerate(places)}


def every_path(nodes, edges, place=(0, 0), state=0):
    """Yield lists of (place, edge)."""
    if place == max(nodes) and state == 0:
        yield []
    for edge, (m, n, before, after) in enumerate(edges):
        if before == state and (end := (place[0] + m, place[1] + n)) in nodes:
            yield from ([(place, edge), *rest] for rest in every_path(nodes, edges, end, after))


def random_lattice(seed):
    rng = np.random.default_rng(seed)
    band, _ = random_band(rng, 5, seed % 2)
    return band, rng.normal(0, 2, (band.size, len(EDGES))).astype(np.float32)


@pytest.mark.parametrize("seed", range(12))
def test_posteriors_are_sums_over_every_path(seed):
    band, scores = random_lattice(seed)
    nodes, masses, total = nodes_of(band), np.zeros(scores.shape), 0
    for path in every_path(nodes, EDGES.tolist()):
        total += (mass := math.exp(sum(float(scores[nodes[at], edge]) for at, edge in path)))
        for at, edge in path:
            masses[nodes[at], edge] += mass
    found = Posteriors.of(band, scores)
    assert found.log_total == pytest.approx(math.log(total), abs=1e-5)
    np.testing.assert_allclose(found.edges, masses / total, atol=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_the_best_path_gains_most_of_every_path(seed):
    band, scores = random_lattice(seed)
    posteriors = Posteriors.of(band, scores.copy())
    nodes, steps, alone = nodes_of(posteriors.band), EDGES[: len(SHAPES) + 2].tolist(), Counter()
    for place, node in nodes.items():
        for edge in range(len(SHAPES), len(EDGES)):
            side = int(EDGES[edge, 1])
            alone[side, place[side]] += posteriors.edges[node, edge]

    def confidence(place, edge):
        side = edge - len(SHAPES)
        return posteriors.edges[nodes[place], edge] if side < 0 else alone[side, place[side]]

    def gain(place, edge):
        if edge >= len(SHAPES):
            return confidence(place, edge) / 2 - 0.45
        return confidence(place, edge) - 0.45 if confidence(place, edge) >= 0.02 else -math.inf

    path = posteriors.best_path()
    places = zip(path.i.tolist(), path.j.tolist(), strict=True)
    shapes = zip(np.diff(path.i).tolist(), np.diff(path.j).tolist(), strict=True)
    taken = [(at, steps.index([*shape, 0, 0])) for at, shape in zip(places, shapes, strict=False)]
    best = max(sum(gain(*step) for step in other) for other in every_path(nodes, steps))
    assert sum(gain(*step) for step in taken) == pytest.approx(best, abs=1e-5)
    assert path.confidence == pytest.approx([confidence(*step) for step in taken], abs=1e-5)
    given = np.array([scores[nodes[place], edge] for place, edge in taken])
    assert path.scores[path.is_group] == pytest.approx(given[path.is_group], abs=1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_a_band_holds_its_nodes_and_a_path_between_its_corners(seed):
    band, wanted = random_band(np.random.default_rng(seed), 400, seed % 3)
    assert wanted | {(0, 0), band.counts} <= nodes_of(band).keys()
    assert (np.diff(band.starts) >= 0).all() and (np.diff(band.stops) >= 0).all()
    assert (band.starts[1:] < band.stops[:-1]).all()


@pytest.mark.parametrize("seed", range(30))
def test_tiles_hold_each_start_of_a_group_once_with_all_its_sentences(seed):
    band, _ = random_band(np.random.default_rng(seed), 700, seed % 3)
    (m, n), tiles = band.counts, list(band.tiles(LONGEST))
    i, j = band.places(np.arange(band.size))
    covered = np.sort(np.concatenate([tile.nodes for tile in tiles]))
    assert covered.tolist() == np.flatnonzero((i < m) & (j < n)).tolist()
    for tile in tiles:
        for at, run, count in ((i[tile.nodes], tile.rows, m), (j[tile.nodes], tile.columns, n)):
            assert run.start <= at.min() and min(at.max() + LONGEST, count) <= run.stop <= count
