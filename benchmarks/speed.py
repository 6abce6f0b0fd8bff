"""Time link-refiner and its peers in turn, on the same text and threads.

    python benchmarks/speed.py $DATA [--only 50k|calls|small|first|full|budget]... [--brief]

docs/accuracy.md says what $DATA holds. Nothing else should be running. Needs Linux or macOS.
"""

import argparse
import filecmp
import json
import shutil
import statistics
import sys
import tempfile
from collections import Counter
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cluster import local_cluster, loopback_bytes
from common import HERE, REFINER, Cost, Limits, aer, measure, print_table, refiner

TextFiles = tuple[Path, Path]
PARTS = "50k", "calls", "small", "first", "full", "budget"
PEERS = "fast_align", "eflomal"
COMPARED = (
    ("default", "the release"),
    ("fast", "the release"),
    ("first run", "that of 8b5f649"),
    ("default, one thread", "default"),
    ("default, example plugin", "default"),
    ("default, Dask", "default"),
    ("default", "default, a tenth"),
)


class Run(NamedTuple):
    cost: Cost
    error: float
    stages: Counter[str]


class Bench:
    def __init__(self, data: Path, threads: int, folder: Path) -> None:
        self.data, self.threads, self.folder = data, threads, folder
        self.hansards = data / "hansards50k"
        self.text = self.hansards / "corpus.en", self.hansards / "corpus.fr"
        self.runs: dict[str, list[Run]] = {}
        self.limits = Limits()

    def peer(self, name: str, text: TextFiles) -> None:
        command = sys.executable, HERE / "peers.py", name, *text, self.folder / name
        self._note(name, measure(*command, env={"OMP_NUM_THREADS": str(self.threads)}), Counter())

    def ours(
        self, name: str, text: TextFiles, *options: object, threads: int | None = None
    ) -> None:
        stages = self.folder / "stages.json"
        command = "align", *text, "-o", self.folder / name, "--threads", threads or self.threads
        cost = measure(sys.executable, HERE / "staged.py", stages, *command, *options)
        self._note(name, cost, Counter(json.loads(stages.read_text())))

    def installed(self, name: str, text: TextFiles, package: Path, *options: object) -> None:
        """Run the copy that is installed in this folder."""
        command = "align", *text, "-o", self.folder / name, "--threads", self.threads, *options
        self._note(name, python_of(package, "-m", "refiner", *command), Counter())

    def install(self, revision: str | None) -> Path:
        """Install a commit, or else this checkout, into a new folder. It has no kernels yet."""
        source, package = (Path(tempfile.mkdtemp(dir=self.folder)) for _ in range(2))
        if revision:
            measure("git", "-C", HERE.parent, "archive", "-o", source / "tar", revision)
            measure("tar", "-xf", source / "tar", "-C", source)
        else:
            ignored = shutil.ignore_patterns(".*", "build", "__pycache__", "*.egg-info")
            shutil.copytree(HERE.parent, source, ignore=ignored, dirs_exist_ok=True)
        measure(sys.executable, "-m", "pip", "install", "--no-deps", "--target", package, source)
        return package

    def median(self, name: str) -> Run:
        """Return the run with the median wall time, or the slower of the middle two."""
        return sorted(self.runs[name], key=lambda run: run.cost.wall)[len(self.runs[name]) // 2]

    def ratio(self, name: str, other: str, figure: str = "wall") -> float:
        return getattr(self.median(name).cost, figure) / getattr(self.median(other).cost, figure)

    def report(self, title: str) -> None:
        runs = {name: self.median(name) for name in self.runs}
        peers = [name for name in PEERS if name in runs]
        rows = [
            [
                name,
                error,
                *(f"{seconds:.1f}" for seconds in (cost.wall, cost.cpu, cost.stolen)),
                f"{cost.megabytes:.0f}",
                *(self.ratio(name, peer) for peer in peers),
            ]
            for name, (cost, error, _) in runs.items()
        ]
        header = ["", "AER", "Wall, s", "CPU, s", "Stolen, s", "Peak, MB"]
        print_table(title, [*header, *(f"× {peer}" for peer in peers)], rows)
        for name, other in COMPARED:
            if name in runs and other in runs:
                print(f"\n{name} / {other}: {self.ratio(name, other):.2f}")
        ours = {name: run.stages for name, run in runs.items() if run.stages}
        names = dict.fromkeys(stage for stages in ours.values() for stage in stages)
        rows = [[stage, *(f"{stages[stage]:.1f}" for stages in ours.values())] for stage in names]
        if ours:
            print_table("Seconds by stage", ["", *ours], rows)
        self.runs = {}

    def _note(self, name: str, cost: Cost, stages: Counter[str]) -> None:
        error = aer(self.folder / name, self.hansards / "test.gold")
        self.runs.setdefault(name, []).append(Run(cost, error, stages))
        print(
            f"{name}: {cost.wall:.1f} s, {cost.megabytes:.0f} MB, AER {error:.2f}", file=sys.stderr
        )


def python_of(package: Path | None, *arguments: object) -> Cost:
    """Run Python with the copy that is installed in this folder, or else with this checkout."""
    return measure(sys.executable, "-P", *arguments, env=package and {"PYTHONPATH": str(package)})


def compiled(bench: Bench, release: str) -> Path:
    bench.installed("the release", bench.text, package := bench.install(release))
    bench.runs.clear()
    return package


def fifty_thousand(bench: Bench, repeats: int, released: Path, is_whole: bool) -> None:
    options = "--config", "paper", "--parses", bench.hansards / "corpus.en.conllu.gz"
    plugin = "--plugin", HERE.parent / "examples/custom_feature.py"
    rivals = [
        partial(bench.ours, "default", bench.text),
        partial(bench.installed, "the release", bench.text, released),
        partial(bench.ours, "fast", bench.text, "--config", "fast"),
    ]
    for number in range(repeats):
        for run in rivals[number % 3 :] + rivals[: number % 3]:  # None always follows a peer.
            run()
        if is_whole:
            bench.peer("fast_align", bench.text)
            bench.ours("default, example plugin", bench.text, *plugin)
            bench.ours("default, one thread", bench.text, threads=1)
            bench.peer("eflomal", bench.text)
            bench.ours("paper", bench.text, *options)
    at_most, ratio = bench.limits.at_most, bench.ratio
    at_most("default against the release", ratio("default", "the release"), 0.85)
    at_most("fast against the release", ratio("fast", "the release"), 0.6)
    for names in (("default", "the release"), ("fast", "default")):
        at_most("{} against {}, memory".format(*names), ratio(*names, "megabytes"), 1)
    limits = ("default", 0.25, 0.5, 280), ("fast", 0.2, 0.5, 280), ("paper", 1.0, 0.6, 2000)
    for name, wall, cpu, size in limits if is_whole else ():
        at_most(f"{name} against fast_align", ratio(name, "fast_align"), wall)
        at_most(f"{name} against fast_align, CPU", ratio(name, "fast_align", "cpu"), cpu)
        at_most(f"{name}, megabytes", bench.median(name).cost.megabytes, size)
    if is_whole:
        at_most("the plugin's cost", ratio("default, example plugin", "default", "cpu"), 1.25)
    bench.report("Hansards 50K")


def calls(bench: Bench, repeats: int, released: Path) -> None:
    """Each package trains its own model for `align_pair`."""
    folder, packages = bench.folder, {"this": None, "the release": released}
    sides = (path.read_text("utf-8").splitlines() for path in bench.text)
    twenty = ("\t".join(pair) for pair in zip(*sides, strict=True) if len(pair[0].split()) == 20)
    (folder / "twenty.tsv").write_text("\n".join(islice(twenty, 500)), "utf-8")
    tests = [
        path.read_text("utf-8").splitlines() for path in sorted(bench.data.glob("xlwa/*/test.tsv"))
    ]
    (folder / "xlwa.tsv").write_text(
        "\n".join(line for lines in tests for line in lines[:150]), "utf-8"
    )
    for name, package in packages.items():
        python_of(
            package, "-m", "refiner", "align", *bench.text, "--save", folder / f"{name}.model"
        )

    def loaded(call: str, model: str, text: str, name: str) -> float:
        start = model if model == "encoder" else folder / f"{name}.{model}"
        arguments = folder / "found", bench.threads, call, start, folder / text
        python_of(packages[name], HERE / "loaded.py", *arguments)
        found = json.loads((folder / "found").read_text())
        if call == "align_pair":
            bench.limits.at_most("pairs with other links alone", found["differing"], 0)
        return found["seconds"]

    def with_corpus(name: str) -> float:
        text, options = bench.data / "xlwa" / "es" / "train.tsv", ("--threads", bench.threads)
        return python_of(
            packages[name], "-m", "refiner", "align", text, "--encoder", "small", *options
        ).wall

    jobs = (
        ("`align_pair` on 20 words", partial(loaded, "align_pair", "model", "twenty.tsv"), 0.6),
        ("`--config encoder`, 600 pairs", partial(loaded, "align", "encoder", "xlwa.tsv"), 0.75),
        ("`--encoder small`, 1,002 pairs", with_corpus, 1),
    )
    rows = []
    for title, job, limit in jobs:
        # The first turn may compile.
        turns = [list(map(job, packages)) for _ in range(repeats + 1)][1:]
        ours, theirs = map(statistics.median, zip(*turns, strict=True))
        rows.append([title, 1000 * ours, 1000 * theirs, ours / theirs])
        bench.limits.at_most(f"{title}, against the release", ours / theirs, limit)
    print_table("Calls", ["", "ms", "The release", "Ratio"], rows)


def first_runs(bench: Bench, repeats: int) -> None:
    """On a thousand pairs, so that nearly all of the time goes into compiling."""
    text = bench.folder / "few.en", bench.folder / "few.fr"
    for path, original in zip(text, bench.text, strict=True):
        path.write_bytes(b"".join(original.read_bytes().splitlines(keepends=True)[:1000]))
    packages = {"first run": bench.install(None), "that of 8b5f649": bench.install("8b5f649")}
    for _ in range(repeats):
        for name, package in packages.items():
            for kernel in package.rglob("*.nbc"):
                kernel.unlink()
            bench.installed(name, text, package)
    bench.limits.at_most("the first run against that of 8b5f649", bench.ratio(*packages), 0.6)
    bench.report("The first run after installing")


def small(bench: Bench) -> None:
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
    print_table("Small jobs", ["", "Cost"], rows)


def hansards(bench: Bench, name: str, *options: object) -> TextFiles:
    text = bench.folder / f"{name}.en", bench.folder / f"{name}.fr"
    # In a process of its own, or its memory would count toward that of every command after it.
    release = bench.data / "English-French.tar.xz"
    measure(sys.executable, HERE / "release_text.py", release, *text, *options)
    return text


def full(bench: Bench, released: Path, is_whole: bool) -> None:
    whole, at_most = hansards(bench, "all"), bench.limits.at_most
    bench.ours("default", whole)
    bench.peer("fast_align", whole)
    bench.installed("the release", whole, released)
    at_most("default on all pairs against fast_align", bench.ratio("default", "fast_align"), 0.13)
    at_most("default on all pairs, megabytes", bench.median("default").cost.megabytes, 500)
    at_most("default on all pairs, AER", bench.median("default").error, 3.65)
    if is_whole:
        _other_full_runs(bench, whole)
    bench.report("All Hansards pairs")


def _other_full_runs(bench: Bench, whole: TextFiles) -> None:
    bench.ours("default, a tenth", hansards(bench, "tenth", 113_000))
    with local_cluster(bench.threads, bench.folder) as address:
        before = loopback_bytes()
        bench.ours("default, Dask", whole, "--scheduler", address)
        print(f"On the wire: {(loopback_bytes() - before) / 2**20:.0f} MB")
    bench.ours("fast", whole, "--config", "fast")
    bench.ours("default, 8 threads", whole, threads=8)
    bench.peer("eflomal", whole)
    at_most = bench.limits.at_most
    size = {name: bench.median(name).cost.megabytes for name in bench.runs}
    at_most("fast on all pairs against fast_align", bench.ratio("fast", "fast_align"), 0.1)
    at_most("fast on all pairs, AER", bench.median("fast").error, 4.3)
    for name in ("default", "fast"):
        at_most(f"{name} on all pairs, megabytes against eflomal", size[name], size["eflomal"])
    at_most("all pairs against eflomal", bench.ratio("default", "eflomal"), 0.8)
    at_most("all pairs against a tenth", bench.ratio("default", "default, a tenth"), 11)
    at_most("Dask against threads", bench.ratio("default, Dask", "default"), 1.4)
    more = (size["default, 8 threads"] - size["default"]) / max(8 - bench.threads, 1)
    at_most("megabytes for a further thread", more, 100)
    for name in ("default, Dask", "default, 8 threads"):
        is_same = filecmp.cmp(bench.folder / name, bench.folder / "default", shallow=False)
        at_most(f"{name}, files that differ", not is_same, 0)


def budget(bench: Bench) -> None:
    bench.ours("default, --memory 2G", hansards(bench, "grown", 5_000_000), "--memory", "2G")
    bench.limits.at_most(
        "5M pairs, megabytes", bench.median("default, --memory 2G").cost.megabytes, 2048
    )
    bench.report("Five million pairs")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument(
        "--brief", action="store_true", help="Leave out what need not be compared with --release."
    )
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=5, help="Runs of each short command.")
    parser.add_argument("--release", default="4567120", help="The commit to compare with.")
    arguments = parser.parse_args()
    parts = arguments.only or PARTS
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.data, arguments.threads, Path(folder))
        refiner("compile")
        released, is_whole = cache(partial(compiled, bench, arguments.release)), not arguments.brief
        if "50k" in parts:
            fifty_thousand(bench, arguments.repeats, released(), is_whole)
        if "calls" in parts:
            calls(bench, arguments.repeats, released())
        if "first" in parts:
            first_runs(bench, arguments.repeats)
        if "small" in parts:
            small(bench)
        if "full" in parts:
            full(bench, released(), is_whole)
        if "budget" in parts:
            budget(bench)
    bench.limits.finish()


if __name__ == "__main__":
    main()
