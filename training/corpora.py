"""The teaching corpora, with links in both styles."""

import gzip
import lzma
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from refiner import Parse
from refiner.parsing import Parser
from refiner.records import Link, Pair

GOLD_LANGUAGES = ("cs", "sv", "ja")
PUD_LANGUAGES = ("ar", "de", "fi", "fr", "gl", "hi", "id", "is", "ko", "pl", "tr", "zh")


class Sentence(NamedTuple):
    words: list[str]
    parses: list[Parse]  # Each from another parser or treebank.


class Labelled(NamedTuple):
    english: Sentence
    other: Sentence
    sure: set[Link]
    possible: set[Link]


def read_corpora(data: Path, parser: str) -> dict[str, list[Labelled]]:
    """English gets a parse from spaCy, as users' text does; a treebank's own tree comes last."""
    corpora = {}
    for language in GOLD_LANGUAGES:
        with gzip.open(data / "teach" / f"{language}.tsv.gz", "rt", encoding="utf-8") as file:
            rows = [line.rstrip("\n").split("\t") for line in file]
        english = _parsed([Sentence(row[0].split(), []) for row in rows], parser)
        corpora[language] = [
            Labelled(sentence, Sentence(row[1].split(), []), *_links(row[2]))
            for sentence, row in zip(english, rows, strict=True)
        ]
    treebank = dict(_trees(data / "pud" / "en.conllu.xz"))
    english = _parsed(list(treebank.values()), parser)
    for language in PUD_LANGUAGES:
        others = dict(_trees(data / "pud" / f"{language}.conllu.xz"))
        with gzip.open(data / "pud" / f"{language}.links.gz", "rt") as file:
            corpora[language] = [
                Labelled(sentence, others[name], *_links(line))
                for name, sentence, line in zip(treebank, english, file, strict=True)
            ]
    return corpora


def _links(line: str) -> tuple[set[Link], set[Link]]:
    def marked(mark: str) -> set[Link]:
        found = (link.partition(mark) for link in line.split() if mark in link)
        return {(int(i), int(j)) for i, _, j in found}

    return marked("-"), marked("?")


def _parsed(sentences: Sequence[Sentence], parser: str) -> list[Sentence]:
    parsed = Parser(parser, workers=1).attach(Pair(sentence.words, ()) for sentence in sentences)
    return [
        Sentence(sentence.words, [parse, *sentence.parses])
        for sentence, (_, parse) in zip(sentences, parsed, strict=True)
    ]


def _trees(path: Path) -> Iterator[tuple[str, Sentence]]:
    with lzma.open(path, "rt", encoding="utf-8") as file:
        for block in file.read().strip().split("\n\n"):
            lines = block.split("\n")
            name = next(line for line in lines if line.startswith("# sent_id")).split()[-1]
            rows = [row for line in lines if (row := line.split("\t"))[0].isdecimal()]
            _, words, lemmas, tags, _, _, heads, relations, *_ = map(list, zip(*rows, strict=True))
            parse = Parse([int(head) - 1 for head in heads], relations, tags, lemmas)
            yield name, Sentence([word.replace(" ", "\u00a0") for word in words], [parse])
