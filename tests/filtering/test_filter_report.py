"""The report of `refiner filter`, in headless Chromium."""

MARKUP = "<script>alert(1)</script> <img/src=x> $records"


def test_a_threshold_can_be_chosen_by_eye(browser, cli, demo, tmp_path):
    pairs = [(" ".join(source), " ".join(target)) for source, target in demo.pairs]
    pairs.append(("OK", "OK"))
    pairs += [(pairs[0][0], f"{pairs[0][1]} {pairs[300][1]}"), (pairs[5][0], MARKUP), ("a", "")]
    (tmp_path / "<b>.txt").write_text("".join(f"{a} ||| {b}\n" for a, b in pairs), "utf-8")
    cli("filter", "<b>.txt", "--report", "report.html", "--scores", "scores")
    scores = list(map(float, (tmp_path / "scores").read_text().split()))
    page, faults, address = browser.new_page(), [], (tmp_path / "report.html").as_uri()
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    page.on("request", lambda request: request.url == address or faults.append(request))
    page.goto(address)

    def shown(section):
        headings = page.locator(f"#{section} h3").all_inner_texts()
        return [scores[int(heading.removeprefix("Pair ")) - 1] for heading in headings]

    def outcome(threshold):
        return f"keeps {sum(score >= threshold for score in scores)} of {len(scores)} pairs"

    assert page.locator("h1").inner_text() == "<b>.txt"
    assert outcome(0.5) in page.locator("#outcome").inner_text()
    assert "empty\t1" in page.locator("#reasons").inner_text()
    assert "alert" in page.locator("#below").text_content()
    assert max(shown("below")) < 0.5 <= min(shown("above"))
    page.locator("#reason").select_option("part added")
    card = page.locator("#below article", has_text=f"Pair {len(pairs) - 2}")
    marked = card.locator(".word.in-question").all_text_contents()
    assert len(marked) > 1 and " ".join(marked) in pairs[300][1]
    assert card.locator(".word.unmatched").count() > 1 and card.locator(".mark").count() > 1

    page.locator("#reason").select_option("")
    page.locator("#threshold").fill("0.95")
    assert f"--min-score 0.95 {outcome(0.95)}" in page.locator("#outcome").inner_text()
    assert shown("below") == sorted(shown("below"), reverse=True)
    assert 0.5 < max(shown("below")) < 0.95 <= min(shown("above"))
    assert page.locator(".bar.rejected").count() == 95
    page.locator("#histogram svg").click()
    assert page.locator("#threshold").input_value() == "0.5"
    page.close()
    assert faults == []
