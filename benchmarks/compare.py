"""Compare this checkout with another one's command: the links' bytes, the time and the memory.

    python benchmarks/compare.py $DATA OTHER/.venv/bin/refiner [--config NAME]... [--corpus NAME]...

docs/accuracy.md says what $DATA holds. Each command runs once to compile its kernels and fill the
caches, and then the two take turns. It fails if any links differ. Needs Linux or macOS.
"""

import argparse
import hashlib
import os
import statistics
import sys
import tempfile
from collections.abc import Sequence
from itertools import islice, product
from pathlib import Path

from common import REFINER, Cost, measure, print_table

CONFIGS = {
    "default": (),
    "fast": ("--config", "fast"),
    "paper": ("--config", "paper"),
    "encoder": ("--config", "encoder"),
    "with-encoder": ("--encoder", "small"),
}
CORPORA = "hu", "hansards"
FIGURES = {"wall": "Wall, s", "cpu": "CPU, s", "megabytes": "Peak, MB"}


def write_corpus(data: Path, name: str, most_pairs: int | None, folder: Path) -> list[Path]:
    """Write the two sides line by line, since this process's memory counts toward a command's."""
    sides = [folder / f"{name}.source", folder / f"{name}.target"]
    for column, path in enumerate(sides):
        if name == "hansards":
            lines = (data / "hansards50k" / f"corpus.{('en', 'fr')[column]}").open("rb")
        else:
            parts = (data / "xlwa" / name / f"{part}.tsv" for part in ("test", "dev", "train"))
            rows = (row for part in parts for row in part.read_bytes().splitlines())
            lines = (row.split(b"\t")[column] + b"\n" for row in rows)
        with path.open("wb") as file:
            file.writelines(islice(lines, most_pairs))
    return sides


def take_turns(
    commands: Sequence[Sequence[object]], job: Sequence[object], runs: int, links: Path
) -> tuple[bool, list[list[Cost]]]:
    """Return whether every run gave the same bytes, and each command's costs."""
    digests, costs = set(), [list[Cost]() for _ in commands]
    for number in range(runs):
        turns = list(zip(commands, costs, strict=True))
        for command, found in reversed(turns) if number % 2 else turns:
            found.append(measure(*command, *job, "-o", links))
            digests.add(hashlib.sha256(links.read_bytes()).digest())
            links.unlink()
    return len(digests) == 1, costs


def medians(costs: list[list[Cost]]) -> list[str]:
    """Return "this / other = ratio" for each figure."""
    cells = []
    for figure in FIGURES:
        ours, theirs = (statistics.median(getattr(c, figure) for c in runs) for runs in costs)
        cells.append(f"{ours:.1f} / {theirs:.1f} = {ours / theirs:.2f}")
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("other", type=Path, help="The other checkout's `refiner`.")
    parser.add_argument("--config", action="append", choices=CONFIGS)
    parser.add_argument("--corpus", action="append", choices=CORPORA)
    parser.add_argument("--runs", type=int, default=3, help="Timed runs of each command.")
    parser.add_argument("--first-pairs", type=int, help="Pairs of the first run; all by default.")
    parser.add_argument("--pairs", type=int, help="Use only so many pairs of each corpus.")
    parser.add_argument("--format", default="pharaoh", help="`scored` compares probabilities too.")
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    if arguments.runs < 1:
        parser.error("--runs must be 1 or more")
    # Otherwise only a checkout that happens to have bytecode would be spared compiling its source.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    commands, rows = (REFINER, (arguments.other,)), []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for corpus, config in product(arguments.corpus or CORPORA, arguments.config or CONFIGS):
            options = *CONFIGS[config], "--format", arguments.format, "--threads", arguments.threads
            is_same, first_pairs = True, arguments.first_pairs or arguments.pairs
            for pairs, runs in ((first_pairs, 1), (arguments.pairs, arguments.runs)):
                job = "align", *write_corpus(arguments.data, corpus, pairs, folder), *options
                is_equal, costs = take_turns(commands, job, runs, folder / "links")
                is_same &= is_equal
            rows.append([corpus, config, "equal" if is_same else "DIFFER", *medians(costs)])
            print(*rows[-1], sep="; ", file=sys.stderr, flush=True)
    title = f"This checkout / the other, as medians of {arguments.runs} runs"
    print_table(title, ["Corpus", "Config", "Links", *FIGURES.values()], rows)
    if any(row[2] != "equal" for row in rows):
        sys.exit("Some links differ.")


if __name__ == "__main__":
    main()
