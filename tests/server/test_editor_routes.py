"""What the editor's page is told, without a browser."""

import json
import time

import pytest
from support import served

from refiner import Aligner

pytest.importorskip("fastapi")


def listed(server, **listing):
    return server.ask("/editor/pairs", listing)[1]


def reasons(server, line):
    return server.ask("/editor/why", {"line": line, "version": listed(server)["version"]})


def edit(server, seen, **changes):
    return server.ask("/editor/correction", {"correction": seen | changes, "seen": seen}, "PUT")


def typed(server, pair):
    line = server.ask("/editor/typed", pair)[1]["line"]
    return listed(server, first=line)["pairs"][0]


def retrained(server):
    assert server.ask("/editor/retrain", {})[0] == 200
    while (training := server.ask("/editor/status")[1]["training"])["progress"]:
        time.sleep(0.05)
    return training


@pytest.fixture
def server(demo, tmp_path):
    with served(demo.corpus, "--corrections", "fixes", cwd=tmp_path) as process:
        yield process


def test_why_explains_the_very_links_that_are_drawn(small_encoder, tmp_path):
    raw = {"source": "I bought a red car yesterday.", "target": "我昨天买了一辆红色的汽车。"}
    (tmp_path / "corpus").write_text(" ||| ".join(raw.values()), "utf-8")
    with served("corpus", "--config", "encoder", "--tokenize", cwd=tmp_path) as server:
        assert typed(server, raw)["line"] == 1
        typed(server, raw | {"source": "I bought a red car."})
        for drawn in listed(server)["pairs"]:
            linked = [
                link for link in reasons(server, drawn["line"])[1] if link["verdict"] == "linked"
            ]
            assert [link["link"] for link in linked] == [link[:2] for link in drawn["links"]] != []
            assert [link["probability"] for link in linked] == pytest.approx(
                [link[2] for link in drawn["links"]], abs=0.01
            )
        assert reasons(server, 3)[0] == 409
        assert listed(server, search="汽车")["total"] == 2


def test_an_edit_holds_at_once_in_every_route_and_a_broken_one_is_refused(server):
    pair = {"source": "It's the red car.", "target": "C'est la voiture rouge."}
    fine = {"source": "It 's the red car .", "target": "C' est la voiture rouge ."}
    nothing = typed(server, fine)["correction"]
    status, answer = edit(server, nothing, source="It \ud800", add=[[0, 0]])
    assert status == 422 and "surrogate" in answer["error"]
    assert edit(server, nothing, add=[[3, 3], [4, 4]], checked=True)[0] == 200
    assert typed(server, pair)["correction"]["add"] == [[2, 2], [3, 3]]
    assert server.ask("/v1/align", pair)[1]["links"] == [[2, 2], [3, 3]]
    tagged = pair | {"source": "It's the <b>red</b> car."}
    assert server.ask("/v1/transfer", tagged)[1]["target"] == "C'est la <b>voiture</b> rouge."
    [span] = server.ask("/v1/project", pair | {"spans": [[9, 12]]})[1]["spans"]
    assert span["text"] == "voiture"


@pytest.mark.parametrize("config", ["default", "fast", "self_trained"])
def test_a_saved_models_own_corrections_are_drawn(config, demo, tmp_path):
    source, target = demo.pairs[0]
    fix = {"source": source, "target": target, "remove": [[0, 0]], "add": [[0, 3]]}
    Aligner(config).fit(demo.pairs, corrections=[fix]).save(tmp_path / "model")
    with served(demo.corpus, "--model", "model", cwd=tmp_path) as server:
        drawn = [link[:2] for link in listed(server)["pairs"][0]["links"]]
        assert drawn == server.ask("/v1/align", {"source": source, "target": target})[1]["links"]
        assert [0, 3] in drawn and [0, 0] not in drawn


def test_no_request_tunes_a_model_that_has_the_files_corrections_too(demo, tmp_path):
    fixes = [{"source": s, "target": t, "remove": [[0, 0]]} for s, t in demo.pairs[:1]]
    Aligner().fit(demo.pairs[:80], corrections=fixes).save(tmp_path / "model")
    (tmp_path / "fixes").write_text(json.dumps(fixes[0]))
    with served("--model", "model", "--corrections", "fixes", cwd=tmp_path) as server:
        pair = {"source": "a <b>red</b> car", "target": "une voiture rouge"}
        assert server.ask("/v1/transfer", pair)[0] == 200
        server.kill()
        assert server.stderr.read() == b""  # Tuning would say that one pair is too few.


def test_retraining_gives_the_commands_links_and_taking_back_undoes_it(server, demo, command):
    def lines():
        pairs = listed(server, first=21, count=100)["pairs"]
        return [" ".join(f"{i}-{j}" for i, j, _ in pair["links"]) for pair in pairs]

    before, saved = lines(), []
    for pair in listed(server, count=20)["pairs"]:
        answer = edit(server, pair["correction"], remove=[pair["links"][-1][:2]])
        saved.append(answer[1]["correction"])
    retrained(server)
    expected = command(f"align {demo.corpus} --corrections fixes").splitlines()[20:120]
    assert lines() == expected != before
    changed = [
        pair["line"] for pair in listed(server, show="changes", first=21, count=100)["pairs"]
    ]
    assert [n for n in changed if n <= 120] == [
        n + 21 for n in range(100) if before[n] != expected[n]
    ]
    for correction in saved:
        edit(server, correction, remove=[])
    retrained(server)
    assert lines() == before


def test_paging_keeps_its_order_through_a_retraining(server):
    def lines(**listing):
        return [
            pair["line"] for pair in listed(server, order="doubt", count=100, **listing)["pairs"]
        ]

    before, ranking = lines(), listed(server)["ranking"]
    for pair in listed(server, count=20)["pairs"]:
        edit(server, pair["correction"], remove=[pair["links"][-1][:2]])
    retrained(server)
    assert lines(ranking=ranking) == before != lines()


def test_a_file_that_another_program_broke_is_named_and_not_overwritten(server, tmp_path):
    nothing = listed(server)["pairs"][0]["correction"]
    (tmp_path / "fixes").write_text("{")
    status, answer = edit(server, nothing, checked=True)
    assert status == 422 and "fixes, line 1" in answer["error"]
    assert (tmp_path / "fixes").read_text() == "{"
    assert server.ask("/v1/align", {"source": "a", "target": "une"})[0] == 200
    (tmp_path / "fixes").write_text(json.dumps({"source": "p", "target": "q", "checked": True}))
    [other] = listed(server, show="checked")["pairs"]
    assert (other["source"]["words"], other["isInCorpus"]) == (["p"], False)
