"""The default config: confidence, gold, given links, dictionaries and explanations."""

import json
import random
import re

import numpy as np
import pytest
from support import demo_gold, demo_score, is_cohesive, is_one_to_one

from refiner import Aligner, RefinerError
from refiner.evaluation import evaluate
from refiner.records import LinkBlock, Pair, TextPair


@pytest.fixture(scope="module")
def aligner(demo):
    return Aligner().fit(demo.pairs)


def test_it_beats_the_paper_on_the_demo(demo, aligner):
    paper = Aligner("paper").fit_align(demo.pairs)
    assert demo_score(aligner.align(demo.pairs)).aer < demo_score(paper).aer


def test_the_threshold_trades_precision_for_recall(demo):
    low, high = (
        demo_score(Aligner(settings={"search.threshold": t}).fit_align(demo.pairs))
        for t in (0.1, 0.95)
    )
    assert high.precision > low.precision and high.recall < low.recall


def test_constraints_yield_only_to_confident_links(demo):
    def align(**search):
        return Aligner(settings={"search": {"threshold": 0.1, **search}}).fit_align(
            demo.pairs, parses=demo.parses
        )

    for alignment, parse in zip(
        align(one_to_one="strict", cohesion="strict"), demo.parses, strict=True
    ):
        assert is_one_to_one(alignment.links) and is_cohesive(parse.heads, alignment.links)
    sharing = [
        p
        for own in align(share_above=0.4, cross_above=0.4)
        for (i, j), p in zip(own.links, own.probabilities, strict=True)
        if sum(i == a or j == b for a, b in own.links) > 1
    ]
    assert sharing and min(sharing) > 0.4


@pytest.mark.parametrize("search", [{}, {"threshold": 0.8}, {"threshold": 0.3}])
def test_skipping_the_search_changes_nothing(demo, monkeypatch, search):
    settings = {"search": search, "iterations": 2}
    found = Aligner(settings=settings).fit_align(demo.pairs, parses=demo.parses)
    monkeypatch.setattr("refiner.decoding.decoder.Decoder._unconstrained", lambda *_: None)
    assert Aligner(settings=settings).fit_align(demo.pairs, parses=demo.parses) == found


@pytest.mark.parametrize("encoder", [False, True])
def test_scoring_a_batch_in_slices_changes_nothing(demo, monkeypatch, request, encoder):
    pairs, options = list(demo.pairs[:60]), {"settings": {"iterations": 2}}
    inputs = {"parses": demo.parses[:60], "links": [[[(0, 0), (1, 1)]] * 60]}
    if encoder:  # It reads where raw text has spaces, and a skipped pair shifts those.
        request.getfixturevalue("small_encoder")
        pairs = [("Yes, sir.", ""), *(tuple(" ".join(s) + ",a" for s in p) for p in pairs[:20])]
        options, inputs = {"config": "encoder", "tokenize": True}, {}
    whole = Aligner(**options).fit_align(pairs, **inputs)
    monkeypatch.setattr("refiner.scorers.network.scorer.NetworkScorer.cells_at_once", 300)
    assert Aligner(**options).fit_align(pairs, **inputs) == whole


def test_association_is_phi_over_the_other_pairs(demo, aligner):
    learned = aligner._fitted.learned
    items, table = (learned.features["association"][key] for key in ("items", "tables"))
    for words in (("the", "la"), ("is", "est"), ("not", "pas"), ("the", "pas")):
        present = np.array(
            [[w in map(str.lower, s) for w, s in zip(words, p, strict=True)] for p in demo.pairs]
        )
        total, counts = len(present) - 1, present.sum(axis=0) - 1
        surplus = max(present.all(axis=1).sum() - 1, 0) - counts.prod() / total
        phi = surplus / np.sqrt(counts * (1 - counts / total) + 1).prod()
        source, target = (
            own["word"][side.encode([word])[0]]
            for own, side, word in zip(items, (learned.source, learned.target), words, strict=True)
        )
        assert table[0][source, target, 0] == round(127 * phi)


def test_pair_scores_tell_true_pairs_from_shuffled_ones(demo, aligner):
    shuffled = [(a[0], b[1]) for a, b in zip(demo.pairs, demo.pairs[7:], strict=False)]
    true, false = ([a.score for a in aligner.align(pairs)] for pairs in (demo.pairs, shuffled))
    assert np.mean(np.subtract.outer(true, false) > 0) > 0.95


def test_an_uncertain_pair_has_its_log_odds_halved_at_most(demo, aligner):
    model = aligner._fitted
    (state,) = model.learned.rounds
    wrong = [Pair(one[0], other[1]) for one, other in zip(demo.pairs, demo.pairs[7:], strict=False)]
    batch = model.batcher.batch([(TextPair.of(pair), None) for pair in wrong], 0)
    evidence = model.before(1, model.evidence(batch))
    plain = state.forward(model.plugins, evidence, "attach").log_odds
    today, stored = (
        model.pipeline.scorer.score(own, model.plugins, evidence).gain / plain
        for own in (state, state._replace(least_inverse_temperature=0.0))
    )
    assert stored.min() < 0.5 and today == pytest.approx(stored.clip(0.5, 1))


def test_asking_for_confidence_does_not_change_the_links(cli, demo, aligner):
    plain, scored, jsonl = (
        cli("align", demo.corpus, "--format", f).stdout for f in ("pharaoh", "scored", "jsonl")
    )
    alignments = aligner.align(demo.pairs)
    assert plain.splitlines() == list(map(str, alignments))
    assert re.sub(r":[\d.]+", "", scored) == plain
    for line, alignment in zip(jsonl.splitlines(), alignments, strict=True):
        record = json.loads(line)
        assert list(map(tuple, record["links"])) == alignment.links
        assert record["probabilities"] == pytest.approx(alignment.probabilities, abs=1e-3)
        assert record["score"] == pytest.approx(alignment.score, abs=1e-3)


def with_a_habit(pair):
    """A made-up convention for gold: the last word but one also links to the full stop."""
    return [*demo_gold().links(pair), (-2, -1)]


def habit_rate(alignments):
    return np.mean([(len(a.source) - 2, len(a.target) - 1) in a.links for a in alignments[60:]])


@pytest.mark.parametrize("config", ["default", "fast", "self_trained"])
def test_gold_teaches_a_convention_that_a_saved_scorer_carries(demo, aligner, tmp_path, config):
    gold = [
        [(i % len(source), j % len(target)) for i, j in with_a_habit(pair)]
        for pair, (source, target) in enumerate(demo.pairs[:60])
    ]
    taught = Aligner(config)
    assert habit_rate(aligner.align(demo.pairs)) < 0.1
    assert habit_rate(taught.fit_align(demo.pairs, gold=gold, gold_lines=range(60))) > 0.7
    taught.save_scorer(tmp_path / "scorer.json")
    other_language = [(source, [word[::-1] for word in target]) for source, target in demo.pairs]
    assert habit_rate(Aligner(scorers=[tmp_path / "scorer.json"]).fit_align(other_language)) > 0.6


def test_gold_and_scorers_through_the_command(cli, demo):
    assert "--gold-lines 1-60" in cli("align", demo.corpus, "--gold", demo.gold, ok=False).stderr
    options = demo.corpus, "--parses", demo.conllu
    first = cli(
        "align", *options, "--gold", demo.gold, "--gold-lines", "1-60", "--save-scorer", "s.json"
    )
    assert cli("align", *options, "--scorer", "s.json").stdout == first.stdout
    lacking = "--scorer", "s.json", "--set", "features.context=false"
    assert "this run lacks" in cli("align", demo.corpus, *lacking).stderr
    assert (
        "discriminative"
        in cli("align", *options, "--scorer", "s.json", "--config", "paper", ok=False).stderr
    )


def test_a_self_trained_scorer_can_be_carried_too(demo, tmp_path):
    aligner = Aligner("self_trained").fit(demo.pairs)
    aligner.save_scorer(tmp_path / "scorer.json")
    assert Aligner(scorers=[tmp_path / "scorer.json"]).fit_align(demo.pairs) == aligner.align(
        demo.pairs
    )


# The network needs a harder corpus to leave errors that given links could mend.
@pytest.mark.parametrize(("config", "disorder"), [("default", 5), ("self_trained", 2)])
def test_good_given_links_help_and_random_ones_do_no_harm(config, disorder):
    rng, pairs, good = random.Random(0), [], []
    for _ in range(400):
        words = rng.sample(range(1500), 8)
        order = sorted(range(8), key=lambda place: place + rng.uniform(0, disorder))
        pairs.append(([f"s{word}" for word in words], [chr(0x4E00 + words[i]) for i in order]))
        good.append(list(zip(order, range(8), strict=True)))
    noise = [[(i, rng.randrange(8)) for i in range(8)] for _ in pairs]

    def aer(links):
        found = [alignment.links for alignment in Aligner(config).fit_align(pairs, links=links)]
        return evaluate(LinkBlock.from_lists(found), LinkBlock.from_lists(good)).aer

    alone, helped, misled = map(aer, ([], [good], [noise]))
    assert helped < alone - 1
    assert misled < alone + 0.5


def test_refine_says_what_it_changed(cli, demo, tmp_path):
    given = cli(
        "align", demo.corpus, "--seed", "ibm1", "--iterations", 0, "--symmetrize", "union"
    ).stdout
    (tmp_path / "given").write_text(given)
    (tmp_path / "mirrored").write_text(
        re.sub(r"(\d+)-(\d+)", lambda m: f"{int(m[2]) + 1}-{int(m[1]) + 1}", given)
    )
    for config in ("default", "paper"):
        done = cli("refine", demo.corpus, "--links", "given", "--config", config)
        before, after = (
            {(n, link) for n, line in enumerate(text.splitlines()) for link in line.split()}
            for text in (given, done.stdout)
        )
        counts = len(before & after), len(after - before), len(before - after)
        assert (
            "Kept {:,} of the given links, added {:,} and removed {:,}.".format(*counts)
            in done.stderr
        )
    assert (
        cli(
            "refine",
            demo.corpus,
            "--links",
            "mirrored",
            "--one-based",
            "--swapped",
            "--config",
            "paper",
        ).stdout
        == done.stdout
    )
    assert (
        cli(
            "refine", demo.corpus, "--links", "given", "--config", "paper", "--iterations", 0
        ).stdout
        == given
    )


def test_a_dictionary_settles_what_counts_cannot_and_is_saved(cli, demo, tmp_path):
    (tmp_path / "corpus").write_text(
        "\n".join([*demo.lines, "the foo bar . ||| le zim quux ."]), "utf-8"
    )
    (tmp_path / "words.tsv").write_text("Foo\tquux\nbar\tzim\n")
    assert cli("align", "corpus").stdout.splitlines()[-1] == "0-0 1-1 2-2 3-3"
    links = cli("align", "corpus", "--dictionary", "words.tsv", "--save", "model").stdout
    assert links.splitlines()[-1] == "0-0 1-2 2-1 3-3"
    (tmp_path / "words.tsv").unlink()
    assert cli("apply", "model", "corpus").stdout == links


@pytest.mark.parametrize("config", ["default", "fast", "self_trained", "paper", "gold"])
def test_explanations_agree_with_the_links(demo, config):
    gold = {"gold": demo.gold, "gold_lines": range(60)} if config == "gold" else {}
    search = {"threshold": 0.6, "share_above": 0.99, "cross_above": 0.99}
    aligner = Aligner("self_trained" if gold else config, settings={"search": search}).fit(
        demo.pairs, parses=demo.parses, **gold
    )
    verdicts = set()
    for pair, parse in list(zip(demo.pairs, demo.parses, strict=True))[
        :: 3 if config == "paper" else 9
    ]:
        alignment, explanation = (
            aligner.align_pair(*pair, parse=parse),
            aligner.explain(*pair, parse=parse),
        )
        linked = [link for link in explanation.candidates if link.verdict == "linked"]
        assert [(link.source, link.target) for link in linked] == alignment.links
        assert [link.probability for link in linked] == pytest.approx(
            alignment.probabilities, abs=1e-3
        )
        verdicts |= {link.verdict for link in explanation.candidates}
    assert verdicts == {
        "linked",
        "below the threshold",
        "refused by one-to-one",
        "refused by cohesion",
    }


def test_explain_through_the_command(cli, demo):
    cli("align", demo.corpus, "--save", "model")
    text = cli("explain", demo.corpus, "--line", 1).stdout
    assert re.search(
        r"^4-6 'red' 'rouge'  p [01]\.\d+ .* linked\n    .*lexicon", text, re.MULTILINE
    )
    assert "rival" in text
    assert cli("explain", demo.corpus, "--model", "model").stdout == text
    assert (
        "only 395 pairs"
        in cli("explain", demo.corpus, "--model", "model", "--line", 400, ok=False).stderr
    )


def test_api_mistakes_get_clear_errors(demo, aligner):
    with pytest.raises(RefinerError, match="Call `fit`"):
        Aligner().align(demo.pairs)
    with pytest.raises(RefinerError, match="Pair 2 is not"):
        aligner.align([("a", "b"), "a ||| b"])
    with pytest.raises(RefinerError, match="3 pairs but 2 parses"):
        aligner.align(demo.pairs[:3], parses=demo.parses[:2])
    with pytest.raises(RefinerError, match="no pairs"):
        Aligner().fit([])
    with pytest.raises(RefinerError, match="out of range"):
        Aligner().fit([("a", "b")], links=[[[(0, 3)]]])
    assert aligner.align([]) == []


def test_an_alignment_draws_itself(aligner):
    alignment = aligner.align_pair("a red car", "une voiture rouge")
    assert str(alignment) == "0-0 1-2 2-1"
    assert "voiture" in alignment.to_text() and alignment._repr_svg_().startswith("<svg")
