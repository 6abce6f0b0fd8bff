"""How well `refiner filter` tells good pairs from bad, and what it costs.

    python benchmarks/filtering.py DATA [--only crawl|spoiled|clean|small|speed]... [--tuning]

DATA holds crawl/, ntrex.tar.xz and hansards50k/. With --tuning, the crawl's first 500 pairs are
scored in place of its last 1,500.
"""

import argparse
import filecmp
import gzip
import json
import logging
import random
import statistics
import tarfile
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
from common import REFINER, Limits, measure, print_table, refiner
from sklearn.metrics import roc_auc_score

from refiner import Verdict, filter_pairs

Pair = tuple[str, str]

CRAWLS, TUNING_PAIRS = ("de", "fi", "pl"), 500
REPORTED, THIRD_LANGUAGES = ("fra", "tur"), {"fra": "deu", "tur": "pol"}
UNSEEN = "fin", "heb", "amh", "yor", "mya"
ENCODERS = {"from the corpus alone": None, "--encoder small": "small"}
# With the encoder: the share of each fault that must be found.
FAULTS = {
    "another sentence's translation": 98,
    "a copy with a word or two changed": 98,
    "a third language": 90,
    "half of the translation missing": 90,
    "five words added": 75,
    "five words dropped": 40,
}
FALSE_ALARMS, RUNS = 0.05, 5


@cache
def ntrex(data: Path) -> dict[str, list[str]]:
    with tarfile.open(data / "ntrex.tar.xz") as archive:
        members = [member for member in archive if member.isfile()]
        texts = {Path(m.name).stem: archive.extractfile(m).read().decode() for m in members}
    return {language: text.rstrip("\n").split("\n") for language, text in texts.items()}


def spoiled(
    texts: dict[str, list[str]], language: str, third: str, faults: Sequence[str], share: float
) -> tuple[list[Pair], dict[int, str]]:
    """Return the pairs, and the fault of each that was spoiled. Those have ten words or more."""
    rng, sources, targets = random.Random(0), texts["eng"], texts[language]
    long = [line for line, target in enumerate(targets) if len(target.split()) >= 10]
    lines = rng.sample(long, round(share * len(targets)))
    chosen = {line: faults[number % len(faults)] for number, line in enumerate(lines)}
    pairs = list(zip(sources, targets, strict=True))
    for line, fault in chosen.items():
        words, copy = targets[line].split(), sources[line].split()
        other = targets[rng.choice([n for n in long if n != line])].split()
        for _ in range(rng.randint(1, 2)):
            copy[rng.randrange(len(copy))] = rng.choice(words)
        at, start, cut = (
            rng.randint(0, len(t) - n) for t, n in ((words, 0), (other, 5), (words, 5))
        )
        versions = (
            other,
            copy,
            texts[third][line].split(),
            words[: len(words) // 2],
            words[:at] + other[start : start + 5] + words[at:],
            words[:cut] + words[cut + 5 :],
        )
        pairs[line] = sources[line], " ".join(versions[list(FAULTS).index(fault)])
    return pairs, chosen


def found(scores: Sequence[float], chosen: dict[int, str]) -> float:
    """Return the percentage of spoiled pairs that score under all but 5% of the others."""
    clean = [score for line, score in enumerate(scores) if line not in chosen]
    limit = np.quantile(clean, FALSE_ALARMS, method="lower")
    return 100 * statistics.mean(float(scores[line] < limit) for line in chosen)


def scores_of(pairs: Sequence[Pair], encoder: str | None) -> list[float]:
    return [verdict.score for verdict in filter_pairs(pairs, tokenize=True, encoder=encoder)]


def rejected(verdicts: Sequence[Verdict]) -> float:
    return 100 * statistics.mean(float(not verdict.is_kept) for verdict in verdicts)


def crawl(data: Path, limits: Limits, is_tuning: bool = False) -> None:
    scored = slice(TUNING_PAIRS) if is_tuning else slice(TUNING_PAIRS, None)
    areas: dict[str, list[float]] = {name: [] for name in ("Bicleaner", *ENCODERS)}
    for language in CRAWLS:
        with gzip.open(data / "crawl" / f"en-{language}.jsonl.gz", "rt", encoding="utf-8") as file:
            rows = list(map(json.loads, file))
        pairs = [(row["source"], row["target"]) for row in rows]
        judged = np.array([row["judgement"] for row in rows])[scored]
        is_used, is_good = np.isin(judged, list("VFAL")), np.isin(judged, list("VF"))
        scores = {name: scores_of(pairs, encoder) for name, encoder in ENCODERS.items()}
        for name, values in {"Bicleaner": [row["bicleaner"] for row in rows], **scores}.items():
            used = np.array(values, float)[scored][is_used]
            areas[name].append(100 * roc_auc_score(is_good[is_used], used))
    rows = [[name, *values, statistics.mean(values)] for name, values in areas.items()]
    print_table("Crawled pairs: area under the ROC curve", ["", *CRAWLS, "mean"], rows)
    for name, least in zip(ENCODERS, (82, 84), strict=True):
        limits.at_least(f"crawl, {name}", statistics.mean(areas[name]), least)


def faults(data: Path, limits: Limits) -> None:
    columns = [(name, language) for name in ENCODERS for language in REPORTED]
    rows = []
    for fault, least in FAULTS.items():
        rows.append(row := [fault])
        for name, language in columns:
            pairs, chosen = spoiled(ntrex(data), language, THIRD_LANGUAGES[language], [fault], 0.1)
            row.append(share := found(scores_of(pairs, ENCODERS[name]), chosen))
            limits.at_least(f"{fault}, {language}", share, least if ENCODERS[name] else 0)
    rows.append(row := ["all six, in half of the pairs"])
    for name, language in columns:
        pairs, chosen = spoiled(ntrex(data), language, THIRD_LANGUAGES[language], [*FAULTS], 0.5)
        row.append(found(scores_of(pairs, ENCODERS[name]), chosen))
    header = ["", *(f"{language}, {name}" for name, language in columns)]
    print_table("A tenth of the pairs spoiled: found at 5% false alarms", header, rows)


def clean(data: Path, limits: Limits) -> None:
    texts, rows = ntrex(data), []
    for name, encoder in ENCODERS.items():
        rows.append(row := [name])
        for language in (*REPORTED, *UNSEEN):
            pairs = list(zip(texts["eng"], texts[language], strict=True))
            row.append(share := rejected(filter_pairs(pairs, tokenize=True, encoder=encoder)))
            if language in REPORTED:
                limits.at_most(f"clean {language}, {name}", share, 100 * FALSE_ALARMS)
    print_table("Clean pairs that are rejected, in per cent", ["", *REPORTED, *UNSEEN], rows)


def small(data: Path, limits: Limits) -> None:
    """Cut the Turkish pairs into corpora of each size, and pool their scores."""
    pairs, chosen = spoiled(ntrex(data), "tur", "pol", [next(iter(FAULTS))], 0.1)
    sizes, rows = (20, 250, 2000), []
    for name, encoder in ENCODERS.items():
        rows.append(row := [name])
        for size in sizes:
            parts = (pairs[start : start + size] for start in range(0, len(pairs), size))
            row.append(found([s for part in parts for s in scores_of(part, encoder)], chosen))
    print_table("Unrelated translations found, by the corpus's pairs", ["", *map(str, sizes)], rows)


def speed(data: Path, limits: Limits) -> None:
    sides = [data / "hansards50k" / f"corpus.{language}" for language in ("en", "fr")]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        long = [folder / f"long{side.suffix}" for side in sides]
        for side, path in zip(sides, long, strict=True):
            path.write_bytes(side.read_bytes() * 10)
        model, scores = folder / "model", [folder / "one", folder / "two"]
        for threads, path in enumerate(scores, 1):
            refiner("filter", *sides, "--threads", threads, "--scores", path, "--save", model)
        limits.at_least("the same bytes on one thread", filecmp.cmp(*scores, shallow=False), 1)
        commands = {"align": ["-o", folder / "links"], "filter": ["-o", folder / "kept.tsv"]}
        costs = [
            [measure(*REFINER, command, *sides, *output) for command, output in commands.items()]
            for _ in range(RUNS)
        ]
        streams = [
            measure(*REFINER, "filter", *files, "--model", model, *commands["filter"])
            for files in (sides, long)
        ]
    ratios = {
        "time, over `align`'s": statistics.median(new.wall / old.wall for old, new in costs),
        "memory, over `align`'s": statistics.median(b.megabytes / a.megabytes for a, b in costs),
        "memory with a saved model, at ten times the input": streams[1].megabytes
        / streams[0].megabytes,
    }
    print_table("Hansards 50K", ["", "ratio"], list(ratios.items()))
    for (label, ratio), most in zip(ratios.items(), (1.3, 1.3, 1.1), strict=True):
        limits.at_most(label, ratio, most)


PARTS: dict[str, Callable[[Path, Limits], None]] = {
    "crawl": crawl,
    "spoiled": faults,
    "clean": clean,
    "small": small,
    "speed": speed,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument("--tuning", action="store_true")
    arguments, limits = parser.parse_args(), Limits()
    logging.disable(logging.WARNING)
    if arguments.tuning:
        crawl(arguments.data, limits, is_tuning=True)
    for part in () if arguments.tuning else arguments.only or PARTS:
        PARTS[part](arguments.data, limits)
    limits.finish()


if __name__ == "__main__":
    main()
