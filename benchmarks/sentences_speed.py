"""The time and memory of `refiner sentences`. It fails if a figure passes its limit.

    python benchmarks/sentences_speed.py $DATA [--only PART]... [--runs N]

`ratio` compares it with `refiner align` on the pairs that it wrote, in alternating runs. `scale`
aligns 10,000 and 100,000 lines of the Hansards as one document, which lacks 2% of them in the
middle of its target. Run `refiner compile` first, and nothing else meanwhile.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

from common import REFINER, Cost, Limits, measure, print_table
from document_sets import read_archive, read_set

MOST_RATIO, MOST_GROWTH, MOST_MEGABYTES = 3, 12, 1000
ENCODER = ("--encoder", "small")
RATIO_JOBS = ("textberg-test", ()), ("mac-test", ()), ("baf", ()), ("textberg-test", ENCODER)


def sentences(source: Path, target: Path, output: Path, *options: str) -> Cost:
    return measure(*REFINER, "sentences", source, target, "--lines", "-o", output, *options)


def write(path: Path, lines: list[str]) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return path


def ratios(data: Path, scratch: Path, runs: int, limits: Limits) -> None:
    rows, pairs = [], scratch / "pairs.txt"
    for name, options in RATIO_JOBS:
        folders = scratch / name / "source", scratch / name / "target"
        for pair in read_set(data, name):
            write(folders[0] / f"{pair.name}.txt", pair.source)
            write(folders[1] / f"{pair.name}.txt", pair.target)
        align = *REFINER, "align", pairs, "-o", scratch / "links", *options
        times = [
            (
                sentences(*folders, pairs, *options).wall,
                measure(*align, "--tokenize").wall,
                measure(*align).wall,
            )
            for _ in range(runs)
        ]
        own, tokenizing, as_they_are = map(statistics.median, zip(*times, strict=True))
        rows.append([" ".join([name, *options]), own, own / tokenizing, own / as_they_are])
        limits.at_most(f"{rows[-1][0]}, the ratio", own / tokenizing, MOST_RATIO)
    print_table("Time", ["Set", "Seconds", "× `align --tokenize`", "× `align`"], rows)


def scale(data: Path, scratch: Path, limits: Limits) -> None:
    files = read_archive(data / "English-French.tar.xz", "training", "latin-1", 80)
    source, target = (
        [line for name, lines in files.items() if name.endswith(end) for line in lines]
        for end in (".e", ".f")
    )
    rows = []
    for count in (10_000, 100_000):
        kept = [*target[: count // 2], *target[count // 2 + count // 50 : count]]
        paths = write(scratch / "source", source[:count]), write(scratch / "target", kept)
        assert len(source) >= count
        cost = sentences(*paths, scratch / "pairs.txt")
        given = {
            f"{a.strip()} ||| {b.strip()}" for a, b in zip(source[:count], target, strict=False)
        }
        found = (scratch / "pairs.txt").read_text("utf-8").split("\n")
        same = 100 * sum(map(given.__contains__, found)) / len(kept)
        rows.append([f"{count:,}", cost.wall, round(cost.megabytes), same])
    limits.at_most("the growth in time", rows[1][1] / rows[0][1], MOST_GROWTH)
    limits.at_most("megabytes", rows[1][2], MOST_MEGABYTES)
    print_table("One document", ["Lines", "Seconds", "MB", "Paired as in the corpus, %"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", action="append", choices=["ratio", "scale"])
    parser.add_argument("--runs", type=int, default=3)
    arguments, limits = parser.parse_args(), Limits()
    parts = arguments.only or ("ratio", "scale")
    with tempfile.TemporaryDirectory() as scratch:
        if "ratio" in parts:
            ratios(arguments.data, Path(scratch), arguments.runs, limits)
        if "scale" in parts:
            scale(arguments.data, Path(scratch), limits)
    limits.finish()


if __name__ == "__main__":
    main()
