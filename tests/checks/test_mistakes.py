"""Shifted, swapped, foreign and copied text, and a reversed dictionary."""

import json
import random

import pytest
from support import batch_of

from refiner import Aligner, CorpusFiles
from refiner.checks.copies import find_copies
from refiner.errors import InputError
from refiner.formats.corpus import read_pairs


def made_up(count, languages=("s", "t"), seed=0):
    """Return pairs in languages whose word N is a prefix and N. Translations add and drop words."""
    rng, pairs = random.Random(seed), []
    for _ in range(count):
        words = [int(900 ** rng.random()) for _ in range(rng.randint(5, 30))]
        translated = [word for word in words for _ in range(rng.choice([0, 1, 1, 1, 1, 1, 2]))]
        sides = zip(languages, (words, translated or words), strict=True)
        pairs.append(tuple(" ".join(f"{name}{word}" for word in side) for name, side in sides))
    return pairs


def text_of(pairs):
    return "".join(f"{source} ||| {target}\n" for source, target in pairs)


def shifted(pairs, start, stop, shift):
    moved = [(pairs[n][0], pairs[(n - shift) % len(pairs)][1]) for n in range(start, stop)]
    return pairs[:start] + moved + pairs[stop:]


def stretches(report):
    """Return the first line, last line and cause of each stretch that `check` lists."""
    rows = [line.removeprefix("lines ").split(": ") for line in report.splitlines()[:-1]]
    return [(*map(int, lines.split("-")), cause) for lines, cause in rows]


def warnings_in(caplog):
    return [record.message for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize(
    ("start", "stop", "shift", "cause"),
    [
        (0, 1000, -1, "1 line above"),
        (613, 1000, 1, "1 line below"),
        (200, 300, 3, "3 lines below"),
        (0, 100, -2, "2 lines above"),
        (400, 700, 50, "do not match"),
    ],
)
def test_a_shift_is_found_with_its_lines(command, start, stop, shift, cause):
    corpus = text_of(shifted(made_up(1000), start, stop, shift))
    [(first, last, found)] = stretches(command("check corpus", corpus=corpus))
    assert abs(first - start) <= 20 and abs(last - stop) <= 20 and cause in found


def test_a_stretch_is_one_though_a_stream_is_judged_in_parts(command, monkeypatch, small_batches):
    monkeypatch.setattr("refiner.checks.inspection._PAIRS_AT_ONCE", 300)
    report = command("check corpus", corpus=text_of(shifted(made_up(1000), 150, 1000, 2)))
    [(first, last, _)] = stretches(report)
    assert abs(first - 150) <= 20 and last == 1000


def test_check_lists_every_kind_and_writes_the_rest(command, tmp_path):
    clean = made_up(1000)
    assert command("check corpus", corpus=text_of(clean)) == "1,000 of 1,000 pairs are clean.\n"
    pairs = clean.copy()
    pairs[100:200] = [pair[::-1] for pair in clean[100:200]]
    pairs[400:500] = made_up(1000, ("s", "x"))[400:500]
    pairs[700:702] = [(source, source) for source, _ in clean[700:702]]
    pairs[800:802] = [("s1", ""), ("", "")]
    assert command("check corpus -o clean", corpus=text_of(pairs)).splitlines() == [
        "lines 101-200: the source and the target seem to be swapped",
        "lines 401-500: the target seems to be in another language, or not tokenised",
        "lines 701-702: the target is an untranslated copy of the source",
        "lines 801-802: a side is empty, a placeholder, or too long to align",
        "796 of 1,000 pairs are clean.",
    ]
    kept = [pair for pair, before in zip(pairs, clean, strict=True) if pair == before]
    assert (tmp_path / "clean").read_text() == text_of(kept)


def test_clean_pairs_keep_their_raw_text_and_their_bars(command, tmp_path):
    files = {"en": "It's  late.\na ||| b\n", "fr": "Il est tard.\nx\n"}
    command("check en fr --tokenize -o clean.tsv", **files)
    assert (tmp_path / "clean.tsv").read_text() == "It's  late.\tIl est tard.\na ||| b\tx\n"
    with pytest.raises(InputError, match=r"line 2: .*\.tsv"):
        command("check en fr -o clean.txt")
    assert not (tmp_path / "clean.txt").exists()


@pytest.mark.parametrize(
    ("source", "target", "is_copy"),
    [
        ("The house is red .", "the house is red.", True),
        ("Thank you", "Thank you", True),
        ("我 买 了", "我 买 了", True),
        ("New York", "New York", False),
        ("1999 , 2000", "1999 , 2000", False),
        ("oh , oh !", "oh , oh !", False),
        ("the red house", "red the house", False),
        ("", "", False),
    ],
)
def test_what_counts_as_a_copy(source, target, is_copy):
    assert find_copies(batch_of([(source, target)])).tolist() == [is_copy]


@pytest.mark.parametrize(
    ("line", "is_copy"),
    [
        ("the children are in the garden . ||| the children are dans the jardin .", True),
        ("The Children Have A Red Car ||| The Children Have A Red Car", True),
        ("see git commit amend reword ||| voir git commit amend reword", False),
        ("https://example.org/the/red/car ||| https://example.org/the/red/car", False),
    ],
)
def test_a_copy_is_told_by_the_words_that_are_usually_translated(line, is_copy, command, demo):
    found = command("check a --tokenize --languages fine,fine", a="\n".join([*demo.lines, line]))
    assert ("line 396: the target is an untranslated copy" in found) == is_copy


@pytest.fixture(scope="module", params=["default", "self_trained", "paper"])
def model(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("model") / "model"
    Aligner(request.param, settings={"iterations": 1}).fit(made_up(300)).save(folder)
    return folder


@pytest.mark.parametrize(
    ("pairs", "warning"),
    [
        (made_up(30, seed=1), None),
        (made_up(30, ("t", "s")), "lines 1-30: the source and the target seem to be swapped"),
        (made_up(30, ("s", "x")), "lines 1-30: the target seems to be in another language"),
        (shifted(made_up(99), 0, 99, 1), "lines 1-99: the sides are out of step"),
    ],
)
def test_applying_a_model_warns_of_the_likely_cause(model, command, caplog, pairs, warning):
    assert len(Aligner.load(model).align(pairs)) == len(pairs)
    command(f"apply {model} corpus", corpus=text_of(pairs))
    found = warnings_in(caplog)
    assert len(found) == (2 if warning else 0) and all(warning in message for message in found)
    assert (warning or "30 of 30") in command(f"check corpus --model {model}")


@pytest.mark.parametrize("config", ["default", "fast", "self_trained", "paper"])
def test_training_warns_and_scores_copies_lowest(config, command, caplog, demo):
    pairs = shifted([tuple(map(" ".join, pair)) for pair in demo.pairs], 250, 395, -1)
    pairs[100:110] = [("the house is red .",) * 2] * 10
    output = command(f"align corpus --config {config} --format jsonl", corpus=text_of(pairs))
    scores = [json.loads(line)["score"] for line in output.splitlines()]
    assert set(scores[100:110]) == {0} and min(scores[:10]) > 0
    shift, copies = warnings_in(caplog)
    assert "out of step" in shift and "corpus, lines 101-110: the target is an untransl" in copies
    aligner = Aligner(config).fit(pairs)
    assert warnings_in(caplog)[2:] == [f"the {shift}", f"the {copies}"]
    assert aligner.align_pair(*pairs[100]).score == 0


@pytest.mark.parametrize(("words", "count"), [("red\trouge\ncar\tvoiture", 0), ("rouge\tred", 1)])
def test_a_reversed_dictionary(command, caplog, demo, words, count):
    command(f"align {demo.corpus} --config paper --iterations 0 --dictionary words", words=words)
    assert ["reversed" in message for message in warnings_in(caplog)] == [True] * count


def test_the_hansards_are_clean_until_they_are_shifted(hansards, command):
    files = CorpusFiles(hansards / "corpus.en", hansards / "corpus.fr")
    pairs = [(" ".join(pair.source), " ".join(pair.target)) for pair in read_pairs(files)]
    report = command("check corpus", corpus=text_of(shifted(pairs, 31_000, 31_100, 2)))
    lines = [line for line in report.splitlines() if "copy" not in line and "empty" not in line]
    [(first, last, _)] = stretches("\n".join(lines))
    assert abs(first - 31_000) <= 20 and abs(last - 31_100) <= 20


def test_a_list_of_names_is_in_no_other_language(command):
    pairs = made_up(1000)
    pairs[400:500] = made_up(1000, ("N", "t"))[400:500]
    assert command("check corpus", corpus=text_of(pairs)) == "1,000 of 1,000 pairs are clean.\n"
