"""Time `--config encoder` beside the simalign package, and score other encoders.

    python benchmarks/encoders.py $DATA [--only speed] [--only accuracy] [--encoder NAME]...

Nothing else should be running.
"""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import REFINER, Limits, measure, print_table
from peers import SIMALIGN_OPTIONS
from tasks import LANGUAGES, MBERT, Bench

from refiner import Aligner

_PAIRS_OF_EACH_LANGUAGE = 50
_ONE_PAIR = "The red car .", "La voiture rouge ."


def speed(bench: Bench, threads: int) -> float:
    import torch
    from simalign import SentenceAligner

    pairs = [pair for task in bench.xlwa.values() for pair in task.pairs[:_PAIRS_OF_EACH_LANGUAGE]]
    ours = Aligner("encoder", threads=threads, device="cpu")
    theirs = SentenceAligner(MBERT, **SIMALIGN_OPTIONS)

    def run_theirs(some: list) -> None:
        for pair in some:
            theirs.get_word_aligns(pair.source, pair.target)

    torch.set_num_threads(threads)
    rates: dict[str, list[float]] = {"simalign": [], "--config encoder": []}
    for some in (pairs[:8], pairs, pairs, pairs):
        for name, run in zip(rates, (run_theirs, ours.align), strict=True):
            start = time.perf_counter()
            run(some)
            rates[name].append(len(some) / (time.perf_counter() - start))
    peer, ours = (statistics.median(found[1:]) for found in rates.values())
    rows = [[name, rate, rate / peer] for name, rate in zip(rates, (peer, ours), strict=True)]
    print_table(f"{len(pairs)} XL-WA pairs", ["", "Pairs a second", "× simalign"], rows)
    return ours / peer


def one_pair(threads: int, limits: Limits) -> None:
    """Time whole commands, whose models are cached. Neither asks the hub."""
    code = (
        f"import simalign, torch; torch.set_num_threads({threads});"
        f"print(simalign.SentenceAligner({MBERT!r}, **{SIMALIGN_OPTIONS})"
        f".get_word_aligns(*map(str.split, {_ONE_PAIR})))"
    )
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "pair.txt")).write_text(" ||| ".join(_ONE_PAIR))
        ours = *REFINER, "align", path, "--config", "encoder", "--threads", threads
        commands = {
            "simalign": (sys.executable, "-c", code),
            "--config encoder": ours,
            "with --tokenize": (*ours, "--tokenize"),
        }
        offline = {"HF_HUB_OFFLINE": "1"}
        runs = [[measure(*command, env=offline) for command in commands.values()] for _ in range(4)]
    costs = np.median(runs[1:], axis=0)[:, [0, 2]]
    rows = [[name, *cost, *cost / costs[0]] for name, cost in zip(commands, costs, strict=True)]
    print_table("One pair", ["", "Wall, s", "Peak, MB", "× its time", "× its memory"], rows)
    limits.at_most("one pair's time against simalign", rows[1][3], 1 / 3)
    limits.at_most("one pair's memory against simalign", rows[1][4], 1 / 2)


def accuracy(bench: Bench, names: list[str]) -> None:
    def row(name: str, config: str) -> list:
        settings = {"features.encoder.model": name}
        return bench.by_language(
            f"{name}, {config}", lambda task: task.aer(Aligner(config, settings=settings))
        )

    rows = [row(name, config) for name in names for config in ("encoder", "default")]
    print_table("XL-WA with no corpus and with one", ["", *LANGUAGES, "Mean"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", action="append", choices=["speed", "accuracy"])
    parser.add_argument("--encoder", action="append")
    parser.add_argument("--threads", type=int, default=2)
    arguments, limits = parser.parse_args(), Limits()
    bench, parts = Bench(arguments.data, "", Path()), arguments.only or ["speed", "accuracy"]
    if "speed" in parts:
        one_pair(arguments.threads, limits)  # First, while this process is small.
        limits.at_most("time against simalign", 1 / speed(bench, arguments.threads), 1 / 12)
    if "accuracy" in parts:
        accuracy(bench, arguments.encoder or [MBERT, "FacebookAI/xlm-roberta-base"])
    limits.finish()


if __name__ == "__main__":
    main()
