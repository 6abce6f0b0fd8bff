"""A correction holds for its pair, teaches the scorer, and is kept by a saved model."""

import json
import random

import pytest

from refiner import Aligner, RefinerError
from refiner.formats.corrections import read_corrections


def wrong_on_purpose(aligner, pair):
    """No model would link the first word to the last, or drop its own surest link."""
    found = aligner.align_pair(*pair)
    surest = max(zip(found.probabilities, found.links, strict=True))[1]
    add = [(0, len(pair[1]) - 1), (0, len(pair[1]) - 2)]
    return {"source": pair[0], "target": pair[1], "add": add, "remove": [surest]}


def holds(correction, links):
    return set(correction["add"]) <= set(links) and not set(correction["remove"]) & set(links)


@pytest.fixture(scope="module")
def plain(demo):
    return Aligner().fit(demo.pairs)


@pytest.mark.parametrize(
    ("config", "settings"),
    [
        ("default", {}),
        ("default", {"iterations": 0}),
        ("self_trained", {}),
        ("paper", {}),
        ("encoder", {}),
    ],
)
def test_a_correction_holds_wherever_its_pair_stands(
    config, settings, demo, plain, tmp_path, request
):
    if config == "encoder":
        request.getfixturevalue("remembering_encoder")
    correction, pairs = wrong_on_purpose(plain, demo.pairs[3]), demo.pairs[:150]
    pairs = random.Random(0).sample(pairs, len(pairs))
    aligner = Aligner(config, settings=settings)
    found = aligner.fit_align(pairs, corrections=[correction])[pairs.index(demo.pairs[3])]
    assert holds(correction, found.links)
    aligner.save(tmp_path / "model")
    assert Aligner.load(tmp_path / "model").align_pair(*demo.pairs[3]).links == found.links
    verdicts = {
        (c.source, c.target): c.verdict for c in explained(aligner, demo.pairs[3], settings)
    }
    assert "correction" in verdicts.get(correction["remove"][0], "correction")


def explained(aligner, pair, settings):
    return [] if settings else aligner.explain(*pair).candidates


def test_a_checked_pair_has_only_its_own_links(demo):
    source, target = demo.pairs[0]
    given = {"source": source, "target": target, "add": [[1, 1]], "possible": [[0, 0]]}
    found = Aligner().fit_align(demo.pairs[:80], corrections=[given | {"checked": True}])
    assert found[0].links == [(0, 0), (1, 1)]


def test_corrections_teach_other_pairs(demo, plain):
    def stops(alignments):
        return sum((len(a.source) - 1, len(a.target) - 1) in a.links for a in alignments)

    corrections = [
        {"source": s, "target": t, "remove": [[len(s) - 1, len(t) - 1]]} for s, t in demo.pairs[:40]
    ]
    taught = Aligner().fit(demo.pairs, corrections=corrections)
    assert stops(taught.align(demo.pairs[40:])) < stops(plain.align(demo.pairs[40:])) / 2


def test_a_later_line_overrules_an_earlier():
    pair = {"source": "a b", "target": "x y"}
    [found] = read_corrections([pair | {"add": [[0, 0], [1, 1]]}, pair | {"remove": [[0, 0]]}])
    assert (found.add, found.remove) == ([(1, 1)], [(0, 0)])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"source": ["a"], "target": ["x"], "add": [[0, 1]]}', "0-1 is outside"),
        ('{"source": ["a"], "target": ["x"], "add": [[0, 0]], "remove": [[0, 0]]}', "in two of"),
        ('{"source": ["a"], "target": ["x"], "add": "0-0"}', "not a list of links"),
        ('{"source": ["a"], "target": ["x"], "added": [[0, 0]]}', "'added' corrects nothing"),
        ('{"source": ["a"], "target": ["x"], "add": [], "remov": [[0, 0]]}', "'remov'"),
        ('{"source": ["a"], "add": []}', "not a list of tokens"),
        ('{"source": ["a"], "target": ["x"], "checked": "yes"}', "neither true nor false"),
        ("0-0 1-1", "JSON"),
    ],
)
def test_a_bad_line_is_named(line, message, tmp_path):
    (tmp_path / "fixes").write_text(f"\n{line}\n")
    with pytest.raises(RefinerError, match=f"fixes, line 2.*{message}"):
        read_corrections(tmp_path / "fixes")


def test_corrections_of_other_text_are_reported(demo, caplog):
    Aligner().fit(demo.pairs[:60], corrections=[{"source": "a", "target": "x", "add": [[0, 0]]}])
    assert "1 of 1 corrected pairs are not in the corpus" in caplog.text


def test_gold_that_is_plainly_partial_is_refused(demo):
    with pytest.raises(RefinerError, match="single links as corrections"):
        Aligner().fit(demo.pairs, gold=["0-0"] * 60, gold_lines=range(60))


def test_checked_pairs_serve_as_gold(command):
    lines = [
        {"source": "a b", "target": "x y", "add": [[0, 0]], "possible": [[1, 1]], "checked": True},
        {"source": "c", "target": "z", "add": [[0, 0]]},
    ]
    command("gold fixes -o gold.jsonl", fixes="".join(f"{json.dumps(own)}\n" for own in lines))
    assert command("convert gold.jsonl") == "0-0 1?1\n"
    score = json.loads(command("score mine gold.jsonl --json", mine="0-0 1-0 1-1\n"))
    assert score["aer"] == 25
