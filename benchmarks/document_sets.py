"""Documents with gold groups of sentences, and strict F1 as Vecalign defines it."""

import json
import tarfile
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

Group = tuple[tuple[int, ...], tuple[int, ...]]
Unit = tuple[list[str], list[str]]  # The sentences of a group.


class GoldPair(NamedTuple):
    name: str
    source: list[str]
    target: list[str]
    gold: list[Group]


def read_archive(
    path: Path, folder: str, encoding: str = "utf-8", most: int | None = None
) -> dict[str, list[str]]:
    """Return the lines of each file in one of an archive's folders, or of the first files."""
    with tarfile.open(path) as archive:
        files = islice(
            (m for m in archive if m.isfile() and Path(m.name).parent.name == folder), most
        )
        texts = {Path(m.name).name: archive.extractfile(m).read().decode(encoding) for m in files}
    return {name: text.removesuffix("\n").split("\n") for name, text in sorted(texts.items())}


def read_set(data: Path, name: str) -> list[GoldPair]:
    files = read_archive(data / "documents.tar.xz", name)
    stems = [file.removesuffix(".gold") for file in files if file.endswith(".gold")]
    return [
        GoldPair(stem, files[f"{stem}.src"], files[f"{stem}.tgt"], _groups(files[f"{stem}.gold"]))
        for stem in stems
    ]


def pair_of(units: Iterable[Unit]) -> GoldPair:
    """Put groups together. Where one side is empty, each sentence of the other stands alone."""
    pair = GoldPair("", [], [], [])
    for source, target in units:
        sides = (pair.source, source), (pair.target, target)
        numbers = [tuple(range(len(text), len(text) + len(more))) for text, more in sides]
        if source and target:
            pair.gold.append((numbers[0], numbers[1]))
        else:
            pair.gold.extend([((n,), ()) for n in numbers[0]] + [((), (n,)) for n in numbers[1]])
        for text, more in sides:
            text.extend(more)
    return pair


def strict_f1(pairs: Sequence[GoldPair], found: Sequence[Iterable[Group]]) -> float:
    """Precision is over all groups that were found, and recall over the gold's with both sides."""
    right = count = recalled = wanted = 0
    for pair, groups in zip(pairs, map(set, found), strict=True):
        with_both = set(filter(all, pair.gold))
        right, count = right + len(groups & set(pair.gold)), count + len(groups)
        recalled, wanted = recalled + len(groups & with_both), wanted + len(with_both)
    precision, recall = right / count, recalled / wanted
    return 200 * precision * recall / (precision + recall) if recall else 0.0


def _groups(lines: list[str]) -> list[Group]:
    sides = ([tuple(json.loads(side)) for side in line.split(":")[:2]] for line in lines if line)
    return [(source, target) for source, target in sides]
