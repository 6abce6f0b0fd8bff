"""Draw the pictures in this folder again, from links for the demo corpus.

python docs/images/redraw.py LINKS
"""

import re
import shutil
import subprocess
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

HERE = Path(__file__).parent
DEMO = files("refiner.demo") / "data"
EDITS = (4, 5), (3, 3)  # A link to remove, and one to add.
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def view(links: str, *options: object) -> None:
    arguments = [DEMO / "corpus.txt", "--links", links, "--parses", DEMO / "corpus.conllu"]
    command = [sys.executable, "-m", "refiner", "view", *arguments, *options]
    subprocess.run(list(map(str, command)), check=True)


def redraw(links: str) -> None:
    view(links, "--lines", 1, "-o", HERE / "alignment.svg")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        written = Path(folder, "page.html")
        view(links, "--gold", DEMO / "gold.txt", "--gold-lines", "1-60", "-o", written)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(viewport={"width": 1000, "height": 600})
        page.goto(written.as_uri())
        page.select_option("#order", "gold")
        last = page.locator("article").nth(1).bounding_box()
        assert last is not None
        page.set_viewport_size({"width": 1000, "height": round(last["y"] + last["height"]) + 52})
        page.screenshot(path=HERE / "viewer.png")
        draw_editor(page, Path(folder, "fixes.jsonl"))


def draw_editor(page: Page, corrections: Path) -> None:
    command = [sys.executable, "-m", "refiner", "serve", "corpus.txt", "--port", "0"]
    command += ["--corrections", str(corrections)]
    with subprocess.Popen(command, cwd=DEMO, stderr=subprocess.PIPE, text=True) as server:
        try:
            lines = (re.search(r"http://[^;]+", line) for line in server.stderr or ())
            page.set_viewport_size({"width": 1100, "height": 700})
            page.goto(next(found[0] for found in lines if found) + "/#order=line&search=often")
            first = page.locator("article").first
            for i, j in EDITS:
                first.locator(f'.word[data-i="{i}"]').click()
                first.locator(f'.word[data-j="{j}"]').click()
            page.mouse.move(0, 0)
            page.keyboard.press("w")
            page.get_by_text("By itself").wait_for()
            page.get_by_text("1 edited").wait_for()
            page.screenshot(path=HERE / "editor.png")
        finally:
            server.terminate()


if __name__ == "__main__":
    redraw(sys.argv[1])
