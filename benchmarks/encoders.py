"""Time `--config encoder` beside the simalign package, and score other encoders.

    python benchmarks/encoders.py $DATA [--only speed] [--only accuracy] [--encoder NAME]...

Nothing else should be running. Loading the model is not timed, for either.
"""

import argparse
import statistics
import time
from pathlib import Path

from common import Limits, print_table
from tasks import ENCODER, LANGUAGES, Bench

from refiner import Aligner

_PAIRS_OF_EACH_LANGUAGE = 50


def speed(bench: Bench, threads: int) -> float:
    import torch
    from simalign import SentenceAligner

    pairs = [pair for task in bench.xlwa.values() for pair in task.pairs[:_PAIRS_OF_EACH_LANGUAGE]]
    ours = Aligner("encoder", threads=threads, device="cpu")
    # Argmax is the quickest of its methods.
    theirs = SentenceAligner(ENCODER, token_type="bpe", matching_methods="a", device="cpu")

    def run_theirs(some: list) -> None:
        torch.set_num_threads(threads)
        for pair in some:
            theirs.get_word_aligns(pair.source, pair.target)

    rates: dict[str, list[float]] = {"simalign": [], "--config encoder": []}
    for some in (pairs[:8], pairs, pairs, pairs):
        for name, run in zip(rates, (run_theirs, ours.align), strict=True):
            start = time.perf_counter()
            run(some)
            rates[name].append(len(some) / (time.perf_counter() - start))
    peer, own = (statistics.median(found[1:]) for found in rates.values())
    rows = [[name, rate, rate / peer] for name, rate in zip(rates, (peer, own), strict=True)]
    print_table(f"{len(pairs)} XL-WA pairs", ["", "Pairs a second", "× simalign"], rows)
    return own / peer


def accuracy(bench: Bench, names: list[str]) -> None:
    rows = []
    for name in names:
        aligner = Aligner("encoder", settings={"features.encoder.model": name})
        rows.append(
            bench.by_language(name, lambda task, own=aligner: task.score(task.test(own)).aer)
        )
    print_table("XL-WA with no corpus", ["", *LANGUAGES, "Mean"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", action="append", choices=["speed", "accuracy"])
    parser.add_argument("--encoder", action="append")
    parser.add_argument("--threads", type=int, default=2)
    arguments, limits = parser.parse_args(), Limits()
    bench, parts = Bench(arguments.data, "", Path()), arguments.only or ["speed", "accuracy"]
    if "speed" in parts:
        limits.at_most("time against simalign", 1 / speed(bench, arguments.threads), 0.5)
    if "accuracy" in parts:
        accuracy(bench, arguments.encoder or ["FacebookAI/xlm-roberta-base"])
    limits.finish()


if __name__ == "__main__":
    main()
