"""A correction names characters, so it holds however a command splits the words."""

import json
import random
from itertools import pairwise

import pytest

from refiner import Aligner
from refiner.formats.corrections import Correction, by_key, combined, read_corrections
from refiner.formats.text.characters import counterparts

SOURCE, TARGET = "It's the red car.", "C'est la voiture rouge."
# No model would say so. These are the tokens of `align --tokenize --languages en,fr`.
CORRECTION = {
    "source": ["It", "'s", "the", "red", "car", "."],
    "target": ["C'", "est", "la", "voiture", "rouge", "."],
    "add": [[0, 0], [1, 1], [2, 2], [3, 3], [4, 4], [5, 5]],
    "checked": True,
}


@pytest.fixture(scope="module")
def corpus(demo):
    return [(" ".join(source), " ".join(target)) for source, target in demo.pairs[:60]]


@pytest.mark.parametrize("config", ["default", "paper", "encoder"])
def test_it_holds_in_every_job(config, corpus, request):
    if config == "encoder":
        request.getfixturevalue("small_encoder")
    aligner = Aligner(config).fit(corpus, corrections=[CORRECTION])
    assert aligner.align_pair(SOURCE, TARGET).links == [(0, 0), (1, 1), (2, 2), (3, 3)]
    verdicts = {(c.source, c.target): c.verdict for c in aligner.explain(SOURCE, TARGET).candidates}
    assert verdicts[2, 2] == "linked"
    assert aligner.transfer("It's the <b>red</b> car.", TARGET) == "C'est la <b>voiture</b> rouge."
    [[span]] = aligner.project([(SOURCE, TARGET)], [[(9, 12)]])
    assert TARGET[span.start : span.end] == "voiture"


def test_it_holds_in_the_commands(command, corpus, caplog):
    lines = [f"{source} ||| {target}" for source, target in corpus]
    tagged = "\n".join([f"It's the <b>red</b> car. ||| {TARGET}", *lines])
    found = command(
        "transfer c.txt --corrections fix", **{"c.txt": tagged, "fix": json.dumps(CORRECTION)}
    )
    assert found.startswith("C'est la <b>voiture</b> rouge.\n")
    files = {"plain.txt": f"{SOURCE} ||| {TARGET}\n", "labels": "O O B-X O\n"}
    assert command("project plain.txt --labels labels --corrections fix", **files) == "O O B-X O\n"
    assert "not in the corpus" not in caplog.text


@pytest.mark.parametrize("line", ["align c.txt", "transfer c.txt", "explain c.txt"])
def test_one_that_meets_no_pair_is_reported_with_no_corpus_too(
    line, command, caplog, small_encoder
):
    files = {"c.txt": "a <b>b</b> ||| x y\nc ||| z\n"}
    met = json.dumps({"source": "c", "target": "z", "add": [[0, 0]]})
    command(
        f"{line} --config encoder --corrections f", f=f"{json.dumps(CORRECTION)}\n{met}", **files
    )
    assert caplog.text.count("1 of 2 corrected pairs are not in the corpus") == 1


@pytest.mark.parametrize(
    ("tokens", "others", "expected"),
    [
        (["car", "."], ["car."], [[0], []]),
        (["car."], ["car", "."], [[0]]),
        (["It", "'s"], ["It", "'", "s"], [[0], [2]]),
        (["红色", "汽车", "。"], list("红色汽车。"), [[0, 1], [2, 3], [4]]),
        (["R", "&amp;", "D"], ["R", "&", "D"], [[0], [1], [2]]),
        (
            ["<b>", "caf\u00e9\u200e", "</b>", "..."],
            ["cafe\u0301", *"..."],
            [[], [0], [], [1, 2, 3]],
        ),
        (["10 000"], ["10", "000"], [[0, 1]]),
    ],
)
def test_which_tokens_of_two_splits_match(tokens, others, expected):
    assert counterparts(tokens, others) == expected


def test_words_match_if_they_share_a_letter():
    rng = random.Random(0)
    for _ in range(200):
        splits = [[0, *sorted(rng.sample(range(1, 12), rng.randint(0, 6))), 12] for _ in "ab"]
        one, other = ([range(a, b) for a, b in pairwise(s)] for s in splits)
        expected = [[n for n, them in enumerate(other) if set(us) & set(them)] for us in one]
        tokens = (["a" * len(token) for token in side] for side in (one, other))
        assert counterparts(*tokens) == expected


def test_corrections_in_different_splits_count_in_their_order():
    fine, coarse = {"source": "a b c", "target": "x y"}, {"source": "ab c", "target": "x y"}
    given = [
        fine | {"add": [[0, 0], [2, 1]]},
        coarse | {"remove": [[0, 0]]},
        fine | {"add": [[1, 0]]},
    ]
    (found,) = by_key(read_corrections(given)).values()
    expected = Correction(list("abc"), list("xy"), [(1, 0), (2, 1)], [], [(0, 0)])
    assert combined(found, "abc", "xy") == expected


def test_where_tokens_merge_an_added_link_outweighs_a_removed_one():
    correction = Correction(["a", "b"], ["x"], add=[(0, 0)], remove=[(1, 0)])
    assert correction.on_tokens(["ab"], ["x"]).kinds == {(0, 0): "add"}
