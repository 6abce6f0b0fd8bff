"""What `filter_pairs` says of pairs whose faults are known."""

import logging
import random
from itertools import pairwise

import numpy as np
import pandas
import pytest

from refiner import Aligner, RefinerError, filter_pairs

GERMAN = "Wir haben gestern Abend mit unseren Freunden über die Zukunft gesprochen ."


@pytest.fixture(scope="module")
def pairs(demo):
    return [(" ".join(source), " ".join(target)) for source, target in demo.pairs]


@pytest.fixture(scope="module")
def aligner(pairs):
    return Aligner().fit(pairs)


@pytest.fixture(scope="module")
def long(pairs):
    return sorted(pairs, key=lambda pair: -len(pair[0]))[:20]


def judged(aligner, source, target):
    (verdict,) = filter_pairs([(source, target)], model=aligner)
    spans = zip((source, target), (verdict.source_span, verdict.target_span), strict=True)
    return verdict.reason, *(span and text[slice(*span)] for text, span in spans)


def test_a_clean_corpus_is_kept(pairs):
    verdicts = filter_pairs(pairs)
    assert len(verdicts) == len(pairs)
    assert np.mean([verdict.is_kept for verdict in verdicts]) > 0.97
    assert all(v.reason is v.source_span is v.target_span is None for v in verdicts if v.is_kept)


def test_a_corpus_that_is_half_noise_still_works(pairs):
    others = random.Random(0).sample(pairs, len(pairs))
    noise = [(a, b) for (a, right), (_, b) in zip(pairs, others, strict=True) if b != right]
    mixed = [pair for both in zip(pairs, noise, strict=False) for pair in both]
    is_kept = np.array([verdict.is_kept for verdict in filter_pairs(mixed, keep=0.5)])
    assert is_kept[::2].mean() > 0.95
    is_kept = np.array([verdict.is_kept for verdict in filter_pairs(mixed)])
    assert is_kept[::2].mean() > 0.95 and is_kept[1::2].mean() < 1 / 3


def test_each_fault_has_its_reason(aligner, long):
    (source, target), (_, other) = long[:2]
    assert judged(aligner, source, target) == (None, None, None)
    assert judged(aligner, source, other) == ("not a translation", None, None)
    assert judged(aligner, source, source.upper())[0] == "untranslated copy"
    assert judged(aligner, source, "voiture " + source.partition(" ")[2])[0] == "untranslated copy"
    assert judged(aligner, source, GERMAN) == ("wrong language", None, GERMAN)
    assert judged(aligner, target, source)[0] == "sides swapped"
    assert judged(aligner, f"25 {source}", f"250 {target}") == ("numbers differ", "25", "250")
    assert judged(aligner, f"{source} %s", target) == ("placeholders differ", "%s", None)
    assert judged(aligner, source, " ") == ("empty", None, None)
    assert judged(aligner, source, "une " * 2001)[0] == "too long"


def test_the_part_in_question_is_shown(aligner, long):
    overlaps = []
    for (source, target), (extra, added) in zip(long, long[::-1], strict=True):
        missing = judged(aligner, f"  {source}  {extra}", target)
        surplus = judged(aligner, source, f"{added} {target}")
        assert (missing[0], missing[2], *surplus[:2]) == ("part missing", None, "part added", None)
        for found, whole in ((missing[1], extra), (surplus[2], added)):
            overlaps.append(len(found) / len(whole) if found in whole else 0)
    assert np.median(overlaps) > 0.8


@pytest.mark.parametrize(
    "text",
    [
        *(
            "Angela Merkel",
            "New York",
            "OK",
            "ISO 9001",
            "iPhone 15 Pro Max",
            "2024-05-17",
            "e-mail",
        ),
        *("https://example.org/the/red/car.html", "user_name.txt", "Bank of America", "{0}: {1}"),
    ],
)
def test_a_name_or_a_code_may_stay_as_it_is(aligner, text):
    assert filter_pairs([(text, text)], model=aligner, tokenize=True)[0].is_kept


def test_a_sentence_in_capitals_is_no_name(aligner):
    text = "The Children Have A Red Car"
    assert judged(aligner, text, text)[0] == "untranslated copy"
    assert judged(aligner, "ISO 9001", "ISO 14001") == ("numbers differ", "9001", "14001")
    assert judged(aligner, "10 mg", "100 mg") == ("numbers differ", "10", "100")


def test_a_verdict_depends_on_the_model_and_the_pair_alone(aligner, pairs):
    mixed = pairs[:30] + [(a, b) for (a, _), (_, b) in zip(pairs[30:60], pairs[70:], strict=False)]
    mixed[-1] = "The child.", "L'enfant."
    together = filter_pairs(mixed * 30, model=aligner, threads=2, min_score=1)
    assert together[-60:] == [filter_pairs([p], model=aligner, min_score=1)[0] for p in mixed]


def test_duplicates_are_dropped_only_when_asked(pairs, long):
    bad = long[0][0], long[1][1]
    corpus = [*pairs, *[bad] * 30, pairs[0], ("", ""), ("", "")]
    verdicts, once = filter_pairs(corpus), filter_pairs([*pairs, bad])
    assert verdicts[len(pairs) : -3] == [once[-1]] * 30  # It cannot vouch for itself.
    assert verdicts[-3] == verdicts[0] == once[0]
    reasons = [verdict.reason for verdict in filter_pairs(corpus, drop_duplicates=True)]
    assert reasons[len(pairs) :] == ["not a translation", *["duplicate"] * 30, "empty", "empty"]


def test_thresholds(aligner, pairs):
    scores = np.array([verdict.score for verdict in filter_pairs(pairs, model=aligner)])
    for share in (0, 0.33, 1):
        kept = np.array([v.is_kept for v in filter_pairs(pairs, model=aligner, keep=share)])
        assert kept.sum() == round(share * len(pairs))
        assert scores[kept].min(initial=1) >= scores[~kept].max(initial=0)
    for limit in (0, *np.quantile(scores, [0.2, 0.7], method="lower").tolist()):
        verdicts = filter_pairs(pairs, model=aligner, min_score=limit)
        assert [verdict.is_kept for verdict in verdicts] == (scores >= limit).tolist()


def test_raw_text_is_split_without_being_asked(pairs):
    raw = [tuple(side.replace(" .", ".").replace(" ,", ",") for side in pair) for pair in pairs]
    frame = pandas.DataFrame(raw, columns=["en", "fr"])[["fr", "en"]]
    expected = filter_pairs(iter(raw), tokenize=True, languages=("en", "fr"))
    assert filter_pairs(frame, languages="en,fr") == expected
    assert filter_pairs(raw, languages="en,zu") == filter_pairs(
        raw, tokenize=True
    )  # No such rules.


@pytest.mark.parametrize("config", ["fast", "encoder"])
def test_other_models_serve(config, pairs, long, request):
    if config == "encoder":
        request.getfixturevalue("remembering_encoder")
    model = Aligner(config) if config == "encoder" else Aligner(config).fit(pairs)
    assert judged(model, *long[0])[0] is None
    assert judged(model, long[0][0], long[1][1])[0] == "not a translation"


def test_the_encoder_judges_a_few_pairs(long, remembering_encoder, caplog):
    few = [*long[:6], *((a, b) for (a, _), (_, b) in pairwise(long[6:13]))]
    scores = [verdict.score for verdict in filter_pairs(few, encoder="small")]
    assert min(scores[:6]) > max(*scores[6:], 0.5) and np.median(scores[6:]) < 0.5
    assert "too little" not in caplog.text
    filter_pairs(few)
    assert "too little to judge pairs by" in caplog.text


def test_a_shift_is_said_to_be_one(pairs, caplog):
    sources, targets = zip(*pairs, strict=True)
    verdicts = filter_pairs(zip(sources, (*targets[:199], *targets[200:]), strict=False))
    warnings = [record.message for record in caplog.records if record.levelno == logging.WARNING]
    assert any("the sides are out of step" in warning for warning in warnings)
    assert {verdict.reason for verdict in verdicts[205:]} - {None} == {"out of step"}


def test_swapped_sides_are_said_to_be_so(aligner, pairs, caplog):
    verdicts = filter_pairs([pair[::-1] for pair in pairs], model=aligner)
    assert "the source and the target seem to be swapped" in caplog.text
    assert {verdict.reason for verdict in verdicts} - {None} == {"sides swapped"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"keep": 80}, "`keep` is 80. Give a number from 0 to 1"),
        ({"min_score": float("nan")}, "Give a number from 0 to 1"),
        ({"min_score": 0.5, "keep": 0.5}, "not both"),
        ({"model": 3}, "no Aligner"),
        ({"model": Aligner()}, "no model yet"),
        ({"pairs": []}, "no sentence pairs"),
        ({"pairs": [("a", "b"), "c"]}, "Pair 2 is not"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(RefinerError, match=message):
        filter_pairs(**{"pairs": [("a", "b")]} | arguments)


def test_a_model_without_probabilities_is_refused(pairs):
    with pytest.raises(RefinerError, match="needs the link probabilities"):
        filter_pairs(pairs, model=Aligner("paper").fit(pairs[:20]))
