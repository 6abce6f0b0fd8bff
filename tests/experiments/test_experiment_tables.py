"""What an experiment adds to a grid's rows: plugins' tables, paths, times, sizes and formats."""

import csv
import json
import logging
from pathlib import Path

import pytest
from click.testing import CliRunner
from support import demo_score
from test_experiment import release  # noqa: F401

from refiner import Aligner, evaluation
from refiner.cli.experiment import _sizes, experiment
from refiner.decoding.decoder import SearchSettings
from refiner.experiments.grid import SHIPPED, read_grid
from refiner.experiments.plans import Planner
from refiner.features.builtin.encoder.download import DownloadError
from refiner.features.decorators import FEATURES
from refiner.seeds.ibm import thot
from refiner.seeds.shared_work import SharedWork

OPINION = """
import numpy as np
from refiner.features import Suggestions, feature

@feature("{name}")
class Opinion:
    asked = []

    def opinion(self, batch):
        self.asked.extend(range(batch.first, batch.first + len(batch)))
        return Suggestions(batch.source.offsets[:-1], batch.target.offsets[1:] - 1, 0.99)
"""


@pytest.fixture(autouse=True)
def private_folder_and_features(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    for name in {"first", "second"} & set(FEATURES._entries):
        del FEATURES._entries[name], FEATURES._definitions[name]


@pytest.fixture
def run(demo, monkeypatch):
    """Run the command in this process, on the demo corpus unless told otherwise.

    Plots take most of its time, so they are drawn only for the Hansards' learning curves.
    """

    def run(*arguments, data=None, text=demo.corpus):
        if data is None:
            monkeypatch.setattr("refiner.experiments.report.plot", lambda *_: {})
        corpus = ["--corpus", text, "--gold", demo.gold, "--gold-lines", "1-60"]
        given = [*arguments, *(["--data", data] if data else corpus), "-o", "out"]
        done = CliRunner().invoke(experiment, list(map(str, given)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return json.loads(Path("out/results.json").read_text())["tables"]

    return run


def write_grid(path, *rows, table=""):
    Path(path).parent.mkdir(exist_ok=True)
    text = "".join(f"[[table.row]]\nname = 'row {n}'\n{row}\n" for n, row in enumerate(rows))
    Path(path).write_text(f"[[table]]\ntitle = 'φ² & 5%'\n{table}\n{text}", "utf-8")


def test_plugins_get_a_table_with_the_paired_test(run, demo):
    for name in ("first", "second"):
        Path(f"{name}.py").write_text(OPINION.format(name=name))
    write_grid("grid.toml", "config = 'paper'")
    listed, added = run("grid.toml", "--plugin", "first.py", "--plugin", "second.py")
    without, first, _, both = added["rows"]
    assert [row["name"] for row in added["rows"]] == [
        *("without plugins", "with first.py", "with second.py", "with all of them")
    ]
    assert both["signature"] == listed["rows"][0]["signature"]

    def score(**options):
        return demo_score(Aligner("paper", **options).fit_align(demo.pairs))

    plain, changed = score(), score(plugins=["first.py"])
    assert without["aer"] == plain.aer != changed.aer == first["aer"]
    assert first["against_first"] == evaluation.paired_test(changed, plain)._asdict()
    assert "Change in AER" in Path("out/results.md").read_text("utf-8")


def test_a_plugin_needs_no_grid_and_its_opinion_is_asked_of_scored_pairs_only(run):
    Path("first.py").write_text(OPINION.format(name="first"))
    (table,) = run("--plugin", "first.py")
    assert [row["name"] for row in table["rows"]] == ["without plugins", "with first.py"]
    assert set(FEATURES.get("first").definition.asked) == set(range(60))


def test_paths_start_at_the_grids_folder_or_else_at_the_working_one(run):
    rows = "config = 'mine.toml'\nplugins = ['first.py']\nset = { features.dictionary.path = 'd' }"
    write_grid("grids/grid.toml", rows)
    Path("mine.toml").write_text("extends = 'paper'\niterations = 1")
    Path("first.py").write_text(OPINION.format(name="first"))
    Path("d").write_text("red\trouge\n")

    def signature():
        return run("grids/grid.toml")[0]["rows"][0]["signature"]

    from_here = signature()
    Path("grids/d").write_text("red\trouge\n")
    Path("d").write_text("not a dictionary")
    Path("grids/mine.toml").write_text(Path("mine.toml").read_text())
    Path("mine.toml").write_text("not a config")
    assert signature() == from_here
    Path("grids/d").write_text("red\trouge\nhouse\tmaison\n")
    assert signature() != from_here


def test_each_size_scores_as_it_does_alone(run, release, demo):  # noqa: F811
    Path("theirs").write_text("0-0\n" * 260)
    write_grid("grid.toml", "config = 'paper'", "links = ['theirs']\nsymmetrize = 'forward'")
    options = "grid.toml", "--parses", demo.conllu
    small, large = run(*options, "--size", "200,20", "--links", "theirs=theirs", data=release)
    assert (small["pairs"], large["pairs"]) == (80, 260)
    assert small["rows"][0]["aer"] > large["rows"][0]["aer"]
    assert small["rows"][1]["aer"] == large["rows"][1]["aer"]
    assert "row 0" in Path("out/aer-by-size.svg").read_text("utf-8")
    curve = f"| row 0 | {small['rows'][0]['aer']:.1f} | {large['rows'][0]['aer']:.1f} |"
    assert curve in Path("out/results.md").read_text("utf-8")

    for path in Path("out/rows").iterdir():
        path.write_text("{")  # A damaged row is measured again.
    assert run(*options, "--size", "20", data=release)[0]["rows"][0] == small["rows"][0]
    assert not list(Path("out").glob("aer-by-size.*"))


def test_rows_that_differ_in_any_input_differ_in_their_signatures(run, demo):
    for name, last in (("one", "0-0"), ("two", "0-1")):  # They differ outside the scored pairs.
        Path(name).write_text("0-0 1-1\n" * (len(demo.pairs) - 1) + f"{last}\n")
    ways = "symmetrize = 'forward'", "config = 'paper'\nset = { iterations = 1 }"
    rows = [f"links = ['{name}']\n{way}" for way in ways for name in ("one", "two")]
    write_grid("grid.toml", *rows, f"plugins = ['first.py']\n{ways[1]}", rows[0])

    def signatures(*arguments, code=OPINION):
        Path("first.py").write_text(code.format(name="first"))
        (table,) = run("grid.toml", "--links", "one=one", "--links", "two=two", *arguments)
        return [row["signature"] for row in table["rows"]]

    *distinct, again = signatures()
    assert len(set(distinct)) == 5 and again == distinct[0]
    edited = signatures(
        code=OPINION.replace("batch.target.offsets[1:] - 1", "batch.target.offsets[:-1]")
    )
    assert edited[:4] == distinct[:4] and edited[4] != distinct[4]


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("50,000", [50_000]),
        ("1,130,104", [1_130_104]),
        ("1000,5000,1k", [5000, 1000]),
        ("100,200,500", [500, 200, 100]),
        ("0,all", [None, 0]),
    ],
)
def test_commas_part_sizes_or_thousands(text, sizes):
    assert _sizes(text) == sizes


@pytest.mark.parametrize("size", ["1,000,5,000", "many", "5000,", "1000,5000"])
def test_a_size_that_cannot_be_had_is_refused(demo, size):
    arguments = ["curves", "--corpus", str(demo.corpus), "--gold", str(demo.gold), "--size", size]
    done = CliRunner().invoke(experiment, arguments)
    assert done.exit_code == 2 and ("--size" in done.output or "--data" in done.output)


def test_times_and_skipped_rows_reach_every_format(run, caplog):
    rows = "config = 'paper'", "config = 'paper'\nset = { iterations = 0 }\nslow = 600"
    write_grid("grid.toml", *rows, table="timed = true")
    quick, slow = run("grid.toml", "--skip-slow")[0]["rows"]
    assert "seconds" in quick and slow["skipped"] == "is slow"
    with Path("out/results.csv").open(encoding="utf-8") as file:
        first, second = csv.DictReader(file)
    assert float(first["aer"]) == quick["aer"] and float(first["seconds"]) == quick["seconds"]
    assert (second["aer"], second["skipped"]) == ("", "is slow")
    latex = Path("out/results.tex").read_text("ascii")
    assert r"\caption{$\phi$\textsuperscript{2} \& 5\%}" in latex
    assert rf" & {quick['aer']:.1f} & " in latex and r"95\% interval & Seconds \\" in latex
    assert r"row 1 &  &  &  &  &  \\ % skipped: is slow" in latex

    with caplog.at_level(logging.INFO, "refiner"):
        assert run("grid.toml")[0]["rows"][0] == quick
    assert "'row 1' takes about 4 min" in caplog.text


def test_ibm_3_4_and_5_train_once_and_score_as_they_do_alone(run, demo, monkeypatch):
    trainings, train = [], thot._Thot._train_both
    monkeypatch.setattr(
        thot._Thot,
        "_train_both",
        lambda seed, *rest: trainings.append(seed.models) or train(seed, *rest),
    )
    seeds, few = ("ibm3", "ibm4", "ibm5"), Path("few")
    few.write_text("\n".join(demo.lines[:70]), "utf-8")
    write_grid("grid.toml", *(f"set = {{ seed = '{seed}', iterations = 0 }}" for seed in seeds))
    with monkeypatch.context() as patch:
        patch.setattr(thot, "_CELLS_WORTH_PROCESSES", 0)
        rows = run("grid.toml", "--threads", 2, text=few)[0]["rows"]
    assert trainings == [("Ibm3", "Ibm4")]
    for seed, row in zip(seeds, rows, strict=True):
        alone = Aligner(settings={"seed": seed, "iterations": 0}, threads=1).fit_align(few)
        assert row["aer"] == demo_score(alone).aer


def test_shared_work_is_done_once_and_its_time_counted_for_all(monkeypatch):
    now = [0]
    monkeypatch.setattr("refiner.seeds.shared_work.time.perf_counter", lambda: now[0])
    shared = SharedWork()

    def work():
        now[0] += 7
        return now[0]

    assert [shared.once("key", work), shared.once("key", work)] == [7, 7]
    assert shared.clock() == 14


def offline(*arguments):
    raise DownloadError("There is no network.")


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_grids_are_valid_and_skip_what_needs_an_extra(name, monkeypatch):
    monkeypatch.setattr("refiner.experiments.plans.find_spec", lambda name: None)
    monkeypatch.setattr("refiner.features.builtin.encoder.load_small", offline)
    tables = Planner(read_grid(name), (), (), False).tables()
    for plan in (plan for table in tables for plan in table.plans):
        assert (plan.pipeline is None) == bool(plan.row.slow)
        need = "the small encoder" if "encoder" in plan.row.name else "the ibm extra"
        assert plan.pipeline or plan.skipped.endswith(need)


def test_an_automatic_agenda_searches_under_strict_constraints_only():
    def agenda(one_to_one, cohesion, agenda="auto"):
        return SearchSettings(agenda=agenda, one_to_one=one_to_one, cohesion=cohesion).limits.agenda

    assert agenda("relaxed", "relaxed") == agenda("off", "relaxed") == 0
    assert agenda("strict", "relaxed") == agenda("off", "strict") == 1
    assert agenda("strict", "strict", 0) == 0
