"""Adding to a saved model, without its old corpus."""

import json

import pytest
from conftest import ROOT

from refiner import Aligner, RefinerError

STORED = ROOT / "tests/stored"
# Only the new text can say which of these words belong together: the order is reversed.
NEW = [
    (f"{a} {b}", f"{y} {x}")
    for a, x in (("kip", "mozu"), ("dar", "welo"), ("fen", "tiga"), ("hox", "ruby"))
    for b, y in (("sul", "naqe"), ("vim", "copa"), ("jet", "ziro"), ("gab", "lusy"))
] * 3


def links_of(aligner, pairs):
    return [own.links for own in aligner.align(pairs)]


def shared(one, other):
    sets = [{(n, link) for n, own in enumerate(side) for link in own} for side in (one, other)]
    return len(sets[0] & sets[1]) / len(sets[0] | sets[1])


@pytest.mark.parametrize("config", ["default", "fast", "self_trained"])
def test_new_words_are_learned_and_old_ones_kept(config, demo):
    aligner = Aligner(config).fit(demo.pairs)
    before = links_of(aligner, demo.pairs)
    # A guess from the positions gets only one of the two right.
    asked, right = [NEW[0], ("kip sul", "mozu naqe")], [[(0, 1), (1, 0)], [(0, 0), (1, 1)]]
    assert links_of(aligner, asked) != right
    aligner.update(NEW)
    assert links_of(aligner, asked) == right
    assert shared(links_of(aligner, demo.pairs), before) > 0.95


def test_an_update_comes_nearer_to_training_on_all(demo):
    old, new = demo.pairs[:100], demo.pairs[100:]
    whole, aligner = links_of(Aligner().fit(demo.pairs), new), Aligner().fit(old)
    before = shared(links_of(aligner, new), whole)
    assert shared(links_of(aligner.update(new), new), whole) > (before + 1) / 2


def test_the_command_gives_the_same_bytes_on_any_threads(command, demo, tmp_path):
    Aligner().fit(demo.pairs[:100]).save(tmp_path / "old")
    source, target = demo.pairs[0]
    fixes = json.dumps({"source": source, "target": target, "add": [[0, 3]]})
    for threads in (1, 2):
        line = f"update old {demo.corpus} --corrections fixes --threads {threads} --save {threads}"
        command(line, fixes=fixes)
    assert (tmp_path / "1/arrays.bin").read_bytes() == (tmp_path / "2/arrays.bin").read_bytes()
    assert "0-3" in command(f"apply 1 {demo.corpus}").splitlines()[0].split()


def test_a_failed_update_leaves_the_model_as_it_was(command, demo, tmp_path):
    Aligner().fit(demo.pairs[:60]).save(tmp_path / "model")
    before = {path: path.read_bytes() for path in (tmp_path / "model").iterdir()}
    with pytest.raises(RefinerError, match="new, line 2"):
        command("update model new --save model", new="a ||| x\nb\n")
    assert {path: path.read_bytes() for path in (tmp_path / "model").iterdir()} == before
    command("update model new --save model", new="a ||| x\n")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model", "new"]


def test_a_model_of_format_2_takes_text(demo):
    whole, aligner = (
        links_of(Aligner().fit(demo.pairs), demo.pairs),
        Aligner.load(STORED / "v2/default"),
    )
    before = shared(links_of(aligner, demo.pairs), whole)
    assert shared(links_of(aligner.update(demo.pairs), demo.pairs), whole) > before + 0.1


def test_a_model_without_counts_takes_corrections_but_no_text(demo):
    aligner = Aligner("paper").fit(demo.pairs[:60])
    with pytest.raises(RefinerError, match="Train again"):
        aligner.update(NEW)
    aligner.update(corrections=[{"source": "a b", "target": "x y", "add": [[0, 1]]}])
    assert (0, 1) in aligner.align_pair("a b", "x y").links
