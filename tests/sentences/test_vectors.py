"""The encoder's part of a group's score, against its formula."""

from itertools import product

import numpy as np
import pytest

from refiner.records import offsets_of
from refiner.sentences.lattice import LONGEST
from refiner.sentences.vectors import piece_evidence


@pytest.fixture(params=range(3))
def sides(request):
    """By side and sentence: the pieces' vectors, as whole numbers with a norm of about 500."""
    rng = np.random.default_rng(request.param)
    vectors = [[rng.normal(size=(n, 16)) for n in rng.integers(1, 6, count)] for count in (4, 8)]
    return [
        [np.rint(500 * v / np.linalg.norm(v, axis=1)[:, None]).astype(np.float32) for v in side]
        for side in vectors
    ]


@pytest.mark.parametrize("side", [0, 1])
def test_a_sentences_evidence_is_the_sum_of_its_pieces(sides, side):
    source, target = map(np.concatenate, sides)
    offsets = [offsets_of(list(map(len, own))) for own in sides]
    found = piece_evidence(source, offsets[0], target, offsets[1])[side].runs
    affinity = np.exp(source.astype(float) @ target.T / 500**2 / 0.04)
    affinity /= np.sqrt(np.outer(affinity.sum(axis=1), affinity.sum(axis=0)))
    by_sentence = np.split(affinity.T if side else affinity, offsets[side][1:-1])
    given = offsets[1 - side]
    for (own, rows), n, j in product(enumerate(by_sentence), range(LONGEST), range(len(given) - 1)):
        run = rows[:, given[j] : given[min(j + n + 1, len(given) - 1)]]
        expected = np.log(0.05 + 0.95 * run.mean(axis=1) / rows.mean(axis=1)).sum()
        assert found[own, n, j] == pytest.approx(expected, abs=1e-3)
