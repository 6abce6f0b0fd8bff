"""The page of aligned sentences, in headless Chromium."""

import pytest
from made_groups import aligned

from refiner.formats.documents.selection import Selection
from refiner.view.sentences import sentences_page

ROWS = [
    (["One.", "Two."], "Un, deux.", 0.99),
    ("Three.", "Trois.", 0.899),
    ("", [], 1.0),
    ("Four.", "Quatre.", 0.5),
    ("Five.", "Cinq.", 0.95),
    ([], "Été.", 0.97),
]


@pytest.fixture
def show(browser, tmp_path):
    """Open the page of some documents, and hold it to no errors and no requests."""
    page, path = browser.new_page(), tmp_path / "page.html"
    faults, requests = [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: requests.append(request.url))

    def open_page(*documents, least=None):
        parts = sentences_page(documents, Selection("html", least), documents[0].source.name)
        path.write_text("".join(parts), "utf-8")
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert faults == []
    assert requests == [path.as_uri()]


def sentences(page, rows="tbody tr"):
    return page.locator(f"{rows} p").all_text_contents()


def test_every_sentence_is_shown_and_faults_are_named(show):
    page = show(aligned(ROWS))
    assert sentences(page) == [
        *("One.", "Two.", "Un, deux.", "Three.", "Trois.", "Four.", "Quatre.", "Five.", "Cinq."),
        "Été.",
    ]
    verdicts = ["0.99", "0.89doubtful", "0.50doubtful", "0.95", "0.97no partner"]
    assert page.locator("td.verdict").all_text_contents() == verdicts
    assert page.locator("#facts dd").all_inner_texts() == ["4", "2", "0", "1"]
    page.select_option("#filter", label="No partner")
    assert sentences(page) == ["Été."]
    page.select_option("#filter", label="To check")
    page.fill("#search", "four QUATRE")
    assert sentences(page) == ["Four.", "Quatre."]
    page.click("#plot .symbol.unpartnered")  # This lifts the search that hides it.
    assert sentences(page, ".chosen") == ["Été."]


def test_another_limit_marks_other_groups_and_drops_none(show):
    page = show(aligned(ROWS), least=0.6)
    assert sentences(page, "tr.doubtful") == ["Four.", "Quatre."]
    assert page.locator("tbody tr").count() == 5


def test_the_stretches_of_all_documents_are_visited_in_turn(show):
    unrelated = aligned([("Cats.", "Impôts.", 0.2)], "c.txt", is_translation=False)
    page = show(aligned(ROWS), aligned([("Yes.", "Oui.", 1.0)], "b.txt"), unrelated)
    for wanted in ["Three.", "Été.", "Cats."]:
        assert page.is_hidden("#unrelated")
        page.click("#later")
        assert sentences(page, ".chosen")[0] == wanted
    assert page.is_visible("#unrelated") and page.is_disabled("#later")
    assert page.inner_text("#stretch") == "3 of 3"
    page.keyboard.press("p")
    assert sentences(page, ".chosen") == ["Été."]
    page.select_option("#document", index=1)
    assert sentences(page) == ["Yes.", "Oui."]


def test_text_stays_text_in_any_script_and_on_a_narrow_screen(show):
    markup = "</script><script>alert(1)</script> <!-- <img src=x> $records &amp; " + "w" * 200
    page = show(aligned([(markup, "IBM היא חברה גדולה.", 0.5)], "<img src=x>$title" + "n" * 100))
    page.set_viewport_size({"width": 480, "height": 800})
    assert sentences(page)[0] == markup
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)
    assert page.locator("td[dir]").evaluate_all("all => all.map(td => td.dir)") == ["ltr", "rtl"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 480


def test_a_long_document_is_paged_and_reached_through_its_plot(show):
    page = show(aligned([(f"s{n}", f"t{n}", 0.5 if n % 7 == 3 else 1) for n in range(20_000)]))
    assert page.inner_text("#range") == "1–200 of 20,000"
    assert page.locator("#plot *").count() < 200
    page.click("#next")
    page.click("#later")
    assert sentences(page, ".chosen") == ["s206", "t206"]
    page.locator("#plot .grid").click(position={"x": 230, "y": 200}, force=True)
    assert int(sentences(page, ".chosen")[0][1:]) > 15_000
