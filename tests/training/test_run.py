"""The training command's plan and its record. `.ci/run` runs the stages themselves."""

import importlib
import re
import subprocess
import sys

import pytest
from conftest import ROOT

CARD = ROOT / "refiner" / "scorers" / "network" / "weights" / "README.md"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "training")
    return importlib.import_module


def in_checkout(path):
    return ROOT / path if (ROOT / path).exists() else ROOT / "refiner" / path


def test_the_files_that_the_card_records_are_the_ones_that_ship(script):
    stages, card = script("plan").STAGES, CARD.read_text()
    assert all(f"\n| `{name}` |" in card for name in stages)
    made = [in_checkout(path) for stage in stages.values() for path in stage.makes]
    recorded = dict(re.findall(r"`(\w+\.(?:npz|onnx))` ([0-9a-f]{16})", card))
    assert made and recorded == {path.name: script("card").digest(path) for path in made}


def test_every_shipped_file_has_a_stage(script):
    made = {in_checkout(path) for stage in script("plan").STAGES.values() for path in stage.makes}
    shipped = {*ROOT.glob("refiner/**/*.npz"), *ROOT.glob("features/**/*.npz")}
    assert {path.parent.name for path in shipped - made} == {"1"}  # An earlier revision.


def test_a_stage_brings_the_needs_that_do_not_ship_and_spoils_those_that_need_it(script):
    plan = script("plan")
    assert plan.stages_to_run({"fast"}) == ["best_labels", "fast"]
    assert {"small", "corpus_and_small", "filter"} < set(plan.stages_to_run({"adapters"}))
    assert plan.with_dependents({"small"}) == {
        "small",
        "spoiled_text",
        "more_spoiled_text",
        "filter",
    }
    order = list(plan.STAGES)
    assert all(order.index(need) < order.index(n) for n in order for need in plan.STAGES[n].needs)


def test_a_stage_replaces_only_its_own_line_in_the_card(script, tmp_path):
    (made := tmp_path / "small.npz").write_bytes(b"abc")
    record = script("card").Record(["1234567", "89abcde"], 3, 125.0, {})
    before = CARD.read_text()
    after = script("card").with_stage(before, "small", record, [made])
    changed = [
        new for old, new in zip(*map(str.splitlines, (before, after)), strict=True) if old != new
    ]
    assert changed == ["| `small` | 1234567, 89abcde | 3 | 2 | `small.npz` ba7816bf8f01cfea |"]


def test_a_run_keeps_its_work_until_told_to_redo_it_and_refuses_other_settings(tmp_path):
    def run(*options):
        command = [
            sys.executable,
            ROOT / "training" / "train.py",
            "data",
            "run",
            "--quick",
            *options,
        ]
        return subprocess.run(
            [*command, "--only", "best_labels"], cwd=tmp_path, capture_output=True, text=True
        )

    assert "data/teach" in run().stderr and not (tmp_path / "run").exists()
    for name in ("teach", "pud"):
        (tmp_path / "data" / name).mkdir(parents=True)
    (tmp_path / "data" / "ntrex.tar.xz").touch()
    failed = run()
    assert failed.returncode == 1 and "best_labels failed" in failed.stderr
    assert "conllu" in (tmp_path / "run" / "stages" / "best_labels" / "log.txt").read_text()
    assert "differs in `seed`" in run("--seed", "1", "--redo", "best_labels").stderr
    (stage := tmp_path / "run" / "stages" / "best_labels").joinpath("done").touch()
    assert run().returncode == 0 and (stage / "log.txt").exists()
    written = tmp_path / "run" / "checkout" / CARD.relative_to(ROOT)
    assert "| `ntrex.tar.xz` | e3b0c44298fc1c14 |" in written.read_text()  # Of no bytes.
    assert run("--redo", "adapters").returncode == 1 and not (stage / "done").exists()
