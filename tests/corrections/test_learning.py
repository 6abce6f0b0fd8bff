"""What corrections teach other pairs: nothing while they are few or wild, and only as a set."""

import json
import random
from copy import copy

import pytest

from refiner import Aligner
from refiner.legacy.migrations import migrated
from refiner.pipeline.model import Learned


@pytest.fixture(scope="module")
def plain(demo):
    return Aligner().fit(demo.pairs)


def without_stops(pairs):
    return [{"source": s, "target": t, "remove": [[len(s) - 1, len(t) - 1]]} for s, t in pairs]


def others(aligner, demo):
    return aligner.align(demo.pairs[60:160])


def updated(aligner, *updates, **more):
    aligner = copy(aligner)
    for corrections in updates:
        aligner.update(corrections=corrections, **more)
    return aligner


def test_what_they_teach_grows_with_their_number(plain, demo, caplog):
    def belief_in_stops(count):
        aligner = updated(plain, without_stops(demo.pairs[:count]))
        last = (aligner.explain(*pair).candidates[-1] for pair in demo.pairs[60:66])
        return sum(link.log_odds for link in last)

    caplog.set_level("INFO")
    none, one, few, many = map(belief_in_stops, (0, 1, 4, 30))
    assert none == one > few > many
    assert caplog.text.count("could learn from 1 of the 1 corrected") == 1


@pytest.mark.parametrize("kind", ["one link", "no translation", "random links", "all links"])
def test_wild_pairs_keep_their_links_and_teach_nothing(kind, plain, demo, caplog):
    rng, corrections = random.Random(0), []
    for number, (source, target) in enumerate(demo.pairs[:8]):
        target = demo.pairs[number + 200][1] if kind == "no translation" else target
        cells = [(i, j) for i in range(len(source)) for j in range(len(target))]
        links = {
            "one link": cells[:1],
            "no translation": [],
            "random links": sorted(rng.sample(cells, len(source))),
            "all links": cells,
        }[kind]
        corrections.append({"source": source, "target": target, "add": links, "checked": True})
    aligner = updated(plain, corrections)
    assert others(aligner, demo) == others(plain, demo)
    assert "8 corrected pair(s) differ too much" in caplog.text
    for one in corrections:
        assert aligner.align_pair(one["source"], one["target"]).links == one["add"]


def test_one_pair_is_one_however_long_it_is_and_however_it_is_split(plain, demo):
    source, target = ([word for pair in demo.pairs[:30] for word in pair[side]] for side in (0, 1))
    links = plain.align_pair(source, target).links
    stops = [(i, j) for i, j in links if source[i] == "."][:12]
    long = {"source": source, "target": target, "remove": stops}
    [short] = without_stops(demo.pairs[:1])
    joined = ["".join(short["source"][:2]), *short["source"][2:]]
    other_split = without_stops([(joined, short["target"])])
    for corrections in ([long], [short, *other_split]):
        assert others(updated(plain, corrections), demo) == others(plain, demo)


def test_an_older_model_is_not_tuned_twice_and_says_what_it_cannot_forget(demo, caplog):
    old = Aligner().fit(demo.pairs, corrections=without_stops(demo.pairs[:10]))
    fields = vars(old._fitted.learned).copy()
    del fields["before_tuning"], fields["permanent"]
    old._fitted.learned = Learned(**migrated("learned", fields))
    assert others(updated(old, []), demo) == others(old, demo)
    assert not caplog.text
    assert others(updated(old, [], replace_corrections=True), demo) == others(old, demo)
    assert "10 correction(s) no longer hold for their pairs, but" in caplog.text


def test_a_careless_pair_does_not_spoil_what_the_rest_teach(plain, demo):
    careless = {"source": "the red car stops", "target": "la voiture rouge s'arrête"}
    careless |= {"add": [[0, 0]], "checked": True}
    good = without_stops(demo.pairs[:12])
    taught = others(updated(plain, good), demo)
    assert others(updated(plain, [careless, *good]), demo) == taught != others(plain, demo)


def test_corrections_that_fail_when_held_out_hold_for_their_pairs_only(plain, demo, caplog):
    """Each pair gets a few more links at random, which say nothing of the other pairs."""
    rng, corrections = random.Random(1), []
    for pair in demo.pairs[:40]:
        losers = [c for c in plain.explain(*pair).candidates if c.verdict != "linked"]
        links = [(c.source, c.target) for c in rng.sample(losers, min(5, len(losers)))]
        corrections.append({"source": pair[0], "target": pair[1], "add": links})
    aligner = updated(plain, corrections)
    assert "makes the others worse" in caplog.text
    assert others(aligner, demo) == others(plain, demo)
    assert set(corrections[0]["add"]) <= set(aligner.align_pair(*demo.pairs[0]).links)


def test_the_model_depends_on_the_set_of_corrections_alone(plain, demo, tmp_path):
    ten = without_stops(demo.pairs[:10])
    at_once = others(updated(plain, ten), demo)
    assert at_once != others(plain, demo)
    assert others(Aligner().fit(demo.pairs, corrections=ten[::-1]), demo) == at_once
    updated(plain, ten[5:]).save(tmp_path / "half")
    assert others(updated(Aligner.load(tmp_path / "half"), ten[:5]), demo) == at_once


@pytest.mark.parametrize("config", ["default", "fast", "self_trained"])
def test_text_and_corrections_may_come_in_either_order(config, demo):
    old, new, ten = (
        Aligner(config).fit(demo.pairs[:200]),
        demo.pairs[200:],
        without_stops(demo.pairs[195:205]),
    )
    together = others(copy(old).update(new, corrections=ten), demo)
    assert others(updated(old, ten).update(new), demo) == together


def test_taking_corrections_back_undoes_them(plain, demo, command, tmp_path):
    ten = without_stops(demo.pairs[:10])
    taught, first_five = updated(plain, ten), updated(plain, ten[:5])
    again = [{"source": c["source"], "target": c["target"], "add": c["remove"]} for c in ten[5:]]
    assert others(updated(taught, again), demo) == others(first_five, demo)

    for name, aligner in {"plain": plain, "taught": taught, "five": first_five}.items():
        aligner.save(name)
    lines = "".join(json.dumps(correction) + "\n" for correction in ten[:5])
    command("update taught --corrections f --replace-corrections --save less", f=lines)
    command("update taught --replace-corrections --save none")
    for found, expected in (("less", "five"), ("none", "plain")):
        for name in ("manifest.json", "arrays.bin"):
            assert (tmp_path / found / name).read_bytes() == (
                tmp_path / expected / name
            ).read_bytes()


def test_an_encoder_that_joins_later_is_tuned_like_one_that_was_there(
    demo, tmp_path, remembering_encoder
):
    pairs, ten, small = (
        demo.pairs[:60],
        without_stops(demo.pairs[:10]),
        {"features.encoder.model": "small"},
    )
    Aligner().fit(pairs).save(tmp_path / "plain")
    Aligner().fit(pairs, corrections=ten).save(tmp_path / "taught")
    untaught = Aligner.load(tmp_path / "plain", settings=small)
    found = Aligner.load(tmp_path / "taught", settings=small).align(pairs[10:30])
    assert found == updated(untaught, ten).align(pairs[10:30]) != untaught.align(pairs[10:30])


@pytest.mark.parametrize("config", ["default", "fast", "self_trained"])
def test_checked_pairs_with_an_empty_side_are_read(config, demo):
    empty = [{"source": words, "target": [], "checked": True} for words in (["a"], ["b", "c"], [])]
    found = Aligner(config).fit_align([*demo.pairs[:60], ("a", "")], corrections=empty)
    assert found[-1].links == [] and found[0].links
