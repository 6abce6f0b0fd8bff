"""The page that `refiner view` writes, in headless Chromium."""

from importlib.resources import files

import pytest

from refiner.view.searching import patterns_of, search_text

MARKUP = ["<script>alert(1)</script>", "<!--", "<img/src=x>", '"$pairs"', "&amp;", "=cmd()"]
DEMO = files("refiner.demo") / "data"


@pytest.fixture
def show(browser, cli, tmp_path):
    """Write the given files, view them, and hold the page to no errors and no requests."""
    page = browser.new_page()
    address = (tmp_path / "page.html").as_uri()
    faults, requests = [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))

    def open_page(corpus, *arguments, **link_files):
        for name, lines in {"corpus": corpus, **link_files}.items():
            (tmp_path / name).write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        options = [part for name in link_files for part in (f"--{name}", name)]
        cli("view", "corpus", *options, *arguments, "-o", "page.html")
        page.goto(address)
        return page

    yield open_page
    page.close()
    assert faults == []
    assert {request.partition("#")[0] for request in requests} == {address}


def marks(page, line):
    return page.locator(f'article[data-line="{line}"] .mark').evaluate_all(
        "all => Object.fromEntries(all.map(m => [`${m.dataset.i}-${m.dataset.j}`, m.classList[1]]))"
    )


def lines_shown(page):
    return page.locator("article").evaluate_all("all => all.map(a => Number(a.dataset.line))")


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_the_right_cells_are_marked(show):
    page = show(
        ["a ||| x", "the red car ||| la voiture rouge", "b ||| y"],
        "--gold-lines=1-2",
        links=["0-0:0.9", "0-0:0.9 1-1:0.4 2-1:0.8", "0-0:0.1"],
        gold=["0?0", "0-0 0?1 1-2 2-1"],
        compare=["", "0-0 1-1 2-2", "0-0"],
    )
    errors = {"0-0": "correct", "1-1": "wrong", "1-2": "missed", "2-1": "correct"}
    assert marks(page, 2) == errors
    assert (marks(page, 1), marks(page, 3)) == ({"0-0": "correct"}, {"0-0": "link"})
    assert page.locator("#facts dd").all_inner_texts()[-2:] == ["66.67", "28.57"]

    page.select_option("#layout", "matrix")
    assert marks(page, 2) == {**errors, "0-1": "possible"}
    pair = page.locator('article[data-line="2"]')
    (left, top), (x, y) = (centre(pair.locator(f".{m} .cell").first) for m in ["correct", "missed"])
    assert y == pytest.approx(centre(pair.locator(".source").nth(1))[1], abs=4)
    assert x - left == pytest.approx(2 * (y - top))
    shades = [pair.locator(f".{m} .cell").first.get_attribute("opacity") for m in errors.values()]
    assert float(shades[0]) > float(shades[1])

    page.select_option("#colouring", "changes")
    assert marks(page, 2) == {"0-0": "kept", "1-1": "kept", "2-1": "added", "2-2": "removed"}
    for order, expected in [("gold", [2, 1, 3]), ("changes", [2, 1, 3]), ("coverage", [3, 2, 1])]:
        page.select_option("#order", order)
        assert lines_shown(page) == expected

    pair.locator(".source").nth(2).hover()
    assert sorted(pair.locator(".word.lit").all_text_contents()) == ["car", "rouge", "voiture"]


def test_words_stay_text_in_any_script(show):
    page = show(
        [f"{' '.join(MARKUP)} ||| a\u202eb", "big house ||| בית גדול", "a book ||| 一本 书", ""],
        links=["0-0", "0-1 1-0", "0-0 1-1", ""],
    )
    for layout in ["lines", "matrix"]:
        page.select_option("#layout", layout)
        markup, hebrew, chinese = (page.locator("article").nth(n) for n in range(3))
        whole_words = markup.locator(".word" if layout == "lines" else ".token")
        assert whole_words.all_text_contents() == [*MARKUP, r"a\u202eb"]
        for pair, direction in [(hebrew, -1), (chinese, 1)]:
            first, second = (centre(word)[0] for word in pair.locator(".target").all())
            assert (second - first) * direction > 0
    assert page.locator("script").count() == 2
    assert page.locator("img").count() == 0


def test_arcs_are_drawn_from_the_parses(show):
    corpus = (DEMO / "corpus.txt").read_text(encoding="utf-8").splitlines()
    page = show(corpus, "--parses", DEMO / "corpus.conllu", "--lines=3", links=[""] * len(corpus))
    assert lines_shown(page) == [3]
    relations = page.locator(".relation").all_text_contents()
    assert relations == ["nsubj", "aux", "neg", "amod", "dobj", "punct"]
    page.uncheck("#arcs")
    assert page.locator(".arc").count() == 0


def test_five_thousand_pairs_are_paged_searched_and_sorted(show):
    corpus = [f"pair number{n} ||| paire numéro{n}" for n in range(1, 5001)]
    gold = ["0-0 1-1"] * 5000
    page = show(corpus, links=[*gold[:4320], "0-1", *gold[4321:]], gold=gold)
    assert lines_shown(page) == list(range(1, 26))
    page.click("#next")
    assert lines_shown(page) == list(range(26, 51))
    page.select_option("#order", "gold")
    assert lines_shown(page)[:2] == [4321, 1]
    page.fill("#search", "pair NUMERO4999")
    assert lines_shown(page) == [4999]
    assert "numéro4999" in page.locator(".found").all_text_contents()
    page.fill("#search", "#77")
    page.press("#search", "Enter")
    assert lines_shown(page)[0] == 77
    page.fill("#search", "absent")
    assert page.inner_text("main") == "No pair matches."


TEXTS = [
    ("It 's the Straße .", "C' est l' ÉTÉ"),
    ("music at home", "我 住 在 北 京市 政府"),
    ("the boy wrote", "كَتَبَ الوَلَـدُ"),
    ("a cat", "שָׁלוֹם ΟΔΌΣ İstanbul ılık"),
    ("he goes", "می\u200cرود ज़रूर"),
    ("a ( b+ ) cafe\u0301", "がっこう ｆｕｌｌ"),
]
FOUND = {
    "it's STRASSE": [1],
    "c’est été": [1],
    "cat": [4],
    "at": [2, 4],
    '"at"': [2],
    "“at”": [2],
    '"at home" 北京': [2],
    "市政": [2],
    "home我": [],
    "كتب الولد": [3],
    "كَتَبَ": [3],
    "שלום οδοσ": [4],
    "istanbul ILIK": [4],
    "ميرود जरूर": [5],
    "जरर": [],
    "( b+ CAFÉ full": [6],
    "かっこう": [],
    '.* "': [],
}


def test_the_page_and_the_server_find_words_in_any_script_alike(show):
    page = show(map(" ||| ".join, TEXTS), links=[""] * len(TEXTS))
    texts = [search_text(source.split(), target.split()) for source, target in TEXTS]
    for query, expected in FOUND.items():
        page.fill("#search", query)
        assert lines_shown(page) == expected, query
        matching = [all(p.search(text) for p in patterns_of(query)) for text in texts]
        assert [n for n, is_found in enumerate(matching, 1) if is_found] == expected, query


def test_the_written_page_filters_keeps_its_place_and_edits_nothing(show):
    links = ["0-0:0.9"] * 60
    links[40] = links[50] = "0-0:0.6"
    page = show([f"a{n} ||| b{n}" for n in range(60)], links=links)
    for key in [*"j" * 26, "ArrowDown", " ", "c"]:
        page.keyboard.press(key)
    assert marks(page, 27) == {"0-0": "link"}
    page.select_option("#show", "doubtful")
    assert lines_shown(page) == [41, 51]
    page.go_back()
    page.reload()
    assert lines_shown(page)[0] == 26
    assert page.locator("article.current").get_attribute("data-line") == "27"
