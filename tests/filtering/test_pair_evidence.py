"""The evidence on a pair: worked examples, and a slow twin of each kernel."""

import math
import random
from collections import Counter

import numpy as np
import pytest
from support import batch_of

from refiner.checks.copies import SharedWords
from refiner.corpus.vocabulary import VocabularyBuilder
from refiner.features.strings import Strings
from refiner.filtering import sentence_sums
from refiner.filtering.characters import ORDER, CharacterModel, NGrams
from refiner.filtering.classifier import Classifier
from refiner.filtering.numbers import numbers_of
from refiner.formats.text.placeholders import unmatched_placeholders
from refiner.records import Text, TextPair


def parts(texts, spans):
    return [[text[slice(*span)] for span in some] for text, some in zip(texts, spans, strict=True)]


@pytest.mark.parametrize(
    ("source", "target", "left"),
    [
        ("1,250.50 dollars", "1 250,50 dollars", [[], []]),
        ("on 2016-03-09", "am 9.3.2016", [[], []]),
        ("12,50,000 rupees", "1.250.000 Rupien", [[], []]),
        ("page 25", "صفحة ٢٥", [[], []]),
        ("items 5, 100", "Posten 5 100", [[], []]),
        ("<h1>%1$s</h1> {0} &#39;", "%s", [[], []]),
        ("5x for 19%", "3x für %19", [["5"], ["3"]]),
        ("10 and 10", "10 und zehn", [["10"], []]),
        ("10 mg", "100 mg", [["10"], ["100"]]),
    ],
)
def test_numbers_that_differ(source, target, left):
    found = numbers_of(TextPair(Text(source), Text(target)))
    assert parts((source, target), found.unmatched) == left


@pytest.mark.parametrize(
    ("source", "near", "unrelated"),
    [
        ("5 pm", "17 h", "18 h"),
        ("30,000", "3万", "3,000"),
        ("1.50", "1,5", "1,6"),
        ("3,000", "3 mille", "300"),
    ],
)
def test_a_number_in_other_units_is_near(source, near, unrelated):
    assert numbers_of(TextPair(Text(source), Text(near))).unrelated == (0, 0)
    assert numbers_of(TextPair(Text(source), Text(unrelated))).unrelated == (1, 1)


@pytest.mark.parametrize(
    ("source", "target", "left"),
    [
        ("%s has %d", "%2$d hat %1$s", [[], []]),
        ("{name} and {name}", "{name}", [[], []]),
        ("20% of it", "%20'si", [[], []]),
        ("a 20% rise", "20 %-os", [[], []]),
        ("in %s", "%sban", [[], []]),
        ("{n, plural, one {file} other {files}}", "{n, plural, other {Dateien}}", [[], []]),
        ("see a%2Fb", "siehe", [[], []]),
        ("Hello {name}", "Hallo {Name}", [["{name}"], ["{Name}"]]),
        ("%(n)d files", "Dateien", [["%(n)d"], []]),
        ("%s has %d", "%d hat %s", [["%s", "%d"], ["%d", "%s"]]),
        ("{{user}} left", "{user} ging", [["{{user}}"], []]),
        ("{{user}} left", "Er ging", [["{{user}}"], []]),
    ],
)
def test_placeholders_that_differ(source, target, left):
    assert parts((source, target), unmatched_placeholders(source, target)) == left


@pytest.fixture(params=range(3))
def batch(request):
    rng = random.Random(request.param)
    sides = [rng.choices("abcdefg", k=rng.randint(0, 9)) for _ in range(60)]
    return batch_of(list(zip(sides[::2], sides[1::2], strict=True)))


def sentences(side, values):
    return [values[side.sentence(pair)].tolist() for pair in range(len(side.lengths))]


def test_sums_and_runs_match_their_twins(batch):
    side = batch.source
    values = np.random.default_rng(0).integers(-4, 4, len(side)).astype(np.float32)
    rows, runs = sentences(side, values), sentence_sums.best_runs(side, values)
    assert sentence_sums.sum_by_pair(side, values).tolist() == list(map(sum, rows))
    for row, total, start, stop in zip(rows, *runs, strict=True):
        ends = range(len(row) + 1)
        assert total == sum(row[start:stop]) == max(sum(row[a:b]) for a in ends for b in ends)
    before, after = (sentences(side, one) for one in sentence_sums.decaying_sums(side, values, 0.5))
    for row, left, right in zip(rows, before, after, strict=True):
        places = range(len(row))
        assert left == [sum(row[j] / 2 ** (i - j - 1) for j in places if j < i) for i in places]
        assert right == [sum(row[j] / 2 ** (j - i - 1) for j in places if j > i) for i in places]


def test_searches_match_their_twins(batch):
    source, target = batch.source, batch.target
    values = np.random.default_rng(0).integers(-5, 5, len(source)).clip(-1).astype(np.int32)
    before, after = (sentences(source, one) for one in sentence_sums.nearest(source, values))
    for row, left, right in zip(sentences(source, values), before, after, strict=True):
        assert left == [next((v for v in row[:i][::-1] if v >= 0), -1) for i in range(len(row))]
        assert right == [next((v for v in row[i + 1 :] if v >= 0), -1) for i in range(len(row))]
    tokens = np.random.default_rng(0).integers(0, len(source), len(source), np.int32)
    most = sentence_sums.highest(source, tokens, values.astype(np.float32), 1)
    assert most.tolist() == [max([1, *values[tokens == token]]) for token in range(len(source))]
    keys = [source.words.keys, target.words.keys]
    found = SharedWords.of(batch, (VocabularyBuilder().finish(),) * 2).is_shared
    words = sentences(source, keys[0]), sentences(target, keys[1])
    for side, flags, ours, theirs in zip((source, target), found, words, words[::-1], strict=True):
        expected = [[key in b for key in a] for a, b in zip(ours, theirs, strict=True)]
        assert sentences(side, flags) == expected


def test_the_character_model_matches_its_formula():
    def grams(word, order):
        padded = "^" * (order - 1) + word + "$"
        return [padded[at : at + order] for at in range(len(word) + 1)]

    def probability(gram):
        if not gram:
            return 1 / 2000
        rivals = [count for other, count in counts.items() if other[:-1] == gram[:-1]]
        total = max(sum(rivals), 1)
        left = 1 - sum(max(count - 1, 0) for count in rivals) / total
        return max(counts[gram] - 1, 0) / total + left * probability(gram[1:])

    def log_probability(word, order):
        return sum(math.log(probability(gram)) for gram in grams(word, order))

    known, new = {"banana": 3, "bandana": 2, "an": 5, "nab": 1}, ["ban", "nana", "xyz", "añb"]
    counts, orders = Counter(), range(1, ORDER + 1)
    for word, weight in known.items():
        counts.update([gram for order in orders for gram in grams(word, order)] * weight)
    weights = np.array([*known.values()])
    model = CharacterModel.of(NGrams.of(Strings.of(known).letters), weights, weights)
    size = sum((len(word) + 1) * weight for word, weight in known.items())
    for order, found in zip(
        orders, model.surpluses(NGrams.of(Strings.of(new).letters)), strict=True
    ):
        usual = sum(log_probability(word, order) * weight for word, weight in known.items()) / size
        expected = [log_probability(word, order) - usual * (len(word) + 1) for word in new]
        assert found == pytest.approx(expected, abs=1e-4)


def test_a_classifier_is_a_plain_perceptron():
    rng = np.random.default_rng(0)
    shapes = {"weights0": (3, 32), "bias0": 32, "weights1": (32, 2), "bias1": 2}
    arrays = {name: rng.normal(size=shape).astype(np.float32) for name, shape in shapes.items()}
    names = {"inputs": np.array([*"abc"]), "outputs": np.array([*"xy"])}
    scaling = np.array([[-1, 1, 0.5, 2]] * 3, np.float32)
    inputs = rng.normal(size=(3, 5000)).astype(np.float32)
    classifier = Classifier.of(arrays | names | {"scaling": scaling})
    found = classifier.logits(dict(zip("abc", inputs, strict=True)))
    hidden = np.maximum((inputs.T.clip(-1, 1) - 0.5) * 2 @ arrays["weights0"] + arrays["bias0"], 0)
    expected = hidden @ arrays["weights1"] + arrays["bias1"]
    assert np.allclose(np.transpose([found["x"], found["y"]]), expected, atol=1e-4)
