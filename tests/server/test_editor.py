"""The editor, in headless Chromium."""

import json
import os
import random
import signal
from contextlib import ExitStack

import pytest
from editing import tabs
from playwright.sync_api import expect
from support import served

from refiner import Aligner
from refiner.formats.corrections import read_corrections

pytest.importorskip("fastapi")
MARKUP = ["<script>alert(1)</script>", "<img/src=x/onerror=alert(1)>", "&amp;"]
SHORT, ARABIC, TAGS, EMPTY, TWIN, CHINESE, LONG = range(1, 8)
OWN = "0-0 1-2 2-1"


@pytest.fixture(scope="module")
def corpus(demo, tmp_path_factory):
    sides = (" ".join(word for pair in demo.pairs[:12] for word in pair[side]) for side in (0, 1))
    lines = [
        "a red car ||| une voiture rouge",
        "the boy wrote a book ||| كَتَبَ الوَلَدُ كِتابًا",
        " ".join([*MARKUP, "|||", "x"]),
        "nothing answers this |||",
        "a red car ||| une voiture rouge",
        "I live in Beijing ||| 我 住 在 北 京",
        " ||| ".join(" ".join(side.split()[:n]) for side, n in zip(sides, (79, 77), strict=True)),
        *demo.lines,
    ]
    folder = tmp_path_factory.mktemp("editor")
    (folder / "corpus").write_text("\n".join(lines), "utf-8")
    Aligner().fit(folder / "corpus").save(folder / "model")
    return folder / "corpus", "--model", folder / "model"


@pytest.fixture
def fixes(tmp_path):
    return tmp_path / "fixes"


@pytest.fixture
def server(corpus, fixes):
    with served(*corpus, "--corrections", fixes) as process:
        yield process


@pytest.fixture
def new_tab(browser, server):
    with tabs(browser, server.address) as open_tab:
        yield open_tab


def said(fixes):
    return [(one.kinds, one.checked) for one in read_corrections(fixes)]


def test_edit_check_reload_and_export(new_tab, fixes):
    tab = new_tab()
    assert tab.links(SHORT) == OWN
    tab.click(SHORT, i=2, j=0)
    tab.press("p", "ArrowLeft", "ArrowLeft", " ")
    tab.click(SHORT, j=1, i=1)
    tab.saved()
    yours = {"0-0": "your-removal", "1-1": "your-link", "2-0": "your-possible"}
    assert tab.marks(SHORT) == {"1-2": "link", "2-1": "link", **yours}
    assert said(fixes) == [({(0, 0): "remove", (1, 1): "add", (2, 0): "possible"}, False)]
    # Each kind is in the legend, and differs from the others by more than its colour.
    signs = [tab.page.locator(f"#legend .{name} .sign").first for name in yours.values()]
    assert len({sign.get_attribute("d") for sign in signs}) == 3
    assert tab.card(SHORT).locator(".sign").count() == 3

    tab.press("u", "c")
    tab.saved()
    tab.shows("#counts", "1 edited, 1 of them checked")
    tab.reload()
    assert tab.links(SHORT) == "1-2 2-0 2-1" and tab.is_checked(SHORT)
    with tab.page.expect_download() as download:
        tab.page.click("#export")
    gold = json.loads(download.value.path().read_text())
    assert (gold["links"], gold["possible"]) == ([[1, 2], [2, 0], [2, 1]], [[2, 0]])


def test_text_stays_text(new_tab):
    tab = new_tab("order=line&layout=matrix")
    tab.page.on("dialog", lambda dialog: pytest.fail(dialog.message))
    tab.click(TAGS, i=1, j=0)
    tab.press("w")
    tab.shows("#why", MARKUP[1])
    assert tab.card(TAGS).locator(".token[data-i]").all_text_contents() == MARKUP
    assert tab.page.locator("main script, footer script, img").count() == 0


def test_whatever_the_editor_saved_opens(new_tab, server, corpus, fixes):
    tab = new_tab()
    for line in (8, 9, 10):
        for cell in tab.links(line).split():
            tab.click(line, **dict(zip("ij", cell.split("-"), strict=True)))
        tab.press("c")
    tab.card(EMPTY).get_by_label("Checked").click()
    tab.saved()
    assert [(one.add, one.checked) for one in read_corrections(fixes)] == [([], True)] * 4
    tab.page.click("#retrain")
    tab.shows("#training", "Retrained. 3 corrected pair(s) differ too much")
    server.kill()
    with served(*corpus, "--corrections", fixes) as again:
        assert again.ask("/editor/status")[1]["checked"] == 4


def test_nothing_acts_on_a_state_that_the_user_has_not_seen(new_tab, fixes):
    one, two = new_tab(), new_tab()
    one.click(SHORT, i=1, j=1)
    one.press("c")
    one.saved()
    before = fixes.read_bytes()
    two.press("ArrowDown", " ", "c")
    two.shows("#refusals", "Line 1: your edit was not saved. It was changed in another tab")
    two.shows("#saving", "Not saved")
    two.press("c", "u")
    assert two.links(SHORT) == "0-0 1-1 1-2 2-1" and two.is_checked(SHORT)
    assert fixes.read_bytes() == before

    two.press("Escape", "c")
    two.click(SHORT, i=0, j=1)
    two.saved()
    one.press("u")
    one.shows("#refusals", "not saved")
    assert said(fixes) == [({(0, 1): "add", (1, 1): "add"}, False)]


def test_a_page_that_was_fetched_but_not_shown_counts_as_unseen(new_tab, fixes):
    one, two = (new_tab("order=line&first=402") for _ in range(2))
    one.press("c")
    one.saved()
    two.go_to(9999)
    two.press("ArrowDown", " ")
    two.shows("#refusals", "not saved")
    two.press("Escape", "j", "c")
    two.shows("#saving", "All saved")
    assert [checked for _, checked in said(fixes)] == [True]


def test_keys_during_a_page_turn_neither_edit_nor_pass_over_a_pair(new_tab, fixes):
    tab, held = new_tab("order=line&line=10"), []
    tab.page.route("**/editor/pairs", lambda route: held.append(route))
    for key in "jcjc":
        tab.page.keyboard.press(key)
    tab.shows("#message", "that edit was not made")
    while not held:
        tab.page.wait_for_timeout(10)
    held[0].continue_()
    tab.settle().press("j")
    assert tab.current == 11 and fixes.read_text() == ""


def test_edits_that_the_model_has_learned_stay_in_the_file(new_tab, fixes):
    tab, last = new_tab(), {}
    for line in range(8, 28):
        tab.go_to(line)
        last[line] = max(tuple(map(int, cell.split("-"))) for cell in tab.links(line).split())
        tab.click(line, i=last[line][0], j=last[line][1])
        if line < 10:
            tab.click(line, i=0, j=2)
    tab.go_to(9)
    tab.press("c")
    tab.page.click("#retrain")
    tab.page.get_by_text("Update this page").click()
    tab.settle().press("c")
    tab.go_to(8)
    tab.click(8, i=0, j=2)
    tab.saved()
    assert said(fixes)[:2] == [
        ({last[8]: "remove"}, False),
        ({last[9]: "remove", (0, 2): "add"}, False),
    ]
    assert list(last[8]) not in [link[:2] for link in tab.page.evaluate("page.current.pair.links")]


def test_the_page_warns_before_it_is_left_with_unsaved_edits(new_tab, server, fixes):
    tab = new_tab()
    os.kill(server.pid, signal.SIGSTOP)
    for i in range(3):
        tab.click(SHORT, i=i, j=0)
    tab.shows("#saving", "3 edits not saved yet. The server is not answering.")
    with tab.page.expect_event("dialog") as asked:
        tab.page.evaluate("setTimeout(() => location.reload())")
    assert asked.value.type == "beforeunload"
    asked.value.dismiss()
    os.kill(server.pid, signal.SIGCONT)
    tab.saved()
    assert said(fixes) == [({(0, 0): "remove", (1, 0): "add", (2, 0): "add"}, False)]


def test_saved_edits_outlive_a_kill_and_the_others_follow_a_restart(new_tab, server, corpus, fixes):
    tab = new_tab()
    tab.press("c")
    tab.saved()
    server.kill()
    tab.press("j", "c")
    tab.shows("#saving", "1 edit not saved yet. The server cannot be reached.")
    assert len(said(fixes)) == 1
    with served(*corpus, "--corrections", fixes, "--port", server.address.rpartition(":")[2]):
        tab.saved()
    assert len(said(fixes)) == 2


def test_progress_and_errors_are_in_view_and_current(new_tab, server, fixes):
    tab = new_tab()
    tab.page.keyboard.press("End")
    tab.page.click("#export")
    tab.shows("#message", "No pair is marked as checked yet.")
    tab.press("j")
    expect(tab.page.locator("#message")).to_be_empty()

    def under_way(route):
        status = route.fetch().json()
        route.fulfill(
            json=status | {"training": status["training"] | {"progress": "aligning: 40%"}}
        )

    tab.page.route("**/editor/status", under_way)
    tab.page.mouse.wheel(0, 2000)
    tab.page.click("#retrain")
    tab.shows("#training", "Retraining (aligning: 40%)")
    expect(tab.page.locator("#retrain")).to_be_disabled()
    tab.page.unroute_all(behavior="wait")
    tab.shows("#training", "Retrained.")

    fixes.write_text("{")
    tab.shows("#saving", "line 1: not valid JSON")
    fixes.write_text("")
    tab.saved()


def test_nothing_is_edited_that_was_not_aimed_at(new_tab, fixes):
    tab = new_tab()
    tab.press(" ", "Enter", "p")
    for cancel in (
        lambda: tab.press("Escape"),
        lambda: tab.click(SHORT, i=1),
        lambda: tab.page.click("h1"),
        lambda: tab.click(TWIN, i=1),
    ):
        tab.click(SHORT, i=1)
        cancel()
        tab.click(SHORT, j=0)
        tab.press("Escape")
    tab.press("ArrowRight")
    tab.card(SHORT).click(position={"x": 20, "y": 100})
    tab.press(" ", "ArrowRight")
    tab.page.evaluate("scrollTo(0, 1500)")
    tab.press(" ")
    tab.shows("#message", "out of view")
    tab.page.evaluate("scrollTo(0, 1500)")
    tab.press("c")
    tab.press("/", "c", " ", "p", "u")
    tab.search("")
    tab.saved()
    assert fixes.read_text() == "" and tab.links(SHORT) == OWN

    tab.card(SHORT).get_by_label("Checked").click()
    tab.press(" ")
    tab.saved()
    assert tab.is_checked(SHORT) and tab.links(SHORT) == OWN


def resize(tab, bar, pixels):
    """As a notice does. The page has reacted by the frame after the next."""
    tab.page.evaluate(
        """async ([bar, pixels]) => {
          document.querySelector(bar).style.height = `${pixels}px`;
          for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
        }""",
        [bar, pixels],
    )


def scroll_cursor_to(tab, height):
    """Return how far the page is scrolled once the cursor is at this height in the window."""
    down = tab.page.locator(".current .aim").bounding_box()["y"] - height
    return tab.page.evaluate("down => (scrollBy(0, down), scrollY)", down)


@pytest.mark.parametrize("height", [-400, 200], ids=["out of view", "in view"])
def test_the_page_stays_where_the_user_scrolled_it(new_tab, height):
    tab = new_tab(f"order=line&line={LONG}")
    tab.press(*["ArrowDown"] * 13)
    scrolled = scroll_cursor_to(tab, height)
    for pixels in (200, 50):
        resize(tab, "#bar", pixels)
        assert tab.page.evaluate("scrollY") == scrolled
    tab.page.evaluate("page.source.reload()")
    assert tab.page.evaluate("scrollY") == scrolled


@pytest.mark.parametrize(("bar", "height"), [("#toolbar", 150), ("#bar", 600)])
def test_a_bar_that_grows_does_not_cover_the_cursor(new_tab, bar, height):
    tab = new_tab(f"order=line&line={TWIN}")
    tab.press("ArrowRight")
    scroll_cursor_to(tab, height)
    resize(tab, bar, 200)
    aim, top, bottom = (
        tab.page.locator(part).bounding_box() for part in (".current .aim", "#toolbar", "#bar")
    )
    assert top["y"] + top["height"] <= aim["y"] <= bottom["y"] - aim["height"]


def test_undo_and_redo_show_the_link_that_they_change(new_tab):
    tab = new_tab(f"order=line&line={LONG}")
    tab.press("ArrowRight", " ")
    edited = tab.page.locator("#aim").inner_text()
    for key in "ur":
        tab.press(*["ArrowDown"] * 50)
        assert tab.page.locator("#aim").inner_text() != edited
        tab.press(key)
        tab.shows("#aim", edited)
        expect(tab.card(LONG).locator(".aim")).to_be_in_viewport(ratio=0.9)
    tab.saved()


def test_taking_back_leaves_no_trace(new_tab, fixes):
    line = (
        '{"source": "a red car", "target": "une voiture rouge", "add": [[0,0]], "note": "kept"}\n'
    )
    fixes.write_text(line)
    tab = new_tab()
    for keys in (["c", "c"], ["ArrowDown", " ", " "], ["ArrowRight", " ", " "], ["p", "p", " "]):
        tab.press(keys[0])
        tab.saved()
        assert json.loads(fixes.read_text())["note"] == "kept"
        tab.press(*keys[1:])
        tab.saved()
        assert fixes.read_text() == line

    tab.go_to(LONG)
    tab.press("c")
    tab.saved()
    (other := new_tab(f"order=line&line={LONG}")).press("c")
    other.saved()
    tab.reload()
    assert fixes.read_text() == line

    tab.click(8, i=0, j=3)
    tab.go_to(300)
    tab.press("u")
    tab.saved()
    assert tab.current == 8 and fixes.read_text() == line
    tab.go_to(200)
    tab.press("Control+Shift+z")
    assert tab.current == 8 and tab.marks(8)["0-3"] == "your-link"


@pytest.mark.parametrize("width", [1280, 480])
def test_long_pairs_and_opposite_directions_are_readable(new_tab, width, fixes):
    tab = new_tab(width=width)
    is_matrix = {line: tab.card(line).locator(".matrix").count() for line in (SHORT, ARABIC, LONG)}
    assert is_matrix == {SHORT: 0, ARABIC: 1, LONG: 1}
    assert tab.card(ARABIC).locator('p[dir="rtl"]').inner_text() == "كَتَبَ الوَلَدُ كِتابًا"
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= width

    tab.go_to(LONG)
    card, moves = tab.card(LONG), ["ArrowDown"] * 71 + ["ArrowRight"] * 60
    for key in moves:
        tab.page.keyboard.press(key)
    # What is at the middle of the cursor and of its two words is these, and nothing above them.
    for part in (".aim", '.word.chosen[data-i="70"]', '.word.chosen[data-j="60"]'):
        assert card.locator(part).evaluate("""part => {
            const { x, y, width, height } = part.getBoundingClientRect();
            const found = document.elementFromPoint(x + width / 2, y + height / 2);
            return found?.closest("svg") === part.closest("svg");
        }""")
    assert card.locator(".word.source").first.bounding_box()["height"] >= 15
    tab.press(" ")
    tab.saved()
    assert said(fixes)[0][0].keys() == {(70, 60)}

    tab.press("m", "ArrowLeft")
    assert card.locator(".matrix").count() == 0
    assert card.locator(".word.source").first.bounding_box()["height"] >= 15
    expect(card.locator(".aim")).to_be_in_viewport(ratio=0.9)


def test_a_click_in_a_matrix_edits_its_own_cell(new_tab):
    tab = new_tab()
    card, before = tab.card(ARABIC), tab.links(ARABIC).split()
    card.scroll_into_view_if_needed()
    cells, row = (
        card.locator(".cells").bounding_box(),
        card.locator(".source").nth(4).bounding_box(),
    )
    tab.page.mouse.click(cells["x"] + cells["width"] - 8, row["y"] + row["height"] / 2)
    assert set(tab.links(ARABIC).split()) ^ set(before) == {"4-0"}


def test_search_and_lines_and_the_address_keep_the_place(new_tab):
    tab = new_tab("")
    first = tab.lines
    assert first != sorted(first)
    assert tab.search("北京") == [CHINESE]
    assert tab.page.locator(".found").all_text_contents() == ["北", "京"]
    assert tab.search("الولد") == [ARABIC]
    assert tab.search("BEIJ live") == [CHINESE]
    tab.press("Escape")
    tab.go_to(9999)
    tab.shows("#message", "There is no line 9999.")
    tab.go_to(370)
    tab.press("j", "j")
    tab.reload()
    assert (tab.lines[0], tab.current) == (370, 372)
    for lines, words in (([CHINESE], "BEIJ live"), (first, "")):
        tab.page.go_back()
        expect(tab.page.locator("#search")).to_have_value(words)
        assert tab.settle().lines == lines


def test_the_keys_work_at_once_and_page_on_without_skipping_a_pair(new_tab):
    tab = new_tab("order=line&show=unchecked")
    assert {"J", "K", "Space", "P", "W", "C", "U", "R"} <= {
        *tab.page.locator("kbd").all_inner_texts()
    }
    tab.press("c", "j", "c", *"j" * 9)
    assert (tab.lines[0], tab.current) == (11, 11)
    tab.press("k")
    assert (tab.lines[:3], tab.current) == ([3, 4, 6], 10)
    tab.press("u")
    assert (tab.current, tab.page.input_value("#show")) == (ARABIC, "unchecked")
    tab.press("r")
    for show in ("checked", "edited"):
        tab.choose(show=show)
        assert tab.lines == [SHORT, ARABIC, TWIN]
    tab.choose(show="doubtful")
    assert ARABIC not in tab.lines and CHINESE in tab.lines
    tab.shows("#range", "of 80")


def test_equal_lines_share_their_edits(new_tab):
    tab = new_tab()
    tab.click(SHORT, i=0, j=1)
    tab.click(TWIN, i=0, j=2)
    tab.saved()
    assert tab.links(SHORT) == tab.links(TWIN) == "0-0 0-1 0-2 1-2 2-1"


def test_a_typed_pair_is_listed_once_it_is_checked(new_tab, server, corpus, fixes, browser):
    tab = new_tab()
    tab.page.click("summary")
    tab.page.fill("#source", "a car")
    tab.page.fill("#target", "une voiture")
    tab.press("Enter", "c")
    tab.saved()
    tab.choose(show="edited")
    assert tab.links(tab.current) == "0-0 1-1" and len(tab.lines) == 1
    server.kill()
    with ExitStack() as stack:
        again = stack.enter_context(served(*corpus[1:], "--corrections", fixes))
        tab = stack.enter_context(tabs(browser, again.address))("")
        assert tab.lines == [1] and tab.is_checked(1)


def test_why_is_true_for_what_is_drawn(new_tab):
    tab = new_tab()
    tab.press("ArrowDown", "w")
    tab.shows("#why", "a – une: The model makes this link")
    tab.shows("#why", "For it: ")
    tab.press(" ")
    tab.shows("#why", "You removed this link. By itself, the model makes this link")
    tab.press("ArrowRight", "ArrowRight", " ")
    tab.shows("#why", "car – une: You added this link. By itself, the model does not make")
    assert "the feature" not in tab.page.inner_text("#why")

    for line in range(8, 28):
        tab.go_to(line)
        i, j = max(tuple(map(int, cell.split("-"))) for cell in tab.links(line).split())
        tab.click(line, i=i, j=j)
    tab.page.click("#retrain")
    tab.page.get_by_text("Show what changed").click()
    tab.shows("#message", "Retraining changed")
    tab.shows("#legend", "gone since retraining")
    for name, verdict in (("removed", "does not make"), ("added", "makes")):
        tab.page.locator(f"main .mark.{name} .reach").first.dispatch_event("click")
        tab.shows("#why", f"The model {verdict} this link")


def test_without_a_file_nothing_can_be_edited_and_a_token_stays_in_the_address(browser, corpus):
    token = "a-token-for-this-test"
    with served(*corpus, "--token", token) as server, tabs(browser, server.address) as new_tab:
        tab = new_tab(f"token={token}&order=line")
        tab.click(SHORT, i=0, j=1)
        tab.press("c", "j")
        tab.reload()
        tab.shows("#saving", "--corrections FILE")
        assert (tab.links(SHORT), tab.current) == (OWN, 2)


@pytest.mark.parametrize("seed", range(2))
def test_after_random_edits_the_page_the_file_and_a_plain_model_agree(seed, new_tab, fixes, corpus):
    rng, tab, texts = random.Random(seed), new_tab(), corpus[0].read_text("utf-8").splitlines()
    sides = {n: tuple(s.split() for s in texts[n - 1].split("|||")) for n in (SHORT, ARABIC, 9, 40)}
    own = {}
    for line in sides:
        tab.go_to(line)
        own[line] = dict.fromkeys(tab.links(line).split(), "sure")
    state, done, undone = {line: (own[line], False) for line in sides}, [], []

    def assert_page_agrees(line):
        marks = {c: name for c, name in tab.marks(line).items() if name != "your-removal"}
        links = {c: "possible" if name == "your-possible" else "sure" for c, name in marks.items()}
        assert (links, tab.is_checked(line)) == state[line]

    def assert_file_agrees():
        tab.saved()
        written = {one.key: one for one in read_corrections(fixes)}
        for line, (source, target) in sides.items():
            one = written.pop((tuple(source), tuple(target)), None)
            assert (one is None) == (state[line] == (own[line], False))
            links = {} if one and one.checked else dict(own[line])
            for (i, j), kind in one.kinds.items() if one else ():
                links[f"{i}-{j}"] = {"add": "sure"}.get(kind, kind)
            links = {cell: kind for cell, kind in links.items() if kind != "remove"}
            assert (links, bool(one and one.checked)) == state[line]
        assert not written

    def edit(line, links, checked):
        done.append((line, state[line], (links, checked)))
        undone.clear()
        state[line] = links, checked

    for action in rng.choices(
        ["link", "possible", "check", "u", "r", "reload"], [4, 2, 2, 4, 2, 1], k=60
    ):
        line = rng.choice(list(sides))
        if action == "reload":
            assert_file_agrees()
            tab.reload()
        elif action in "ur":
            tab.press(action)
            taken, put = (done, undone) if action == "u" else (undone, done)
            if taken:
                put.append(taken.pop())
                line, before, after = put[-1]
                state[line] = before if action == "u" else after
                assert tab.current == line
        elif action == "check":
            tab.go_to(line)
            tab.press("c")
            edit(line, state[line][0], not state[line][1])
        else:
            tab.go_to(line)
            tab.click(line, i=(i := rng.randrange(2)), j=(j := rng.randrange(2)))
            (links, checked), cell = state[line], f"{i}-{j}"
            toggled = {c: kind for c, kind in links.items() if c != cell}
            edit(line, toggled if cell in links else links | {cell: "sure"}, checked)
            if action == "possible":
                tab.press("p")
                edit(line, links | {cell: "possible"}, checked)
        assert_page_agrees(tab.current)
    assert_file_agrees()
    for line in sides:
        tab.go_to(line)
        assert_page_agrees(line)
    tab.press(*"u" * len(done))
    tab.saved()
    assert fixes.read_text() == ""
