"""Time link-refiner and its peers in turn, on the same text and threads.

    python benchmarks/speed.py $DATA [--only paper] [--only 50k] [--only small] [--only full]

docs/speed.md says what $DATA holds. Nothing else should be running. Needs Linux or macOS.
"""

import argparse
import json
import statistics
import sys
import tempfile
import time
from collections import Counter
from itertools import islice
from pathlib import Path

from common import HERE, LABELLED_PAIRS, REFINER, Cost, Limits, aer, measure, print_table, refiner

Text = tuple[Path, Path]


class Bench:
    def __init__(self, data: Path, threads: int, folder: Path) -> None:
        self.data, self.threads, self.folder = data, threads, folder
        self.hansards = data / "hansards50k"
        self.text = self.hansards / "corpus.en", self.hansards / "corpus.fr"
        self.costs: dict[str, Cost] = {}
        self.errors: dict[str, float] = {}
        self.stages: dict[str, Counter[str]] = {}
        self.limits = Limits()

    def peer(self, name: str, text: Text) -> None:
        command = sys.executable, HERE / "peers.py", name, *text, self.folder / name, LABELLED_PAIRS
        self._note(name, measure(*command, env={"OMP_NUM_THREADS": str(self.threads)}))

    def ours(self, name: str, text: Text, *options: object, threads: int | None = None) -> None:
        stages = self.folder / "stages.json"
        command = "align", *text, "-o", self.folder / name, "--threads", threads or self.threads
        self._note(name, measure(sys.executable, HERE / "staged.py", stages, *command, *options))
        self.stages[name] = Counter(json.loads(stages.read_text()))

    def report(self, title: str) -> None:
        peers = [name for name in ("fast_align", "eflomal") if name in self.costs]
        rows = [
            [
                name,
                self.errors[name],
                f"{cost.wall:.1f}",
                f"{cost.cpu:.1f}",
                f"{cost.megabytes:.0f}",
            ]
            + [cost.wall / self.costs[peer].wall for peer in peers]
            for name, cost in self.costs.items()
        ]
        print_table(
            title, ["", "AER", "Wall, s", "CPU, s", "Peak, MB", *(f"× {p}" for p in peers)], rows
        )
        names = dict.fromkeys(stage for stages in self.stages.values() for stage in stages)
        rows = [
            [stage, *(f"{stages[stage]:.1f}" for stages in self.stages.values())] for stage in names
        ]
        print_table("Seconds by stage", ["", *self.stages], rows)
        self.costs, self.stages = {}, {}

    def _note(self, name: str, cost: Cost) -> None:
        self.costs[name], self.errors[name] = (
            cost,
            aer(self.folder / name, self.hansards / "test.gold"),
        )
        print(f"{name}: {cost.wall:.1f} s", file=sys.stderr)


def paper(bench: Bench) -> None:
    """The one part with limits, which are loose enough for a shared machine."""
    options = "--config", "paper", "--parses", bench.hansards / "corpus.en.conllu.gz"
    if "fast_align" not in bench.costs:
        bench.peer("fast_align", bench.text)
    bench.ours("paper", bench.text, *options)
    bench.ours(
        "paper, example plugin",
        bench.text,
        *options,
        "--plugin",
        HERE.parent / "examples/custom_feature.py",
    )
    costs, limits = bench.costs, bench.limits
    limits.at_most("paper against fast_align", costs["paper"].wall / costs["fast_align"].wall, 1.0)
    limits.at_most("paper's megabytes", costs["paper"].megabytes, 2000)
    limits.at_most(
        "the plugin's cost", costs["paper, example plugin"].wall / costs["paper"].wall, 1.5
    )


def fifty_thousand(bench: Bench) -> None:
    bench.peer("fast_align", bench.text)
    bench.peer("eflomal", bench.text)
    bench.ours("default", bench.text)
    bench.ours("default, one thread", bench.text, threads=1)


def small(bench: Bench) -> None:
    from refiner import Aligner

    model, folder = bench.folder / "model", bench.folder
    refiner("align", *bench.text, "--save", model, "-o", folder / "links")
    longer = folder / "ten.en", folder / "ten.fr"
    for path, original in zip(longer, bench.text, strict=True):
        path.write_bytes(original.read_bytes() * 10)
    rows: list[list[object]] = []
    for name, text in (("`apply`, 50K pairs", bench.text), ("`apply`, ten times as many", longer)):
        cost = measure(
            *REFINER, "apply", model, *text, "-o", folder / "links", "--threads", bench.threads
        )
        rows.append([name, f"{cost.wall:.1f} s, {cost.megabytes:.0f} MB"])
    rows.append(["the saved model", f"{(model / 'arrays.bin').stat().st_size / 2**20:.0f} MB"])
    for name, command in (("`refiner --help`", "--help"), ("`refiner demo`", "demo")):
        rows.append(
            [name, f"{statistics.median(measure(*REFINER, command).wall for _ in range(5)):.2f} s"]
        )
    cold = measure(*REFINER, "demo", env={"NUMBA_CACHE_DIR": str(folder / "kernels")})
    rows.append(["`refiner demo`, first run", f"{cold.wall:.0f} s"])
    aligner = Aligner.load(model)
    sides = (map(str.split, path.read_text("utf-8").splitlines()) for path in bench.text)
    pairs = islice((pair for pair in zip(*sides, strict=True) if len(pair[0]) == 20), 500)
    seconds = []
    for pair in pairs:
        start = time.perf_counter()
        aligner.align_pair(*pair)
        seconds.append(time.perf_counter() - start)
    rows.append(["`align_pair`, 20 words, median", f"{1000 * statistics.median(seconds):.2f} ms"])
    print_table("Small jobs", ["", "Cost"], rows)


def full(bench: Bench) -> None:
    whole, tenth = (
        (bench.folder / f"{name}.en", bench.folder / f"{name}.fr") for name in ("all", "tenth")
    )
    # In a process of its own, or its memory would count toward that of every command after it.
    measure(
        sys.executable,
        HERE / "release_text.py",
        bench.data / "English-French.tar.xz",
        *whole,
        *tenth,
    )
    bench.ours("default", whole)
    bench.ours("default, first tenth", tenth)
    bench.peer("fast_align", whole)
    bench.peer("eflomal", whole)
    bench.report("All Hansards pairs")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", action="append", choices=["50k", "paper", "small", "full"])
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    parts = arguments.only or ["50k", "paper", "small", "full"]
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.data, arguments.threads, Path(folder))
        refiner("demo")  # Warms the compiled cache.
        for name, part in (("50k", fifty_thousand), ("paper", paper)):
            if name in parts:
                part(bench)
        if bench.costs:
            bench.report("Hansards 50K")
        for name, part in (("full", full), ("small", small)):
            if name in parts:
                part(bench)
    bench.limits.finish()


if __name__ == "__main__":
    main()
