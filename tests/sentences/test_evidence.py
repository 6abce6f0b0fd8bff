"""The words' evidence for a group, against its formula."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_array

from refiner.records import offsets_of
from refiner.sentences.band import Band
from refiner.sentences.evidence import summed
from refiner.sentences.lattice import LONGEST, SHAPES
from refiner.sentences.lexicon import linked_lexicons, spelling_lexicons

WORDS, CLASSES = 30, 12


def affinity(lexicon, word, given):
    row = lexicon.given_class_of[given]
    entries = range(lexicon.starts[row], lexicon.starts[row + 1])
    return sum(lexicon.values[n] for n in entries if lexicon.classes[n] == lexicon.class_of[word])


def word_evidence(lexicon, word, given):
    t = lexicon.reliability[lexicon.class_of[word]]
    ratio = np.mean([affinity(lexicon, word, other) for other in given])
    return math.log(1 - t + t * min(ratio, 300))


def random_case(seed):
    """One sentence has more words than the kernel multiplies at once."""
    rng = np.random.default_rng(seed)
    sides = [[rng.integers(0, WORDS, n) for n in rng.integers(1, 9, count)] for count in (4, 7)]
    sides[0][1] = rng.integers(0, WORDS, 70)
    words = [np.concatenate(side).astype(np.int32) for side in sides]
    classes = tuple(rng.integers(0, CLASSES, (2, WORDS), np.int32))
    if seed % 2:
        lexicons = spelling_lexicons(classes, *words)
    else:
        links = csr_array(rng.poisson(0.3, (CLASSES, CLASSES)).astype(float))
        lexicons = linked_lexicons(classes, links, list(rng.integers(1, 9, (2, CLASSES))))
    (tile,) = Band.full((4, 7)).tiles(LONGEST)
    offsets = [offsets_of(list(map(len, side))) for side in sides]
    return sides, lexicons, tile, lexicons.evidence(words, offsets, tile, LONGEST)


@pytest.mark.parametrize("seed", range(2))
def test_a_group_sums_each_words_evidence_for_the_other_side(seed):
    sides, lexicons, tile, evidence = random_case(seed)
    found = summed([side.runs for side in evidence], tile, SHAPES)
    for node, shape in np.ndindex(found.shape):
        i, j, (m, n) = tile.i[node], tile.j[node], SHAPES[shape]
        if i + m <= 4 and j + n <= 7 and (node + shape) % 3 == 0:
            source, target = np.hstack(sides[0][i : i + m]), np.hstack(sides[1][j : j + n])
            expected = sum(word_evidence(lexicons.source, word, target) for word in source)
            expected += sum(word_evidence(lexicons.target, word, source) for word in target)
            assert found[node, shape] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_words_at_a_sentences_ends_count_less_the_further_in_they_stand(seed):
    (source, target), lexicons, _, (found, _) = random_case(seed)
    for (i, words), (j, given) in product(enumerate(source), enumerate(target)):
        for values, ordered in ((found.heads, words), (found.tails, words[::-1])):
            logs = [word_evidence(lexicons.source, word, given) for word in ordered[:6]]
            expected = sum(log * (6 - place) / 6 for place, log in enumerate(logs))
            assert values[i, j] == pytest.approx(expected, abs=1e-4)


def test_a_spelling_counts_by_its_rarity_and_by_how_evenly_the_sides_have_it():
    same = np.arange(3, dtype=np.int32)
    lexicon = spelling_lexicons((same, same), np.array([0, 1, 1, 2]), np.array([0, 1, 0, 0])).source
    assert [affinity(lexicon, word, 1) for word in same] == [0, 4, 0]
    assert lexicon.reliability == pytest.approx(0.85 * np.array([1 / 3, 1 / 2, 0]))
