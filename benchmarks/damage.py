"""Damage saved models in seeded ways, and apply each: none may crash, hang or raise a stray error.

python benchmarks/damage.py MODEL... --corpus FILE [--parses FILE] [--count 500]
"""

import argparse
import faulthandler
import logging
import random
import re
import shutil
import tempfile
import warnings
from collections import Counter
from pathlib import Path

from refiner import Aligner, RefinerError

SECONDS_FOR_A_HANG = 300


def damage(folder: Path, seed: int) -> None:
    """Change bits, bytes or a block of the arrays, or a character or a number in the manifest."""
    rng = random.Random(seed)
    kind = rng.choice(["bit", "bytes", "block", "character", "digit"])
    path = folder / ("manifest.json" if kind in ("character", "digit") else "arrays.bin")
    data = bytearray(path.read_bytes())
    at = rng.randrange(len(data))
    if kind == "bit":
        data[at] ^= 1 << rng.randrange(8)
    elif kind == "bytes":
        for _ in range(rng.randint(1, 20)):
            data[rng.randrange(len(data))] = rng.randrange(256)
    elif kind == "block":
        size = min(rng.choice([4, 64, 4096]), len(data) - at)
        data[at : at + size] = rng.choice([bytes(size), b"\xff" * size, rng.randbytes(size)])
    else:
        places = re.finditer(rb"\d" if kind == "digit" else rb"\S", data)
        at = rng.choice([found.start() for found in places])
        data[at] = rng.choice(b"0123456789-.e") if kind == "digit" else rng.randrange(32, 127)
    path.write_bytes(data)


def outcomes(model: Path, corpus: Path, parses: Path | None, seeds: range) -> Counter[str]:
    """Count the damaged copies that are refused, give the same links, or give others."""
    expected = Aligner.load(model, threads=1).align(corpus, parses=parses)
    found: Counter[str] = Counter()
    for seed in seeds:
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            copy = shutil.copytree(model, Path(scratch, "model"))
            damage(copy, seed)
            try:
                alignments = Aligner.load(copy, threads=1).align(corpus, parses=parses)
            except RefinerError:
                found["refused"] += 1
            else:
                is_same = list(map(str, alignments)) == list(map(str, expected))
                found["same links" if is_same else "other links"] += 1
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--corpus", type=Path, required=True)
    parser.add_argument("--parses", type=Path)
    parser.add_argument("--count", type=int, default=500)
    options = parser.parse_args()
    logging.disable()
    faulthandler.enable()
    for model in options.models:
        faulthandler.dump_traceback_later(SECONDS_FOR_A_HANG, exit=True)
        found = outcomes(model, options.corpus, options.parses, range(options.count))
        print(model, dict(sorted(found.items())), flush=True)


if __name__ == "__main__":
    main()
