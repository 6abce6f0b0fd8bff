"""Time calls on an aligner that is loaded and warm. Any release can run this.

python benchmarks/loaded.py OUTPUT THREADS (align | align_pair) (MODEL | encoder) PAIRS.tsv
"""

import json
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

from refiner import Aligner


def seconds(function: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def main(output: str, threads: str, call: str, model: str, text: str) -> None:
    lines = Path(text).read_text("utf-8").splitlines()
    pairs = [tuple(side.split() for side in line.split("\t")[:2]) for line in lines]
    aligner = (Aligner if model == "encoder" else Aligner.load)(model, threads=int(threads))
    if call == "align":
        aligner.align(pairs[:20])
        found = {"seconds": seconds(aligner.align, pairs)}
    else:
        alone = [aligner.align_pair(*pair).links for pair in pairs]
        together = [alignment.links for alignment in aligner.align(pairs)]
        found = {
            "seconds": statistics.median(seconds(aligner.align_pair, *pair) for pair in pairs),
            "differing": sum(one != other for one, other in zip(alone, together, strict=True)),
        }
    Path(output).write_text(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
