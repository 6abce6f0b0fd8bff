"""Experiments on a miniature of the Hansards release, and on a user's own grid."""

import json
import tarfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from conftest import ROOT
from support import demo_gold

from refiner.experiments.hansards import ARCHIVES, Release
from refiner.formats.links.blocks import join_blocks


@pytest.fixture(scope="module")
def release(demo, tmp_path_factory):
    """The demo corpus in the workshop's layout: 40 test, 20 trial and the rest training pairs."""
    folder, gold = tmp_path_factory.mktemp("release"), demo_gold()
    root = folder / "English-French"

    def write(name, lines):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(
            "".join(f"{line}\n" for line in lines).replace("œ", "oe"), "latin-1"
        )

    for stem, answers, pairs, first in (
        ("test", "answers/test.wa.nonullalign", range(40), 1),
        ("trial", "trial/trial.wa", range(40, 60), 961),
    ):
        for side, suffix in enumerate("ef"):
            write(
                f"{stem}/{stem}.{suffix}",
                (f"<s snum={n + first:04}> {' '.join(demo.pairs[n][side])}  </s>" for n in pairs),
            )
        rows = zip(gold.pair_of_rows(), gold.source, gold.target, gold.sure, strict=True)
        write(
            answers,
            (
                f"{n + first:04} {i + 1} {j + 1} {'PS'[int(sure)]}"
                for n, i, j, sure in rows
                if n in pairs
            ),
        )
    for number, pairs in enumerate((demo.pairs[60:200], demo.pairs[200:])):
        for side, suffix in enumerate("ef"):
            write(
                f"training/hansard.00{number}.{suffix}",
                (" ".join(pair[side]) + " " for pair in pairs),
            )
    (folder / "archives").mkdir()
    for name in ARCHIVES:
        part = name.split(".")[1]
        with tarfile.open(folder / "archives" / name, "w:gz") as tar:
            for member in [part] + ["answers"] * (part == "test"):
                tar.add(root / member, f"English-French/{member}")
    return folder


@pytest.mark.parametrize("place", [".", "English-French", "archives"])
def test_the_release_reads_from_folders_and_archives(release, demo, place):
    opened = Release.open(release / place)
    assert [list(pair.source) for pair in opened.pairs(150)] == [
        source for source, _ in demo.pairs[:210]
    ]
    assert "é" in " ".join(next(opened.pairs(0)).target)
    test, trial = opened.gold_sets().values()
    assert (test.pairs.start, test.pairs.stop, trial.pairs.stop) == (0, trial.pairs.start, 60)
    gold = join_blocks([test.links, trial.links])
    assert all((ours == theirs).all() for ours, theirs in zip(gold, demo_gold(), strict=True))


def test_the_shipped_grid_runs_and_resumes(cli, release, demo, tmp_path):
    arguments = (
        "experiment",
        "hansards",
        "--data",
        release,
        "--size",
        "all",
        "--parses",
        demo.conllu,
        "-o",
        "out",
    )
    first = cli(*arguments)
    assert first.stdout.strip() == (tmp_path / "out" / "results.md").read_text("utf-8").strip()
    assert "95.7 / 86.4 / 8.7" in first.stdout and "skipped" not in first.stdout
    assert "both features" in (tmp_path / "out" / "aer-by-round.svg").read_text("utf-8")
    tables = json.loads((tmp_path / "out" / "results.json").read_text())["tables"]
    assert [len(table["rows"]) for table in tables] == [5, 5, 3, 4]
    assert all(0 < row["aer"] < 25 for table in tables for row in table["rows"])
    assert len(tables[0]["rows"][0]["rounds"]) == 4

    next((tmp_path / "out" / "rows").iterdir()).unlink()
    second = cli(*arguments)
    assert second.stdout == first.stdout
    assert second.stderr.count("finished earlier") == 16


def test_a_users_grid_scores_as_the_commands_do(cli, demo, tmp_path):
    cli("align", demo.corpus, "--seed", "ibm1", "--iterations", 0, "-o", "theirs")
    plugin = ROOT / "examples" / "custom_feature.py"
    (tmp_path / "grid.toml").write_text(
        '[[table]]\ntitle = "Mine"\n'
        f"[[table.row]]\nname = 'plugin'\nplugins = ['{plugin}']\n"
        '[[table.row]]\nname = "refined"\nconfig = "paper"\nlinks = ["theirs"]\n'
        '[[table.row]]\nname = "plain"\nconfig = "paper"\n'
        '[[table.row]]\nname = "absent"\nlinks = ["other"]\n'
    )
    done = cli(
        "experiment",
        "grid.toml",
        "--corpus",
        demo.corpus,
        "--gold",
        demo.gold,
        "--gold-lines",
        "1-60",
        "--links",
        "theirs=theirs",
    )
    assert "skipped: needs --links other=FILE" in done.stdout
    rows = json.loads((tmp_path / "grid-results" / "results.json").read_text())["tables"][0]["rows"]
    commands = (
        ["align", "--plugin", plugin],
        ["refine", "--links", "theirs", "--config", "paper"],
        ["align", "--config", "paper"],
    )
    for row, command in zip(rows, commands, strict=False):
        cli(*command, demo.corpus, "-o", "links")
        assert (
            row["aer"]
            == json.loads(cli("score", "links", demo.gold, "--lines", "1-60", "--json").stdout)[
                "aer"
            ]
        )


def test_a_mistake_in_a_grid_is_found_before_any_row_runs(cli, demo, tmp_path):
    (tmp_path / "grid.toml").write_text(
        '[[table]]\ntitle = "t"\n[[table.row]]\nname = "a"\n'
        '[[table.row]]\nname = "b"\nset = { search.bean = 1 }\n'
    )
    error = cli(
        "experiment", "grid.toml", "--corpus", demo.corpus, "--gold", demo.gold, ok=False
    ).stderr
    assert "search.bean" in error and "Row 1" not in error


class Handler(SimpleHTTPRequestHandler):
    def copyfile(self, source, outputfile):
        self.server.requests.append(self.path)
        data = source.read()
        outputfile.write(data[:-50] if self.server.cuts and "training" in self.path else data)

    def log_message(self, *arguments):
        pass


def test_a_download_arrives_whole_or_not_at_all(cli, release, tmp_path, monkeypatch):
    (tmp_path / "grid.toml").write_text('[[table]]\ntitle = "t"\n[[table.row]]\nname = "a"\n')
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(Handler, directory=release / "archives")
    ) as server:
        server.requests, server.cuts = [], True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("REFINER_HANSARDS_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("REFINER_CACHE", "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        assert (
            "could not be downloaded whole"
            in cli("experiment", "grid.toml", "--download", ok=False).stderr
        )
        assert {path.name for path in (tmp_path / "cache" / "hansards").iterdir()} == set(
            ARCHIVES[:2]
        )
        server.cuts = False
        assert "395 pairs" in cli("experiment", "grid.toml", "--download").stdout
        server.shutdown()
    assert server.requests == [f"/{name}" for name in (*ARCHIVES, ARCHIVES[2])]
