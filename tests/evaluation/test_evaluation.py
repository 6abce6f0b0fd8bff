import json
import random
from itertools import product

import numpy as np
import pytest

from refiner.decoding.symmetrize import symmetrize
from refiner.errors import InputError
from refiner.evaluation import confidence_interval, diagnose, evaluate, paired_test, signature
from refiner.formats.links import LinkFiles, read_links
from refiner.formats.links.blocks import shift_positions, swap_sides
from refiner.records import LinkBlock


def random_links(rng, count):
    return [{(rng.randrange(3), rng.randrange(3)) for _ in range(4)} for _ in range(count)]


def read(path):
    return read_links(LinkFiles((str(path),)))


@pytest.mark.parametrize("seed", range(10))
def test_figures_equal_the_set_formulas(seed):
    rng = random.Random(seed)
    links, gold = (LinkBlock.from_lists(random_links(rng, 20)) for _ in "lg")
    gold = gold._replace(sure=np.array([rng.random() < 0.6 for _ in gold.sure]))
    a, p = (list(zip(b.pair_of_rows(), b.source, b.target, strict=True)) for b in (links, gold))
    a, s, p = set(a), {link for link, sure in zip(p, gold.sure, strict=True) if sure}, set(p)
    precision, recall = 100 * len(a & p) / len(a), 100 * len(a & s) / len(s)
    score = evaluate(links, gold)
    assert (score.precision, score.recall) == pytest.approx((precision, recall))
    assert score.f1 == pytest.approx(2 * precision * recall / (precision + recall))
    assert score.aer == pytest.approx(100 - 100 * (len(a & s) + len(a & p)) / (len(a) + len(s)))


def test_no_links_score_finitely():
    score = evaluate(LinkBlock.from_lists([[]]), LinkBlock.from_lists([[(0, 0)]]))
    assert (score.precision, score.recall, score.f1, score.aer) == (0, 0, 0, 100)
    assert confidence_interval(score) == (100, 100)


def test_the_interval_matches_the_binomial_one():
    gold = LinkBlock.from_lists([[(0, 0)]] * 400)
    score = evaluate(LinkBlock.from_lists([[(0, 0)]] * 320 + [[(0, 1)]] * 80), gold)
    half_width = 196 * (0.2 * 0.8 / 400) ** 0.5
    assert confidence_interval(score) == pytest.approx((20 - half_width, 20 + half_width), abs=0.5)
    assert confidence_interval(score) == confidence_interval(score)


def test_the_p_value_matches_an_exact_permutation_test():
    rng = random.Random(3)
    first, second, gold = (random_links(rng, 8) for _ in range(3))

    def score(links):
        return evaluate(LinkBlock.from_lists(links), LinkBlock.from_lists(gold))

    gaps = []
    for sides in product([0, 1], repeat=8):
        a = [(first, second)[side][n] for n, side in enumerate(sides)]
        b = [(second, first)[side][n] for n, side in enumerate(sides)]
        gaps.append(score(a).aer - score(b).aer)
    result = paired_test(score(first), score(second))
    assert result.low < result.difference == gaps[0] < result.high
    assert result.p_value == pytest.approx(np.mean(np.abs(gaps) >= abs(gaps[0]) - 1e-9), abs=0.02)
    assert paired_test(score(first), score(first)) == (0, 0, 0, 1)


def test_the_signature_follows_the_gold():
    gold = LinkBlock.from_lists([[(0, 0)], []])
    assert "config:paper|pairs:2" in signature(gold, "paper")
    assert signature(gold) != signature(gold._replace(sure=~gold.sure))
    assert signature(gold) != signature(LinkBlock.from_lists([[], [(0, 0)]]))


@pytest.mark.parametrize(
    ("peer", "expected"),
    [
        ("fast_align", [19.55, 17.99, 13.18, 18.00]),
        ("eflomal", [8.17, 7.69, 6.80, 8.01]),
        ("mgiza", [16.88, 15.00, 8.76, 12.09]),
    ],
)
def test_the_peers_figures_are_reproduced(hansards, peer, expected):
    gold = read(hansards / "test.gold")
    forward, reverse, grown = (
        read(hansards / f"peers/{peer}.{name}.gz").cut(0, 447)
        for name in ("forward", "reverse", "grow-diag-final-and")
    )
    systems = [forward, reverse, symmetrize(forward, reverse, "intersect"), grown]
    assert [round(evaluate(links, gold).aer, 2) for links in systems] == expected
    assert not any(diagnose(links, gold) for links in systems)
    assert "gold is 1-based" in diagnose(forward, shift_positions(gold, 1))
    assert "swapped" in diagnose(forward, swap_sides(gold))


def test_awesome_align_s_figures_are_reproduced(cli, hansards):
    done = cli("score", hansards / "peers/awesome-align.test", hansards / "test.gold", "--json")
    report = json.loads(done.stdout)
    assert [round(report[key], 2) for key in ("precision", "recall", "aer")] == [96.27, 95.42, 4.07]


def test_the_full_report(cli, tmp_path):
    (tmp_path / "corpus").write_text("z ||| z\nThe cat ||| le chat\nthe dog ||| le chien\n")
    (tmp_path / "links").write_text("0-0\n0-1 1-1\n0-1 1-1\n")
    (tmp_path / "gold").write_text("0-0 1-1\n0-0 0?1 1-1\n")
    command = [
        "score",
        "links",
        "gold",
        "--lines",
        "2-3",
        "--compare",
        "gold",
        "--corpus",
        "corpus",
    ]
    report = json.loads(cli(*command, "--json").stdout)
    assert (report["precision"], report["recall"], report["aer"]) == (75, 50, 37.5)
    assert (report["compare"]["aer"], report["compare"]["difference"]) == (0, 37.5)
    assert (report["wrong"], report["missed"]) == ([["the", "chat", 1]], [["the", "le", 2]])
    text = cli(*command).stdout
    assert "37.50" in text and "2  the  le" in text and report["signature"] in text


def test_different_counts_are_never_cut_to_fit(cli, tmp_path):
    (tmp_path / "links").write_text("0-0\n" * 4)
    (tmp_path / "gold").write_text("0-0\n" * 3)
    assert "links has links for 4 pairs, but gold has 3" in (
        cli("score", "links", "gold", ok=False).stderr
    )
    assert "past its end" in cli("score", "links", "gold", "--lines", "3-5", ok=False).stderr
    assert "--lines 1-2 has 2" in cli("score", "links", "gold", "--lines", "1-2", ok=False).stderr


@pytest.mark.parametrize(
    ("gold", "option"), [("1-1 2-3", "--gold-one-based"), ("0-0 2-1", "--gold-swapped")]
)
def test_misread_gold_is_right_when_declared_and_named_otherwise(cli, tmp_path, gold, option):
    (tmp_path / "links").write_text("0-0 1-2\n")
    (tmp_path / "gold").write_text(gold)
    assert json.loads(cli("score", "links", "gold", option, "--json").stdout)["aer"] == 0
    warning = cli("score", "links", "gold").stderr
    assert warning.startswith("warning: ") and option in warning


def test_plain_values_are_scored_like_files(tmp_path):
    (tmp_path / "gold").write_text("0-0 1-1\n0-1\n")
    links = [[(0, 0), (1, 2)], [(0, 1)]]
    for gold in ([{(0, 0), (1, 1)}, [[0, 1]]], ["0-0 1-1\n", "0-1"], tmp_path / "gold"):
        assert evaluate(links, gold).aer == pytest.approx(100 / 3)
    assert evaluate([(0, 0), (1, 2)], {(0, 0), (1, 1)}).aer == 50
    for wrong in ([[(0, -1)]], [[(0.5, 1)]], [[(0, 1, 2)]], 7):
        with pytest.raises(InputError, match="`links` must hold"):
            evaluate(wrong, [[(0, 0)]])


def test_score_takes_gold_lines_and_gold_with_empty_rows(command):
    files = {"links": "0-0\n0-1\n1-1\n", "gold": "a,x,0-1\n,,\nb,y,0-0\n,,\n", "two": "0-1\n1-1\n"}
    report = command("score links gold --gold-lines 2-3", **files)
    assert report == command("score links gold --lines 2-3") == command("score two gold")
    assert "AER        50.00" in report
