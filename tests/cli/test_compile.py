"""`refiner compile` reaches every kernel, and an installation that is read-only uses them."""

import json
import re
import subprocess
import sys

from conftest import ROOT
from numba.core import caching

from refiner.core import jit
from refiner.core.tally import count_into

# Other tests fill the cache too, so this lists what a process asks for, whether cached or not.
RECORDER = """
import gc, json, sys
from refiner.cli.main import refiner as command
from refiner.core.kernel_cache import KernelCache

gc.set_threshold(200_000)  # As `main` does.
asked, load = set(), KernelCache.load_overload

def recorded(cache, signature, context):
    asked.add((cache.function.__name__, str(signature)))
    return load(cache, signature, context)

KernelCache.load_overload = recorded
command.main(["compile"], standalone_mode=False)
compiled = set(asked)
for line in sys.argv[1:]:
    command.main(line.split(), standalone_mode=False)
found = {"later": sorted(asked - compiled), "kernels": sorted({name for name, _ in compiled})}
json.dump(found, open("found", "w"))
"""


def test_no_command_compiles_anything_afterwards(demo, tmp_path, has_small_encoder):
    (tmp_path / "text").write_text("\n".join(demo.lines[:80]), "utf-8")
    (tmp_path / "raw").write_text("Open <b>it</b>. ||| 打开它。\n\nYes ||| \n", "utf-8")
    (tmp_path / "labels").write_text("".join("O " * len(s) + "\n" for s, _ in demo.pairs[:80]))
    lines = [
        "demo",
        "align text --format scored --style literal --save m -o a",
        "align text --config self_trained --threads 1 --save-scorer s --workdir w",
        f"align same --parses {demo.conllu} --target-parses {demo.conllu} --format jsonl",
        "align text --config self_trained --scorer s",
        "align text --config fast --threads 1",
        "align text --seed ibm1 --config paper --workdir w",
        "align text --seed llr --iterations 0",
        "refine text --links a --config self_trained",
        "update m text --save n",
        "apply n raw --tokenize --encoder small",
        "align raw --config encoder --tokenize",
        "explain raw --config encoder --line 1",
        "transfer raw --model m --report r.tsv",
        "project text --links a --labels labels",
        "project text --labels labels",
        "check text --model m",
        "lexicon text --links a",
        "view text --links a -o page.html",
        "symmetrize a a --method grow-diag",
        f"experiment --corpus text --gold {demo.gold} --gold-lines 1-60 search",
    ]
    lines = [line for line in lines if has_small_encoder or "encoder" not in line]
    (tmp_path / "same").write_text(
        "".join(f"{' '.join(s)} ||| {' '.join(s)}\n" for s, _ in demo.pairs)
    )
    command = [sys.executable, "-c", RECORDER, *lines]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    found = json.loads((tmp_path / "found").read_text())
    sources = (p for top in ("refiner", "features", "search") for p in (ROOT / top).rglob("*.py"))
    text = "".join(path.read_text("utf-8") for path in sources)
    assert found["later"] == []
    assert set(re.findall(r"@kernel\ndef (\w+)", text)) == set(found["kernels"])


def test_kernels_are_loaded_from_a_folder_that_cannot_be_written(monkeypatch):
    import numpy as np

    def refuse(*_):
        raise RuntimeError("no locator available")

    counts, items = np.zeros(2, np.int64), np.array([1, 1], np.int32)
    count_into(counts, items)
    monkeypatch.setattr(caching.FunctionCache, "__init__", refuse)
    again = jit.kernel(count_into.py_func)
    again(counts, items)
    assert counts.tolist() == [0, 4] and not again.stats.cache_misses
