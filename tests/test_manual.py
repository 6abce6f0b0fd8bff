"""The manual's examples run, on the demo corpus."""

import re
import shlex
import shutil

import pytest
from conftest import ROOT

from refiner import Aligner

PAGES = [
    "README.md",
    *(
        f"docs/{name}.md"
        for name in (
            "refining",
            "migrating",
            "seeds",
            "plugins",
            "configuration",
            "models",
            "api",
            "experiments",
        )
    ),
]
# These need a download, the Hansards or the encoder extra, and have tests of their own.
NEEDS_MORE = re.compile(r"en_core_web_sm|hansards|--encoder")


@pytest.fixture(scope="module")
def given(demo):
    alignments = Aligner("paper", settings={"iterations": 0}).fit_align(demo.pairs)
    return "".join(f"{alignment}\n" for alignment in alignments)


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page, cli, demo, given, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(demo.gold, "gold.txt")
    for name in ("corpus", "other"):
        shutil.copy(demo.corpus, f"{name}.txt")
        shutil.copy(demo.conllu, f"{name}.conllu")
    for side, suffix in enumerate(("en", "fr")):
        (tmp_path / f"corpus.{suffix}").write_text(
            "".join(" ".join(pair[side]) + "\n" for pair in demo.pairs), "utf-8"
        )
    for name in ("theirs", "forward", "reverse"):
        (tmp_path / f"{name}.links").write_text(given)
    (tmp_path / "words.tsv").write_text("red\trouge\n")

    blocks = re.findall(r"```(sh|python|toml)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)
    assert blocks
    for language, block in blocks:
        if language == "python":
            (tmp_path / "mine.py").write_text(block, "utf-8")
            exec(block, {"__name__": page})
        elif language == "toml":
            (tmp_path / "grid.toml").write_text(block, "utf-8")
            if block.startswith("extends"):
                Aligner(tmp_path / "grid.toml")
        else:
            for line in block.replace("\\\n", "").splitlines():
                if line.startswith("refiner ") and not NEEDS_MORE.search(line):
                    cli(*shlex.split(line, comments=True)[1:])


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(
            r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
                slugs = [
                    re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
                    for heading in headings
                ]
                assert anchor in slugs, f"{page.name}: {path}#{anchor}"
