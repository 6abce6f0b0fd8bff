"""How well mistakes in a corpus are found: put known ones into clean corpora, and look for them.

    python benchmarks/mistakes.py DATA [--trials N]

DATA holds hansards50k/, and any of xlwa/LANG/*.tsv, teach/LANG.tsv.gz and pud/*.conllu.xz.
"""

import argparse
import logging
import random
import re
from collections.abc import Iterator
from pathlib import Path

from common import Limits, print_table

from refiner.checks.inspection import Finding, Inspector
from refiner.checks.mistakes import warnings_of
from refiner.corpus.batching import Batcher
from refiner.corpus.vocabulary import Vocabulary, VocabularyBuilder
from refiner.formats.corpus import CorpusFiles, read_pairs
from refiner.formats.text.lines import read_lines
from refiner.records import Text, TextPair

Lines = list[tuple[str, str]]
Words = tuple[Vocabulary, Vocabulary]

STRETCH, TOLERANCE = 100, 20


def read(*paths: Path) -> Lines:
    return [(" ".join(p.source), " ".join(p.target)) for p in read_pairs(CorpusFiles(*paths))]


def treebank(path: Path) -> dict[str, str]:
    sentences = {}
    for block in "\n".join(read_lines(path)).split("\n\n"):
        if name := re.search(r"# sent_id = (\S+)", block):
            sentences[name[1]] = " ".join(re.findall(r"^\d+\t([^\t]+)", block, re.MULTILINE))
    return sentences


def corpora(data: Path) -> Iterator[tuple[str, Lines]]:
    yield "hansards", read(data / "hansards50k/corpus.en", data / "hansards50k/corpus.fr")
    for folder in sorted(data.glob("xlwa/*/")):
        if text := [pair for path in sorted(folder.glob("*.tsv")) for pair in read(path)]:
            yield f"xlwa {folder.name}", text
    for path in sorted(data.glob("teach/??.tsv.gz")):
        yield f"teach {path.name[:2]}", read(path)
    banks = {path.name[:2]: treebank(path) for path in sorted(data.glob("pud/*.conllu.xz"))}
    for language in sorted(set(banks) - {"en"}):
        yield f"pud {language}", [(en, banks[language][key]) for key, en in banks["en"].items()]


def inspect(text: Lines, words: Words | None = None) -> tuple[list[Finding], Words]:
    """Judge the text by its own words, as training does, or by a model's, as `apply` does."""
    source, target = VocabularyBuilder(), VocabularyBuilder()
    records = ((TextPair(*map(Text, pair)), None) for pair in text)
    batches = list(Batcher(source, target, True, 2000).batches(records))
    for batch in batches:
        source.count(batch.source.ids)
        target.count(batch.target.ids)
    counted = source.finish(), target.finish()
    inspector = Inspector(*(words or counted))
    inspector.add(batches, len(text))
    return inspector.findings(), counted


def miss(found: list[Finding], kind: str, pairs: range, shift: int = 0) -> float:
    """Return by how many lines the best finding of that kind misses either end."""
    return min(
        (
            max(abs(f.pairs.start - pairs.start), abs(f.pairs.stop - pairs.stop))
            for f in found
            if (f.kind, f.shift) == (kind, shift)
        ),
        default=float("inf"),
    )


def shift_miss(text: Lines, rng: random.Random, length: int) -> float:
    start, shift = rng.randint(0, len(text) - length), rng.choice([-3, -2, -1, 1, 2, 3])
    pairs, changed = range(start, start + length), text.copy()
    for n in pairs:
        changed[n] = text[n][0], text[(n - shift) % len(text)][1]
    return miss(inspect(changed)[0], "shifted", pairs, shift)


def other_misses(text: Lines, foreign: list[str], rng: random.Random) -> list[float]:
    start = rng.randint(0, len(text) - STRETCH)
    pairs, part = range(start, start + STRETCH), text[start : start + STRETCH]
    changes = {
        "swapped": [(target, source) for source, target in part],
        "foreign target": [(pair[0], other) for pair, other in zip(part, foreign, strict=False)],
    }
    return [
        miss(inspect([*text[:start], *changed, *text[pairs.stop :]])[0], kind, pairs)
        for kind, changed in changes.items()
    ]


def share_found(misses: list[float]) -> str:
    return f"{sum(value <= TOLERANCE for value in misses)}/{len(misses)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--trials", type=int, default=30)
    options, limits, rng, rows = parser.parse_args(), Limits(), random.Random(0), []
    logging.disable()
    texts = dict(corpora(options.data))
    for name, whole in texts.items():
        found, words = inspect(whole)
        alarms = warnings_of(found, len(whole), name)
        limits.at_most(f"warnings on {name}", len(alarms), 0)
        language = "fr" if name == "hansards" else name[-2:]
        others = [text for key, text in texts.items() if key[-2:] != language and "pud" in key]
        foreign = [[target for _, target in text] for text in others] or [[s for s, _ in whole]]
        for size in (1000, 50_000) if len(whole) >= 50_000 else (1000,):
            trials = options.trials if size == 1000 else max(options.trials // 3, 1)
            starts = [rng.randint(0, len(whole) - size) for _ in range(trials)]
            parts = [whole[start : start + size] for start in starts]
            short = [shift_miss(part, rng, STRETCH) for part in parts]
            long = [shift_miss(part, rng, rng.randint(STRETCH, size)) for part in parts]
            misses = [other_misses(part, rng.choice(foreign), rng) for part in parts[::3]]
            swapped = inspect([pair[::-1] for pair in parts[0][:20]], words)[0]
            shares = map(share_found, (short, long, *map(list, zip(*misses, strict=True))))
            is_seen = "yes" if any(finding.kind == "swapped" for finding in swapped) else "no"
            rows.append([name, size, len(alarms), *shares, max(short + long), is_seen])
            limits.at_most(
                f"lines by which a shift is missed, {name}", max(short + long), TOLERANCE
            )
    header = ["Corpus", "Pairs", "Warnings if clean", "Shift of 100 pairs", "Longer shift"]
    header += ["100 swapped", "100 foreign", "Worst miss of a shift", "`apply`, 20 swapped"]
    print_table(f"Mistakes whose ends were found to within {TOLERANCE} lines", header, rows)
    limits.finish()


if __name__ == "__main__":
    main()
