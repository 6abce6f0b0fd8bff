"""The built-in features, which kernels fill, against their formulas."""

import numpy as np
import pytest
from support import batch_of, trained

from refiner.evidence.plugin import Plugin
from refiner.features.contract import PairCounts
from refiner.testing import all_candidates

PAIRS = [
    ("The cat saw the 2 cats , the end", "Le chat vit 2 chats , le chat"),
    ("", ""),
    ("a", "!"),
]


@pytest.fixture(scope="module")
def batch():
    return batch_of([tuple(map(str.split, pair)) for pair in PAIRS])


@pytest.fixture(scope="module")
def candidates(batch):
    found, rng = all_candidates(batch), np.random.default_rng(0)
    found.forward, found.reverse, links, more = rng.random((4, len(found)), np.float32)
    found.counts["prefix4"] = PairCounts(links, links + more)
    found.source_words.frequency[:] = rng.integers(0, 30, len(batch.source))
    return found


def assert_cells(name, batch, candidates, formula):
    columns = Plugin.named(name, {}).columns(batch, candidates)
    for row, (i, j) in enumerate(zip(candidates.source, candidates.target, strict=True)):
        expected = {f"{name}.{key}": float(value) for key, value in formula(row, i, j).items()}
        assert {key: column[row] for key, column in columns.items()} == pytest.approx(
            expected, abs=1e-5
        )


def sentence_of(side, token):
    """Return its words, and the token's place among them."""
    rows = side.sentence(side.pair[token])
    return side.tokens[rows].tolist(), token - rows.start


def test_lexicon(batch, candidates):
    def formula(row, i, j):
        found = {}
        for view, (links, meetings) in candidates.counts.items():
            strength = np.log((links + 0.02) / (meetings + 1))
            found |= {
                f"{view}_probability": strength[row],
                f"{view}_links": np.log(links[row] + 0.1),
                f"{view}_meetings": np.log(meetings[row] + 1),
                f"{view}_against_source_best": strength[row]
                - max(strength[candidates.source == i]),
                f"{view}_against_target_best": strength[row]
                - max(strength[candidates.target == j]),
            }
        for side, token in (("source", i), ("target", j)):
            count, rate = (column[token] for column in getattr(candidates, f"{side}_words"))
            found[f"{side}_frequency"] = np.log(count + 1)
            found[f"{side}_link_rate"] = (rate - 0.8) * count / (count + 10)
        return found | {"frequency_gap": abs(found["source_frequency"] - found["target_frequency"])}

    assert_cells("lexicon", batch, candidates, formula)


def test_position(batch, candidates):
    def formula(row, i, j):
        (left, top), (right, at) = sentence_of(batch.source, i), sentence_of(batch.target, j)
        gap, length = abs((top + 0.5) / len(left) - (at + 0.5) / len(right)), len(left + right)
        in_words = np.log(1 + gap * length)
        return {"distance": gap, "distance_in_words": in_words, "length": np.log(length)}

    assert_cells("position", batch, candidates, formula)


def test_posterior(batch, candidates):
    cells = zip(candidates.source, candidates.target, strict=True)
    belief = dict(zip(cells, candidates.probability, strict=True))

    def formula(row, i, j):
        found = {}
        for step in (-2, -1, 1, 2):
            found[f"source{step:+}"] = belief.get((i + step, j), 0)
            found[f"target{step:+}"] = belief.get((i, j + step), 0)
        for name in ("both", "forward", "reverse"):
            values = getattr(candidates, name, candidates.probability)
            found |= {
                name: values[row],
                f"{name}_log": np.log(values[row] + 0.003),
                f"{name}_source_elsewhere": sum(values[candidates.source == i]) - values[row],
                f"{name}_target_elsewhere": sum(values[candidates.target == j]) - values[row],
            }
        return found

    assert_cells("posterior", batch, candidates, formula)


def test_spelling(batch, candidates):
    def formula(row, i, j):
        left, right = batch.source.tokens[i], batch.target.tokens[j]
        return {
            "length_gap": abs(np.log((len(left) + 1) / (len(right) + 1))),
            "both_punctuation": not left.isalnum() and not right.isalnum(),
            "one_punctuation": left.isalnum() != right.isalnum(),
            "both_capitalised": left.istitle() and right.istitle(),
        }

    assert_cells("spelling", batch, candidates, formula)


@pytest.mark.parametrize("name", ["source", "target"])
def test_shape(batch, candidates, name):
    side, columns = getattr(batch, name), Plugin.named("shape", {}).columns(batch, candidates)
    for token, word in enumerate(side.tokens):
        words, at = sentence_of(side, token)
        expected = {
            "punctuation": not word.isalnum(),
            "capital": word.istitle(),
            "digit": word.isdigit(),
            "letters": np.log(len(word) + 1),
            "first": at == 0,
            "last": at == len(words) - 1,
            "progress": (at + 0.5) / len(words),
            "sentence_length": np.log(len(words)),
            "repeated": words.count(word) > 1,
            "coverage": sum(candidates.probability[getattr(candidates, name) == token]),
        }
        found = {key: getattr(columns[f"shape.{key}"], name)[token] for key in expected}
        assert found == pytest.approx({key: float(value) for key, value in expected.items()})


@pytest.fixture(scope="module")
def learned(demo):
    """The columns of a corpus's first batch, by a model of that corpus."""
    with trained("default", {}, demo.pairs[:150]) as (model, corpus):
        (batch,) = corpus.batches()
    candidates, columns = all_candidates(batch), {}
    for plugin in model.plugins:
        columns |= plugin.columns(batch, candidates) if plugin.learned else {}
    return model.learned.features, batch, candidates, columns


def test_habits(learned):
    features, batch, candidates, columns = learned
    side, words = batch.target, batch.target.words.tolist()
    following = [words[n + 1] if has else None for n, has in enumerate(side.neighbour(1) >= 0)]
    bigrams = list(zip(words, following, strict=True))
    for token, (word, after) in enumerate(bigrams[:200]):
        count, next_count = words.count(word), words.count(after)
        together = bigrams.count((word, after)) - 1 if after else 0
        bond = np.log((together + 0.5) / (count * next_count / len(words) + 0.5))
        frequency, rate = (column[token] for column in candidates.target_words)
        expected = {
            **{
                key: table[side.ids[token]]
                for key, table in features["habits"][1]["by_word"].items()
            },
            "bond_with_next": bond,
            "leads_to_next": together / (count + 1),
            "next_follows": together / (next_count + 1),
            "rarity": 1 / frequency,
            "link_rate": (rate - 0.7) * frequency / (frequency + 5),
        }
        found = {key: columns[f"habits.{key}"].target[token] for key in expected}
        assert found == pytest.approx(expected, abs=1e-5)


def test_association(learned):
    features, batch, candidates, columns = learned
    (sources, targets), tables = map(features["association"].get, ("items", "tables"))
    words = batch.source.ids[candidates.source], batch.target.ids[candidates.target]
    found = tables[2][sources["word"][words[0]], targets["last3"][words[1]]]
    assert found.any(axis=0).all()
    assert columns["association.word_last3_phi"] == pytest.approx(found[:, 0] / 127)
    assert columns["association.word_last3_pmi"] == pytest.approx(found[:, 1] / 32)
