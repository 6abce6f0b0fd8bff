"""What corrections and updates gain, and how the server bears many clients.

    python benchmarks/corrections.py $DATA [--only PART]... [--tuning]

Corrections are made from XL-WA's dev gold. With --tuning, the other dev pairs are scored in
place of the test pairs. `server` needs the serve extra, and Linux to read the memory.
"""

import argparse
import json
import random
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path

from common import REFINER, measure, print_table, refiner
from tasks import LANGUAGES, Bench, Task, links_in

from refiner import Aligner, Alignment
from refiner.evaluation import evaluate
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.resources import Resources
from refiner.records import LinkBlock
from refiner.server.correction_file import CorrectionFile
from refiner.server.editor import Editor

HEADER = ["", *LANGUAGES, "mean"]
MENDED, CLIENTS, SECONDS = 20, 16, 60


class Labelled:
    """A task's test and dev pairs, as the default aligns them."""

    def __init__(self, task: Task, is_tuning: bool) -> None:
        dev, self.task = links_in(task.folder / "dev.tsv"), task
        self.gold = [
            set(block.links(n)) for block in (task.gold, dev) for n in range(block.pair_count)
        ]
        self.pairs, self.dev = task.pairs[: len(self.gold)], task.gold.pair_count
        self.scored = range(self.dev + MENDED, len(self.gold)) if is_tuning else range(self.dev)
        self.before = self.aligned(Aligner().fit(task.pairs))

    def aligned(self, aligner: Aligner) -> list[Alignment]:
        return aligner.align(self.pairs)

    def mended(
        self, numbers: Iterable[int], kinds: Iterable[str] = ("add", "remove")
    ) -> list[Alignment]:
        corrections = []
        for n in numbers:
            found, gold = set(self.before[n].links), self.gold[n]
            lists = {"add": sorted(gold - found), "remove": sorted(found - gold)}
            corrections.append(self.pairs[n]._asdict() | {kind: lists[kind] for kind in kinds})
        return self.aligned(Aligner().fit(self.task.pairs, corrections=corrections))

    def aer(self, found: list[Alignment]) -> float:
        sides = [found[n].links for n in self.scored], [sorted(self.gold[n]) for n in self.scored]
        return evaluate(*map(LinkBlock.from_lists, sides)).aer

    def errors(self, found: list[Alignment]) -> int:
        return sum(len(set(pair.links) ^ gold) for pair, gold in zip(found, self.gold, strict=True))


def rows_of(bench: Bench, is_tuning: bool, measures: dict) -> list[list]:
    sets = [Labelled(task, is_tuning) for task in bench.xlwa.values()]
    rows = [[name, *map(figure, sets)] for name, figure in measures.items()]
    return [[*row, float(statistics.mean(row[1:]))] for row in rows]


def learning(bench: Bench, is_tuning: bool) -> None:
    def updated(labelled: Labelled, old: slice, new: slice) -> float:
        pairs = labelled.task.pairs
        return labelled.aer(labelled.aligned(Aligner().fit(pairs[old]).update(pairs[new])))

    measures = {
        "no corrections": lambda s: s.aer(s.before),
        "20 pairs mended": lambda s: s.aer(s.mended(range(s.dev, s.dev + MENDED))),
        "5 pairs, links only added": lambda s: s.aer(s.mended(range(s.dev, s.dev + 5), ["add"])),
        "the first 850, updated": lambda s: updated(s, slice(850), slice(850, None)),
        "the last 850, updated": lambda s: updated(s, slice(-850, None), slice(-850)),
        "the last 850 alone": lambda s: s.aer(s.aligned(Aligner().fit(s.task.pairs[-850:]))),
    }
    print_table("AER after corrections", HEADER, rows := rows_of(bench, is_tuning, measures))
    plain, mended, added, grown, *_ = (row[-1] for row in rows)
    bench.limits.at_most("20 pairs mended", mended, 0.93 * plain)
    bench.limits.at_most("links only added", added, plain + 0.3)
    bench.limits.at_most("updated", grown, plain + 0.8)


def order(bench: Bench, is_tuning: bool) -> None:
    def by_doubt(labelled: Labelled) -> int:
        model = Aligner().fit(labelled.task.pairs)._fitted
        editor = Editor(model, Inputs(labelled.pairs), Resources(), CorrectionFile(None))
        first = editor.page("doubt", 0, MENDED)["pairs"]
        return labelled.errors(labelled.mended([pair["line"] - 1 for pair in first]))

    def at_random(labelled: Labelled) -> float:
        draws = (
            random.Random(seed).sample(range(len(labelled.pairs)), MENDED) for seed in range(3)
        )
        return statistics.fmean(labelled.errors(labelled.mended(draw)) for draw in draws)

    measures = {"none": lambda s: s.errors(s.before), "random": at_random, "editor's": by_doubt}
    print_table("Errors left", HEADER, rows := rows_of(bench, is_tuning, measures))
    bench.limits.at_most("the editor's order", rows[2][-1], rows[1][-1])


def hansards_files(bench: Bench) -> tuple[Path, Path, Path]:
    """All the pairs, all but the first 1,000, and those."""
    lines = [f"{' '.join(s)} ||| {' '.join(t)}\n" for s, t, *_ in bench.hansards.pairs]
    paths = tuple(bench.folder / f"{name}.txt" for name in ("all", "old", "new"))
    for path, part in zip(paths, (lines, lines[1000:], lines[:1000]), strict=True):
        path.write_text("".join(part), "utf-8")
    if not (bench.folder / "model").exists():
        refiner("align", paths[1], "--save", bench.folder / "model")
    return paths


def update(bench: Bench, _: bool) -> None:
    (whole, _, new), saved = hansards_files(bench), ("--save", bench.folder / "again")
    commands = [("update", bench.folder / "model", new, *saved), ("align", whole, *saved)]
    runs = [[measure(*REFINER, *command).wall for command in commands] for _ in range(3)]
    updating, training = map(statistics.median, zip(*runs, strict=True))
    row = [updating, training, updating / training]
    print_table("Adding 1,000 pairs, seconds", ["update", "train again", "ratio"], [row])
    bench.limits.at_most("the update's time", row[2], 0.25)


def server(bench: Bench, _: bool) -> None:
    new, model, pairs = (
        hansards_files(bench)[2],
        bench.folder / "model",
        bench.hansards.pairs[:1000],
    )
    expected = refiner("apply", model, new).splitlines()
    aligner = Aligner.load(model)
    aligner.align_pair(*pairs[0][:2])
    start = time.perf_counter()
    for pair in pairs:
        aligner.align_pair(*pair[:2])
    in_a_loop = len(pairs) / (time.perf_counter() - start)

    def client(first: int) -> list[bool]:
        connection, results = HTTPConnection("127.0.0.1", port), []
        while time.perf_counter() < start + SECONDS:
            n = (first + CLIENTS * len(results)) % len(pairs)
            body = json.dumps({"source": pairs[n].source, "target": pairs[n].target}).encode()
            connection.request("POST", "/v1/align", body, {"Content-Type": "application/json"})
            links = json.load(answer := connection.getresponse()).get("links", ())
            text = " ".join(f"{i}-{j}" for i, j in links)
            results.append(answer.status == 200 and text == expected[n])
        return results

    def megabytes_at(second: float) -> float:
        time.sleep(max(0, start + second - time.perf_counter()))
        return int(re.search(r"VmRSS:\s*(\d+)", status.read_text())[1]) / 1024

    command = [*REFINER, "serve", "--model", model, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            port = next(int(m[1]) for line in process.stderr if (m := re.search(r":(\d+);", line)))
            start, status = time.perf_counter(), Path(f"/proc/{process.pid}/status")
            with ThreadPoolExecutor(CLIENTS) as pool:
                answers = pool.map(client, range(CLIENTS))
                early, late = megabytes_at(10), megabytes_at(SECONDS)
                results = [result for answer in answers for result in answer]
        finally:
            process.terminate()
    row = [len(results), results.count(False), len(results) / SECONDS, in_a_loop, early, late]
    header = ["requests", "failed or other links", "a second", "align_pair", "MB at 10 s", "at 60"]
    print_table(f"{CLIENTS} clients for {SECONDS} seconds", header, [row])
    bench.limits.at_most("failed requests", row[1], 0)
    bench.limits.at_most("the loop's rate over the server's", in_a_loop / row[2], 2)
    bench.limits.at_most("the growth in memory", late / early, 1.05)


def main() -> None:
    parts = {part.__name__: part for part in (learning, order, update, server)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", action="append", choices=list(parts))
    parser.add_argument("--tuning", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.data, "", Path(folder))
        for name in arguments.only or parts:
            parts[name](bench, arguments.tuning)
    bench.limits.finish()


if __name__ == "__main__":
    main()
