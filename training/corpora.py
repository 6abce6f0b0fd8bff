"""Readers of the training corpora: gold links, treebanks and raw parallel text."""

import gzip
import lzma
import tarfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from refiner import Parse
from refiner.parsing import Parser
from refiner.records import Link, Pair, Span


class Sentence(NamedTuple):
    words: list[str]
    parses: list[Parse]  # Each from another parser or treebank.
    spans: list[Span] | None = None  # Where the words stand in raw text.


class Linked(NamedTuple):
    source: Sentence
    target: Sentence
    sure: set[Link]
    possible: set[Link]


def read_gold(
    data: Path, name: str, lines: slice, parser: str, english: int | None
) -> list[Linked]:
    """Read a file in teach/. Column `english` gets a parse from spaCy."""
    with gzip.open(data / "teach" / f"{name}.tsv.gz", "rt", encoding="utf-8") as file:
        rows = [line.rstrip("\n").split("\t") for line in file][lines]
    sides = [[Sentence(row[side].split(), []) for row in rows] for side in (0, 1)]
    if english is not None:
        sides[english] = parsed(sides[english], parser)
    return [Linked(*pair, *_links(row[2])) for *pair, row in zip(*sides, rows, strict=True)]


def read_treebank(data: Path, language: str) -> list[Sentence]:
    """Return the sentences in the order of the English ones."""
    trees, english = (dict(_trees(data / "pud" / f"{name}.conllu.xz")) for name in (language, "en"))
    return [trees[name] for name in english]


def read_treebank_links(
    data: Path, language: str, english: Sequence[Sentence], other: Sequence[Sentence]
) -> list[Linked]:
    with gzip.open(data / "pud" / f"{language}.links.gz", "rt") as file:
        rows = zip(english, other, islice(file, len(english)), strict=True)
        return [Linked(*pair, *_links(line)) for *pair, line in rows]


def read_ntrex(data: Path) -> dict[str, list[str]]:
    """Return the lines of each language."""
    with tarfile.open(data / "ntrex.tar.xz") as archive:
        members = [member for member in archive if member.isfile()]
        texts = {Path(m.name).stem: archive.extractfile(m).read().decode() for m in members}
    return {language: text.rstrip("\n").split("\n") for language, text in texts.items()}


def parsed(sentences: Sequence[Sentence], parser: str) -> list[Sentence]:
    found = Parser(parser, workers=1).attach(Pair(sentence.words, ()) for sentence in sentences)
    return [
        sentence._replace(parses=[parse, *sentence.parses])
        for sentence, (_, parse) in zip(sentences, found, strict=True)
    ]


def _links(line: str) -> tuple[set[Link], set[Link]]:
    def marked(mark: str) -> set[Link]:
        found = (link.partition(mark) for link in line.split() if mark in link)
        return {(int(i), int(j)) for i, _, j in found}

    return marked("-"), marked("?")


def _trees(path: Path) -> Iterator[tuple[str, Sentence]]:
    with lzma.open(path, "rt", encoding="utf-8") as file:
        for block in file.read().strip().split("\n\n"):
            lines = block.split("\n")
            name = next(line for line in lines if line.startswith("# sent_id")).split()[-1]
            rows = [row for line in lines if (row := line.split("\t"))[0].isdecimal()]
            _, words, lemmas, tags, _, _, heads, relations, *_ = map(list, zip(*rows, strict=True))
            parse = Parse([int(head) - 1 for head in heads], relations, tags, lemmas)
            yield name, Sentence([word.replace(" ", "\u00a0") for word in words], [parse])
