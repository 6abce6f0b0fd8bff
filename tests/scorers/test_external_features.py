"""Plugins and given links under the default config, on a corpus whose true links are known."""

import random
import zlib
from functools import cache

import numpy as np
import pytest
from support import is_cohesive, random_heads

from refiner import Aligner, Parse, RefinerError
from refiner.evaluation import evaluate
from refiner.features import Labels, TargetAnchors, Words, feature
from refiner.records import LinkBlock
from refiner.testing import check_feature


def make_corpus():
    """Words are too rare, and too far out of order, for counts alone to link them all."""
    rng, pairs, truth = random.Random(0), [], []
    for _ in range(400):
        words = rng.sample(range(2000), 8)
        order = sorted(range(8), key=lambda place: place + rng.uniform(0, 5))
        pairs.append(([f"s{word}" for word in words], [chr(0x4E00 + words[i]) for i in order]))
        truth.append(list(zip(order, range(8), strict=True)))
    return pairs, truth


PAIRS, TRUTH = make_corpus()


def aer(alignments):
    found = LinkBlock.from_lists([alignment.links for alignment in alignments])
    return evaluate(found, LinkBlock.from_lists(TRUTH)).aer


@cache
def drawn_for(cell):
    return random.Random(zlib.crc32(str(cell).encode())).random()


def chance(batch, candidates):
    cells = zip(
        batch.source.tokens[candidates.source], batch.target.tokens[candidates.target], strict=True
    )
    return np.array(list(map(drawn_for, cells)))


def half_knowing(batch, candidates):
    source = batch.source.words.map(lambda word: int(word[1:]))[candidates.source]
    target = batch.target.words.map(lambda word: ord(word) - 0x4E00)[candidates.target]
    return chance(batch, candidates) < np.where(source == target, 0.8, 0.05)


feature("hunch")(half_knowing)
feature("hunch_again")(half_knowing)
feature("hunch_labels")(lambda batch, candidates: Labels(half_knowing(batch, candidates)))
feature("noise")(chance)
feature("echo")(lambda batch, candidates: candidates.probability)


def run(*names, **inputs):
    aligner = Aligner(settings={"features": dict.fromkeys(names, True)})
    return aligner, aligner.fit_align(PAIRS, **inputs)


@pytest.fixture(scope="module")
def alone():
    return run()[1]


@pytest.mark.parametrize("name", ["hunch", "hunch_labels"])
def test_a_plugin_that_half_knows_helps_and_is_explained_and_saved(name, alone, caplog, tmp_path):
    caplog.set_level("INFO", "refiner")
    aligner, helped = run(name)
    assert aer(helped) < 0.72 * aer(alone)
    assert f"{name}: adds about" in caplog.text
    shares = [link.parts[name] for link in aligner.explain(*PAIRS[0]).candidates]
    assert min(shares) < -0.5 and max(shares) > 1
    aligner.save(tmp_path / "model")
    assert Aligner.load(tmp_path / "model").align(PAIRS) == helped


def test_two_plugins_that_say_the_same_count_once(caplog):
    caplog.set_level("INFO", "refiner")
    assert run("hunch", "hunch_again")[1] == run("hunch")[1]
    assert "hunch_again: ignored" in caplog.text


def test_noise_and_echoes_change_next_to_nothing(alone, caplog):
    caplog.set_level("INFO", "refiner")
    assert aer(run("noise", "echo")[1]) == pytest.approx(aer(alone), abs=0.5)
    assert "echo: ignored" in caplog.text


def test_nonsense_links_are_ignored_and_imperfect_ones_help(alone, caplog):
    caplog.set_level("INFO", "refiner")
    rng = random.Random(1)
    nonsense, fair = (
        [[(i, rng.randrange(8) if rng.random() < share else j) for i, j in own] for own in TRUTH]
        for share in (1, 0.2)
    )
    assert run(links=[nonsense])[1] == alone
    assert "given links 1: ignored" in caplog.text
    given = evaluate(*map(LinkBlock.from_lists, (fair, TRUTH))).aer
    assert aer(run(links=[nonsense, fair])[1]) < 0.65 * min(given, aer(alone))


@pytest.mark.parametrize("config", ["default", "fast", "self_trained", "paper"])
@pytest.mark.parametrize("covered", [range(130), range(0, 400, 3)])
def test_a_pair_without_given_links_is_no_evidence(config, covered, monkeypatch):
    monkeypatch.setattr("refiner.corpus.batching.MOST_PAIRS", 130)
    sampled = 260 if config == "fast" else 130  # It has half as many candidates to judge by.
    monkeypatch.setattr("refiner.scorers.network.fitting._CALIBRATION_PAIRS", sampled)
    given = [links if number in covered else [] for number, links in enumerate(TRUTH)]
    aligner = Aligner(config)
    plain, refined = aligner.fit_align(PAIRS), aligner.fit_align(PAIRS, links=[given])

    def errors(found, numbers):
        return sum(len(set(found[number].links) ^ set(TRUTH[number])) for number in numbers)

    others = set(range(len(PAIRS))) - set(covered)
    assert errors(refined, covered) < 0.8 * errors(plain, covered)
    assert errors(refined, others) < 1.05 * errors(plain, others)


def test_the_report_is_of_the_model_that_gold_has_tuned(caplog):
    caplog.set_level("INFO", "refiner")
    aligner = Aligner(settings={"features.hunch": True, "iterations": 2})
    aligner.fit(PAIRS[:12], links=[TRUTH[:12]], gold=TRUTH[:12])
    assert "ignored" not in caplog.text
    assert caplog.text.count("hunch: adds") == caplog.text.count("given links 1: adds") == 1


def test_gold_sets_the_worth_of_a_plugin():
    def share(gold):
        aligner, _ = run("hunch", gold=gold, gold_lines=range(100))
        explained = aligner.explain(*PAIRS[200]).candidates
        return max(link.parts["hunch"] for link in explained)

    mirrored = [[(i, 7 - j) for i, j in links] for links in TRUTH[:100]]
    earned = share(TRUTH[:100])
    assert earned > 2 and share(mirrored) < earned - 1


@feature("neighbour")
def neighbour(batch, candidates):
    word = np.flatnonzero(batch.target.position > 0)
    return TargetAnchors(word, word - 1, "previous", 3)


@feature("by_word")
class ByWord:
    def learn(self, corpus):
        return {"counts": corpus.source.counts}

    def __call__(self, batch, candidates, learned):
        return Words(learned["counts"][batch.source.ids], None)


@pytest.mark.parametrize("config", ["default", "fast", "self_trained", "paper"])
def test_target_anchors_and_learning_features_work_under_every_scorer(demo, config, tmp_path):
    for name in ("neighbour", "by_word"):
        check_feature(name)
    aligner = Aligner(config, settings={"features": {"neighbour": True, "by_word": True}})
    alignments = aligner.fit_align(demo.pairs)
    aligner.save(tmp_path / "model")
    loaded = Aligner.load(tmp_path / "model")
    assert loaded.align(demo.pairs) == alignments
    assert {"neighbour", "by_word.source"} <= set(
        loaded.explain(*demo.pairs[0]).candidates[0].parts
    )


def test_a_plugin_without_its_parses_is_named(demo, caplog):
    feature("wants_trees", needs_parses="target")(lambda batch, candidates: 1 / 0)
    Aligner(settings={"features.wants_trees": True}).fit(demo.pairs[:9], parses=demo.parses[:9])
    assert "'wants_trees' needs parses, and is left out. Add `target_parser`" in caplog.text


def test_a_plugin_file_imports_a_module_beside_it(demo, tmp_path):
    (tmp_path / "beside_the_plugin.py").write_text("def gap(i, j):\n    return abs(i - j)\n")
    (tmp_path / "mine.py").write_text(
        "from beside_the_plugin import gap\nfrom refiner.features import sentence_feature\n"
        "sentence_feature('word_gap')(lambda sentence: [gap(*link) for link in sentence.links])\n"
    )
    aligner = Aligner("paper", plugins=[tmp_path / "mine.py"]).fit(demo.pairs[:30])
    assert "word_gap" in aligner.explain(*demo.pairs[0]).candidates[0].parts


def test_target_parses_serve_as_the_sources_do(demo, cli, tmp_path):
    swapped = [pair[::-1] for pair in demo.pairs]
    (tmp_path / "swapped").write_text(
        "".join(f"{' '.join(a)} ||| {' '.join(b)}\n" for a, b in swapped), "utf-8"
    )
    aligner = Aligner("paper")
    found = aligner.fit_align(swapped, target_parses=demo.parses)
    done = cli("align", "swapped", "--config", "paper", "--target-parses", demo.conllu)
    assert done.stdout.splitlines() == list(map(str, found))
    assert found != Aligner("paper").fit_align(swapped)
    explained = aligner.explain(*swapped[0], target_parse=demo.parses[0]).candidates
    assert any(link.parts["dependency.target"] for link in explained)
    with pytest.raises(RefinerError, match="395 pairs but 3 parses"):
        aligner.align(swapped, target_parses=demo.parses[:3])


def test_strict_cohesion_holds_on_both_sides():
    rng = random.Random(2)
    sources, targets = (
        [Parse(random_heads(rng, 8), *[["X"] * 8] * 3) for _ in PAIRS] for _ in range(2)
    )
    settings = {"search": {"cohesion": "strict", "agenda": 3}}
    found = Aligner(settings=settings).fit_align(PAIRS, parses=sources, target_parses=targets)
    assert sum(len(alignment.links) for alignment in found) > 2 * len(PAIRS)
    for alignment, source, target in zip(found, sources, targets, strict=True):
        assert is_cohesive(source.heads, alignment.links)
        assert is_cohesive(target.heads, [link[::-1] for link in alignment.links])
