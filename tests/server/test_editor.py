"""The editor, in headless Chromium."""

import json

import pytest
from playwright.sync_api import expect
from support import served

from refiner.formats.corrections import read_corrections

pytest.importorskip("fastapi")
MARKUP = ["<script>alert(1)</script>", "<img/src=x/onerror=alert(1)>", "&amp;"]
FIRST = [
    "a red car ||| une voiture rouge",
    "the big house ||| הבית הגדול",
    " ".join([*MARKUP, "|||", "x"]),
]
expect.set_options(timeout=60_000)


@pytest.fixture
def server(demo, tmp_path):
    (tmp_path / "corpus").write_text("\n".join(FIRST + demo.lines), "utf-8")
    with served("corpus", "--corrections", "fixes", cwd=tmp_path) as process:
        yield process


@pytest.fixture
def tab(browser, server):
    """Open the page in corpus order, and hold it to no errors and no requests elsewhere."""
    context, faults = browser.new_context(), []
    context.on("weberror", faults.append)
    context.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    context.on("request", lambda own: server.address in own.url or faults.append(own.url))

    def open_tab():
        page = context.new_page()
        page.goto(server.address)
        page.locator("article").first.wait_for()
        page.select_option("#order", "line")
        expect(page.locator("article").nth(2)).to_have_attribute("data-line", "3")
        return page

    yield open_tab
    context.close()
    assert faults == []


def pair(page, line=1):
    return page.locator(f'article[data-line="{line}"]')


def links(article):
    return article.locator(".mark:not(.removed)").evaluate_all(
        "all => all.map(mark => `${mark.dataset.i}-${mark.dataset.j}`).sort().join(' ')"
    )


def press(article, *keys):
    for key in keys:
        article.press(key)
    expect(article.locator(".saving")).to_have_text("Saved")


def test_edit_reload_retrain_and_export(tab, tmp_path):
    first = pair(page := tab())
    assert links(first) == "0-0 1-2 2-1"
    first.locator('.word[data-i="2"]').click()
    first.locator('.word[data-j="0"]').click()
    press(first, "p")
    press(first, "ArrowUp", "ArrowLeft", "ArrowLeft", " ")
    assert links(first) == "1-2 2-0 2-1"
    press(first, "u", "c")
    first.press("w")
    expect(first.locator(".why")).to_contain_text("Log odds")

    page = tab()
    assert links(pair(page)) == "0-0 1-2 2-0 2-1"
    with page.expect_download() as download:
        page.click("#export")
    gold = json.loads(download.value.path().read_text())
    assert (gold["links"], gold["possible"]) == ([[0, 0], [1, 2], [2, 0], [2, 1]], [[2, 0]])

    press(pair(page, 4), " ")
    page.click("#retrain")
    expect(page.locator("#notice")).to_contain_text("Retrained")
    expect(page.locator("#order")).to_have_value("changes")
    assert page.locator(".mark.added, .mark.removed").count() > 0


def test_text_stays_text_and_a_second_tab_overwrites_nothing(tab, tmp_path):
    one, two = tab(), tab()
    assert pair(one, 3).locator(".word[data-i]").all_text_contents() == MARKUP
    assert one.locator("main script, main img").count() == 0
    first, second = (pair(one, 2).locator(f'.word[data-j="{j}"]').bounding_box() for j in (0, 1))
    assert first["x"] > second["x"]

    press(pair(one), " ")
    pair(two).press("p")
    expect(pair(two).locator(".saving")).to_contain_text("changed elsewhere")
    assert links(pair(two)) == "1-2 2-1"
    assert [own.kinds for own in read_corrections(tmp_path / "fixes")] == [{(0, 0): "remove"}]

    one.fill("#source", "a car")
    one.fill("#target", "une voiture")
    one.press("#target", "Enter")
    expect(pair(one, "typed").locator(".mark")).to_have_count(2)


def test_every_edit_shown_as_saved_outlives_a_kill(tab, server, tmp_path):
    page = tab()
    for line in range(1, 11):
        pair(page, line).press("p")
        if line == 6:
            expect(pair(page, 5).locator(".saving")).to_have_text("Saved")
            server.kill()
    expect(pair(page, 10).locator(".saving")).to_contain_text("Not saved")
    states = page.locator(".saving").all_text_contents()
    lines = (tmp_path / "corpus").read_text("utf-8").splitlines()
    saved = {line for line, state in zip(lines, states, strict=False) if state == "Saved"}
    kept = {" ||| ".join(map(" ".join, fix[:2])) for fix in read_corrections(tmp_path / "fixes")}
    assert lines[4] in saved and saved <= kept


def test_why_explains_the_very_links_that_are_drawn(small_encoder, tmp_path):
    raw = {"source": "I bought a red car yesterday.", "target": "我昨天买了一辆红色的汽车。"}
    (tmp_path / "corpus").write_text(" ||| ".join(raw.values()), "utf-8")
    options = "--config", "encoder", "--tokenize", "--corrections", "fixes"
    with served("corpus", *options, cwd=tmp_path) as server:
        [drawn] = server.ask("/editor/pairs")[1]["pairs"]
        for asked in ({"line": 1}, raw):
            reasons = server.ask("/editor/why", asked)[1]["candidates"]
            linked = [link for link in reasons if link["verdict"] == "linked"]
            assert [[link["source"], link["target"]] for link in linked] == [
                link[:2] for link in drawn["links"]
            ]
            assert [link["probability"] for link in linked] == pytest.approx(
                [link[2] for link in drawn["links"]], abs=0.01
            )
        assert server.ask("/editor/why", {"line": 2})[0] == 422


def test_an_edit_holds_in_every_route_and_a_broken_one_is_refused(server):
    def edit(correction):
        revision = server.ask("/editor/typed", pair)[1]["revision"]
        return server.ask(
            "/editor/correction", {"correction": correction, "revision": revision}, "PUT"
        )

    pair = {"source": "It's the red car.", "target": "C'est la voiture rouge."}
    fine = {"source": "It 's the red car .", "target": "C' est la voiture rouge ."}
    status, answer = edit(fine | {"source": "It \ud800", "add": [[0, 0]]})
    assert status == 422 and "surrogate" in answer["error"]
    assert edit(fine | {"add": [[3, 3], [4, 4]], "checked": True})[0] == 200
    assert server.ask("/editor/typed", pair)[1]["correction"]["add"] == [[2, 2], [3, 3]]
    server.ask("/editor/retrain", {})
    assert server.ask("/v1/align", pair)[1]["links"] == [[2, 2], [3, 3]]
    tagged = pair | {"source": "It's the <b>red</b> car."}
    assert server.ask("/v1/transfer", tagged)[1]["target"] == "C'est la <b>voiture</b> rouge."
    assert (
        server.ask("/v1/project", pair | {"spans": [[9, 12]]})[1]["spans"][0]["text"] == "voiture"
    )
