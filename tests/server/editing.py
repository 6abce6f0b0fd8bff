"""Driving the editor's page in a browser, as a user does."""

from contextlib import contextmanager

from playwright.sync_api import expect

expect.set_options(timeout=30_000)


class Tab:
    def __init__(self, page):
        self.page = page

    def settle(self):
        """Wait until the page has its pairs."""
        expect(self.page.locator("#pairs")).to_have_attribute("aria-busy", "false")
        return self

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.settle()

    def saved(self):
        expect(self.page.locator("#saving")).to_have_text("All saved")

    def reload(self):
        self.page.reload()
        self.settle()

    def choose(self, **values):
        for name, value in values.items():
            self.page.select_option(f"#{name}", value)
            self.settle()

    def go_to(self, line):
        self.press("g")
        self.page.keyboard.type(str(line))
        self.press("Enter")

    def search(self, words):
        self.page.fill("#search", words)
        return self.settle().lines

    def card(self, line):
        return self.page.locator(f'article[data-line="{line}"]')

    def click(self, line, **words):
        """Click source words, given as `i`, and target words, as `j`, in this order."""
        for side, at in words.items():
            self.card(line).locator(f':is(.token, rect.reach)[data-{side}="{at}"]').click(
                force=True
            )

    def marks(self, line):
        named = "all => all.map(m => [`${m.dataset.i}-${m.dataset.j}`, m.classList[1]])"
        return dict(self.card(line).locator(".mark").evaluate_all(named))

    def links(self, line):
        marks = self.marks(line)
        return " ".join(sorted(cell for cell in marks if "remov" not in marks[cell]))

    def is_checked(self, line):
        return self.card(line).get_by_label("Checked").is_checked()

    def shows(self, selector, text):
        expect(self.page.locator(selector)).to_contain_text(text)
        expect(self.page.locator(selector)).to_be_in_viewport(ratio=1)

    @property
    def lines(self):
        return self.page.locator("article").evaluate_all("all => all.map(a => +a.dataset.line)")

    @property
    def current(self):
        return int(self.page.locator("article.current").get_attribute("data-line"))


@contextmanager
def tabs(browser, address):
    """Yield what opens a tab. All are held to no errors, and to no requests elsewhere."""
    context, faults = browser.new_context(), []
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("request", lambda sent: address in sent.url or faults.append(sent.url))

    def open_tab(place="order=line", width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 720})
        page.goto(f"{address}/#{place}")
        return Tab(page).settle()

    try:
        yield open_tab
    finally:
        context.close()
    assert faults == []
