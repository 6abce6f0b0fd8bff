"""What corrections and updates gain, and what harm they can do.

    python benchmarks/corrections.py $DATA [--only PART]... [--tuning]

Corrections are made from XL-WA's dev gold. With --tuning, the other dev pairs are scored in
place of the test pairs. `order` needs the serve extra.
"""

import argparse
import logging
import random
import statistics
import tempfile
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from pathlib import Path
from typing import Any

from common import REFINER, measure, print_table, refiner
from tasks import LANGUAGES, Bench, Task, links_in

from refiner import Aligner, Alignment
from refiner.evaluation import evaluate
from refiner.records import LinkBlock

HEADER = ["", *LANGUAGES, "mean"]
MENDED, CHOICES = 20, 6

Corrections = list[dict[str, Any]]


class Labelled:
    """A task's test and dev pairs, as the default aligns them."""

    def __init__(self, task: Task, is_tuning: bool) -> None:
        dev, self.task = links_in(task.folder / "dev.tsv"), task
        self.gold = [
            set(block.links(n)) for block in (task.gold, dev) for n in range(block.pair_count)
        ]
        self.pairs, first = task.pairs[: len(self.gold)], task.gold.pair_count
        self.scored = range(first + MENDED, len(self.gold)) if is_tuning else range(first)
        self.dev = range(first, first + MENDED if is_tuning else len(self.gold))
        self.aligner = Aligner().fit(task.pairs)
        self.before = self.aligner.align(self.pairs)

    def mended(
        self, numbers: Iterable[int], kinds: Sequence[str] = ("add", "remove")
    ) -> Corrections:
        corrections = []
        for n in numbers:
            found, gold = set(self.before[n].links), self.gold[n]
            lists = {"add": sorted(gold - found), "remove": sorted(found - gold)}
            corrections.append(self.pairs[n]._asdict() | {kind: lists[kind] for kind in kinds})
        return corrections

    def one_removal_each(self, numbers: Iterable[int]) -> Corrections:
        wrong = (pair for pair in self.mended(numbers, ["remove"]) if pair["remove"])
        return [pair | {"remove": pair["remove"][:1]} for pair in wrong]

    def careless(self, numbers: Iterable[int], step: int) -> Corrections:
        """Check each pair with only every so many of its links."""
        links = {n: sorted(self.gold[n])[::step] for n in numbers}
        return [self.pairs[n]._asdict() | {"add": links[n], "checked": True} for n in links]

    def drawn(self, count: int) -> list[list[int]]:
        return [random.Random(seed).sample(self.dev, count) for seed in range(CHOICES)]

    def after(self, *updates: Corrections) -> list[Alignment]:
        aligner = copy(self.aligner)
        for corrections in updates:
            aligner.update(corrections=corrections)
        return aligner.align(self.pairs)

    def aer(self, found: list[Alignment]) -> float:
        sides = [found[n].links for n in self.scored], [sorted(self.gold[n]) for n in self.scored]
        return evaluate(*map(LinkBlock.from_lists, sides)).aer

    def change(self, found: list[Alignment]) -> float:
        return self.aer(found) - self.aer(self.before)

    def errors(self, found: list[Alignment]) -> int:
        return sum(len(set(pair.links) ^ gold) for pair, gold in zip(found, self.gold, strict=True))


def row_of(name: str, figures: Iterable[float]) -> list[Any]:
    return [name, *(listed := list(figures)), statistics.fmean(listed)]


def learning(bench: Bench, sets: list[Labelled]) -> None:
    plain = row_of("no corrections: AER", (s.aer(s.before) for s in sets))
    gain = -0.08 * plain[-1]
    # Each kind has its choices of corrections, and limits for their mean and for the worst.
    kinds: dict[str, tuple[Callable[[Labelled], list[Corrections]], float, float]] = {
        "the first 20 pairs, mended": (lambda s: [s.mended(s.dev[:MENDED])], gain, 0.4),
        "20 pairs mended": (lambda s: list(map(s.mended, s.drawn(MENDED))), gain, 0.4),
        "5 pairs mended": (lambda s: list(map(s.mended, s.drawn(5))), 0, 1),
        "5 pairs, links only added": (lambda s: [s.mended(n, ["add"]) for n in s.drawn(5)], 0, 1),
        "20 pairs, links only removed": (
            lambda s: [s.mended(n, ["remove"]) for n in s.drawn(MENDED)],
            0.2,
            1,
        ),
        "one wrong link removed": (
            lambda s: [[pair] for pair in s.one_removal_each(s.dev)[:CHOICES]],
            0.1,
            0.4,
        ),
        "3 pairs, one wrong link removed from each": (
            lambda s: [s.one_removal_each(n)[:3] for n in s.drawn(10)],
            0.1,
            1,
        ),
        "one pair checked with a quarter of its links": (
            lambda s: [s.careless(n, 4) for n in s.drawn(1)],
            0.4,
            0.4,
        ),
        "5 pairs checked with half of their links": (
            lambda s: [s.careless(n, 2) for n in s.drawn(5)],
            0.4,
            1,
        ),
    }
    rows = [[*plain, ""]]
    for name, (choices, mean, worst) in kinds.items():
        changes = [[s.change(s.after(choice)) for choice in choices(s)] for s in sets]
        rows.append([*row_of(name, map(statistics.fmean, changes)), max(map(max, changes))])
        bench.limits.at_most(name, rows[-1][-2], mean)
        bench.limits.at_most(f"{name}, at worst", rows[-1][-1], worst)
    print_table("Change in AER after corrections", [*HEADER, "worst"], rows)
    for labelled in sets:
        ten = labelled.mended(labelled.dev[:10])
        differ = labelled.after(ten[5:], ten[:5]) != labelled.after(ten)
        bench.limits.at_most("two updates that differ from one", differ, 0)


def text(bench: Bench, sets: list[Labelled]) -> None:
    def change(labelled: Labelled, old: slice, new: slice | None) -> float:
        aligner = Aligner().fit(labelled.task.pairs[old])
        if new:
            aligner.update(labelled.task.pairs[new])
        return labelled.change(aligner.align(labelled.pairs))

    parts = {
        "the first 850, updated": (slice(850), slice(850, None)),
        "the last 850, updated": (slice(-850, None), slice(-850)),
        "the last 850 alone": (slice(-850, None), None),
    }
    rows = [row_of(name, (change(s, *part) for s in sets)) for name, part in parts.items()]
    print_table("AER above that of training on all pairs", HEADER, rows)
    for row in rows[:2]:
        bench.limits.at_most(row[0], row[-1], 0.6)


def order(bench: Bench, sets: list[Labelled]) -> None:
    from refiner.aligner import model_of
    from refiner.pipeline.inputs import Inputs
    from refiner.server.correction_file import CorrectionFile
    from refiner.server.editor import Editor, Listing

    def errors_left(labelled: Labelled, numbers: Iterable[int]) -> int:
        return labelled.errors(labelled.after(labelled.mended(numbers)))

    def by_doubt(labelled: Labelled) -> int:
        model, resources = model_of(labelled.aligner)
        editor = Editor(model, Inputs(labelled.pairs), resources, CorrectionFile(None))
        first = editor.page(Listing(order="doubt", count=MENDED))["pairs"]
        return errors_left(labelled, (pair["line"] - 1 for pair in first))

    def at_random(labelled: Labelled) -> float:
        numbers = range(len(labelled.pairs))
        draws = (random.Random(seed).sample(numbers, MENDED) for seed in range(3))
        return statistics.fmean(errors_left(labelled, draw) for draw in draws)

    measures = {"none": lambda s: s.errors(s.before), "random": at_random, "editor's": by_doubt}
    rows = [row_of(name, map(figure, sets)) for name, figure in measures.items()]
    print_table("Errors left", HEADER, rows)
    bench.limits.at_most("the editor's order", rows[2][-1], rows[1][-1])


def update(bench: Bench, _: list[Labelled]) -> None:
    parts = {"all": slice(None), "old": slice(1000, None), "new": slice(1000)}
    whole, old, new = map(bench.hansards_file, parts, parts.values())
    model = bench.folder / "model"
    refiner("align", old, "--save", model)
    saved = "--save", bench.folder / "again"
    commands = [("update", model, new, *saved), ("align", whole, *saved)]
    runs = [[measure(*REFINER, *command).wall for command in commands] for _ in range(3)]
    updating, training = map(statistics.median, zip(*runs, strict=True))
    row = [updating, training, updating / training]
    print_table("Adding 1,000 pairs, seconds", ["update", "train again", "ratio"], [row])
    bench.limits.at_most("the update's time", row[2], 0.25)


def main() -> None:
    parts = {part.__name__: part for part in (learning, text, order, update)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", action="append", choices=list(parts))
    parser.add_argument("--tuning", action="store_true")
    arguments = parser.parse_args()
    logging.getLogger("refiner").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.data, "", Path(folder))
        sets = [Labelled(task, arguments.tuning) for task in bench.xlwa.values()]
        for name in arguments.only or parts:
            parts[name](bench, sets)
    bench.limits.finish()


if __name__ == "__main__":
    main()
