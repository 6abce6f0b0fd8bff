"""The accuracy of `refiner sentences`. It fails if a figure is under its limit.

    python benchmarks/sentences.py $DATA [--only PART]... [--set NAME]... [--no-encoder]

The parts: `gold` scores the sets with gold groups, `unknown` verses in languages that the encoder
was not built for, `gap` running text with a stretch missing, and `splitting` the ends that are
found in running text. The `-dev` sets are for tuning.
"""

import argparse
import gzip
import json
import tempfile
import textwrap
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice
from pathlib import Path
from random import Random
from statistics import mean
from typing import Any
from unicodedata import category

from common import Limits, print_table, refiner
from document_sets import GoldPair, Unit, pair_of, read_archive, read_set, strict_f1

from refiner.formats.documents.splitting import sentence_spans

PARTS = "gold", "unknown", "gap", "splitting"
# Without the encoder and with it.
LEAST_F1 = {
    "textberg-test": (90.5, 93.6),
    "mac-test": (87.5, 92.0),
    "baf": (93, 94),
    "parice": (93, 95.5),
}
CONFIDENT, LEAST_RIGHT = 0.9, 95
VERSES = "teach/helfi-grc-fi", "wide/hbo-fi"
MOST_HARM = 0.2
GAP_LANGUAGES = "fra", "fin", "tur", "ukr", "arb", "hin", "zho-CN", "jpn", "amh", "zul"
LEAST_UNITS, MOST_WRONG = 680, 2

Found = list[dict[str, Any]]


def aligned(texts: Sequence[tuple[str, str]], *options: str) -> list[Found]:
    """Run the command on two folders, and return each document's groups."""
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, side) for side in ("source", "target")]
        for side, folder in enumerate(folders):
            folder.mkdir()
            for number, pair in enumerate(texts):
                (folder / f"{number}.txt").write_text(pair[side], "utf-8")
        lines = refiner("sentences", *folders, "--format", "jsonl", *options).split("\n")[:-1]
    groups = list(map(json.loads, lines))
    return [[g for g in groups if g["document"] == f"{n}.txt"] for n in range(len(texts))]


def scores(pairs: Sequence[GoldPair], options: Sequence[str]) -> tuple[float, float, float]:
    """Return strict F1, the share of confident groups, and the share of those that are right."""
    texts = [("\n".join(pair.source) + "\n", "\n".join(pair.target) + "\n") for pair in pairs]
    found = [
        {(tuple(g["source_sentences"]), tuple(g["target_sentences"])): g["confidence"] for g in own}
        for own in aligned(texts, "--lines", *options)
    ]
    is_right = [
        group in gold
        for gold, own in zip((set(pair.gold) for pair in pairs), found, strict=True)
        for group, confidence in own.items()
        if confidence > CONFIDENT
    ]
    share = 100 * len(is_right) / sum(map(len, found))
    return strict_f1(pairs, found), share, 100 * sum(is_right) / len(is_right)


def gold_sets(data: Path, names: Sequence[str], modes: list[list[str]], limits: Limits) -> None:
    rows = []
    for name in names:
        for options, least in zip(modes, LEAST_F1.get(name, (0, 0)), strict=False):
            label = " ".join([name, *options])
            f1, share, right = scores(read_set(data, name), options)
            limits.at_least(f"{label}, F1", f1, least)
            limits.at_least(f"{label}, confident groups that are right", right, LEAST_RIGHT)
            rows.append([label, f1, share, right])
    print_table(
        "Gold groups", ["Set", "Strict F1", f"Over {CONFIDENT}, %", "Of those right, %"], rows
    )


def verse_units(verses: list[list[str]], random: Random) -> Iterator[Unit]:
    """A fifth of the groups join two verses on one side, and one in 25 has lost a side."""
    rows = iter(verses)
    while taken := list(islice(rows, 2 if random.random() < 0.2 else 1)):
        sides, side = [[row[k] for row in taken] for k in range(2)], random.randrange(2)
        sides[side] = [] if random.random() < 0.04 else [" ".join(sides[side])]
        yield sides[0], sides[1]


def unknown_languages(data: Path, modes: list[list[str]], limits: Limits) -> None:
    rows = []
    for name in VERSES:
        with gzip.open(data / f"{name}.tsv.gz", "rt", encoding="utf-8") as file:
            verses = [line.split("\t") for line in islice(file, 1000, 3000)]
        starts, random = range(0, len(verses), 250), Random(0)
        pairs = [pair_of(verse_units(verses[n : n + 250], random)) for n in starts]
        rows.append([name, *(scores(pairs, options)[0] for options in modes)])
        limits.at_most(f"{name}, the encoder's harm", rows[-1][1] - rows[-1][-1], MOST_HARM)
    print_table("Verses: strict F1", ["Text", "No encoder", "With it"][: 1 + len(modes)], rows)


def running_text(lines: dict[int, str], random: Random) -> tuple[str, list[int]]:
    """Return wrapped paragraphs, and the line of each character that is no white space."""
    rest, paragraphs = iter(lines.values()), []
    while taken := list(islice(rest, random.randint(1, 7))):
        paragraphs.append(
            textwrap.fill(" ".join(taken), 72, break_long_words=False, break_on_hyphens=False)
        )
    return "\n\n".join(paragraphs), [n for n, line in lines.items() for _ in "".join(line.split())]


def wrong_units(groups: Found, owners: Sequence[list[int]]) -> tuple[int, int]:
    """A unit is wrong unless its two sides have text of the same lines."""
    units = wrong = 0
    places = [0, 0]
    for group in groups:
        lines = []
        for k, side in enumerate(("source", "target")):
            start, places[k] = places[k], places[k] + len("".join(group[side].split()))
            lines.append(set(owners[k][start : places[k]]))
        units, wrong = units + all(lines), wrong + (all(lines) and lines[0] != lines[1])
    return units, wrong


def gaps(data: Path, modes: list[list[str]], limits: Limits) -> None:
    files, rows = read_archive(data / "ntrex.tar.xz", "ntrex"), []
    for language in GAP_LANGUAGES:
        random, kept = Random(0), [*range(375), *range(525, 900)]
        texts, owners = zip(
            running_text(dict(enumerate(files["eng.txt"][:900])), random),
            running_text({n: files[f"{language}.txt"][n] for n in kept}, random),
            strict=True,
        )
        rows.append([language])
        for options in modes:
            units, wrong = wrong_units(aligned([texts], *options)[0], owners)
            limits.at_least(" ".join([language, *options, "units"]), units, LEAST_UNITS)
            limits.at_most(" ".join([language, *options, "wrong"]), 100 * wrong / units, MOST_WRONG)
            rows[-1] += [units, 100 * wrong / units]
    header = ["English and", "Units", "Wrong, %", "With the encoder", "Wrong, %"]
    print_table("900 NTREX lines as running text, and 150 missing", header[: len(rows[0])], rows)


def splitting(data: Path) -> None:
    """Join the lines eight to a paragraph, and split them again with no language given."""
    rows = {}
    for name, lines in read_archive(data / "ntrex.tar.xz", "ntrex").items():
        lines, count, found = list(filter(None, map(str.strip, lines))), 0, []
        for own in (lines[start : start + 8] for start in range(0, len(lines), 8)):
            ends = {stop + 1 for _, stop in sentence_spans(" ".join(own))}
            places = accumulate(len(line) + 1 for line in own)
            found += [(line, place in ends) for line, place in zip(own, places, strict=True)][:-1]
            count += len(ends)
        marked = [is_found for line, is_found in found if category(line[-1]).startswith("P")]
        shares = 100 * mean(marked), 100 * mean(is_found for _, is_found in found)
        rows[name.removesuffix(".txt")] = [*shares, count / len(lines)]
    thai, lowest = rows.pop("tha"), min(rows, key=rows.__getitem__)
    table = [[f"mean of {len(rows)}", *map(mean, zip(*rows.values(), strict=True))]]
    table += [[f"{lowest}, the lowest", *rows[lowest]], ["tha, not in the mean", *thai]]
    header = ["Language", "Marked line ends found, %", "Of all, %", "Sentences for each line"]
    print_table("Splitting NTREX", header, table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument("--set", action="append")
    parser.add_argument("--no-encoder", action="store_true")
    arguments, limits = parser.parse_args(), Limits()
    modes = [[]] if arguments.no_encoder else [[], ["--encoder", "small"]]
    parts = arguments.only or PARTS
    if "gold" in parts:
        gold_sets(arguments.data, arguments.set or list(LEAST_F1), modes, limits)
    if "unknown" in parts:
        unknown_languages(arguments.data, modes, limits)
    if "gap" in parts:
        gaps(arguments.data, modes, limits)
    if "splitting" in parts:
        splitting(arguments.data)
    limits.finish()


if __name__ == "__main__":
    main()
