"""A correction names characters, so it holds however a command splits the words."""

import json
import random
from itertools import pairwise

import pytest

from refiner import Aligner
from refiner.formats.corrections import Correction, CorrectionIndex, combined, read_corrections
from refiner.formats.text.characters import counterparts
from refiner.formats.text.tokenizing import split_text
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.resources import Resources
from refiner.projection.linkers import tokens_of
from refiner.server.correction_file import CorrectionFile
from refiner.server.editor import Editor
from refiner.settings.parts import build_pipeline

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


def corrected(given, source, target):
    found = CorrectionIndex(read_corrections(given)).find(source.split(), target.split())
    return combined(found, source.split(), target.split()).kinds


def test_a_later_split_overrules_an_earlier_but_not_the_pair_s_own():
    given = [
        {"source": "a b c", "target": "x y", "add": [[0, 0], [2, 1]]},
        {"source": "ab c", "target": "x y", "remove": [[0, 0]]},
    ]
    assert corrected(given, "a b c", "x y") == {(0, 0): "add", (1, 0): "remove", (2, 1): "add"}
    assert corrected(given, "a bc", "x y") == {(0, 0): "remove", (1, 0): "remove", (1, 1): "add"}


def test_pairs_that_differ_in_their_tags_or_spaces_keep_their_own_corrections(command):
    sources = ["a <Enter> b", "a <Esc> b", "a b", "ab"]
    links = [[[0, 0], [1, 1]], [[0, 1], [2, 0]], [[1, 1]], [[0, 0]]]
    given = [
        {"source": source, "target": "x y", "add": add, "checked": True}
        for source, add in zip(sources, links, strict=True)
    ]
    for source, add in zip(sources, links, strict=True):
        assert [list(link) for link in corrected(given, source, "x y")] == add
    assert corrected(given[:2], "a <Tab> b", "x y") == {}
    gold = command("gold f", f="\n".join(map(json.dumps, given)))
    assert [json.loads(line)["links"] for line in gold.splitlines()] == links


@pytest.mark.parametrize(
    ("written", "split"),
    [
        ("Open List<String> now", "Open List < String > now"),
        ("Open List now", "Open List < String > now"),
        ('Open <a href="x">it</a> now', "Open it now"),
        ("Open R&amp;D now", "Open R & amp ; D now"),
        ("Open R&amp;D now", "Open R & D now"),
        ("Open &lt;Enter&gt; now", "Open < Enter > now"),
    ],
)
def test_it_holds_whether_or_not_markup_is_taken_for_text(written, split):
    given = [{"source": written, "target": "x", "add": [[len(written.split()) - 1, 0]]}]
    aligner = Aligner("paper").fit([("a", "b")], corrections=given)
    assert aligner.align_pair(split, "x").links == [(len(split.split()) - 1, 0)]


def test_the_parts_of_a_copied_word_are_not_crossed():
    correction, parts = Correction(["New-York"], ["New-York"], [(0, 0)]), ["New", "-", "York"]
    assert correction.on_tokens(parts, parts).add == [(0, 0), (2, 2)]


@pytest.mark.parametrize("edit", [{"remove": [[1, 2]]}, {"add": [[0, 0], [2, 1]], "checked": True}])
def test_no_tag_is_guessed_onto_a_word_that_was_unlinked(edit, demo):
    source, target = "the red car", "la voiture rouge"
    aligner = Aligner().fit(demo.pairs)
    assert aligner.transfer("the <b>red</b> car", target) == "la voiture <b>rouge</b>"
    aligner.update(corrections=[{"source": source, "target": target, **edit}])
    assert "<b></b>" in aligner.transfer("the <b>red</b> car", target)


def test_an_edit_keeps_the_lines_of_other_splits_and_can_overrule_them(tmp_path):
    line = json.dumps({"source": "<b> a b </b>", "target": "x y", "add": [[1, 0], [2, 1]]})
    (tmp_path / "f").write_text(line + "\n")
    file = CorrectionFile(str(tmp_path / "f"))
    shown = file.current().of_pair(["a", "b"], ["x", "y"])
    assert shown.add == [(0, 0), (1, 1)]
    file.put(shown._replace(add=[(0, 0)]), shown)
    assert file.current().of_pair(["a", "b"], ["x", "y"]).kinds == {(0, 0): "add", (1, 1): "remove"}
    assert (tmp_path / "f").read_text().splitlines()[0] == line


@pytest.mark.parametrize("language", ["xx", "en", "none"])
def test_spans_and_links_count_the_same_tokens(language):
    text = "The red\u200e. \u200fCar, 10\u00a0000\u200e"
    assert tokens_of(text, language).tokens == split_text(text, language).tokens


def test_the_server_reports_one_that_meets_no_pair(tmp_path, caplog, small_encoder):
    (tmp_path / "f").write_text(json.dumps(CORRECTION))
    start, file = build_pipeline("encoder", {}, ()), CorrectionFile(str(tmp_path / "f"))
    Editor(start, Inputs([("a", "b")]), Resources(), file)
    assert caplog.text.count("1 of 1 corrected pairs are not in the corpus") == 1


def test_where_tokens_merge_an_added_link_outweighs_a_removed_one():
    correction = Correction(["a", "b"], ["x"], add=[(0, 0)], remove=[(1, 0)])
    assert correction.on_tokens(["ab"], ["x"]).kinds == {(0, 0): "add"}
