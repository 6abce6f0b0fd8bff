"""The corpora and gold on which accuracy is measured."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from common import Limits

from refiner import Aligner, Alignment, CorpusFiles
from refiner.evaluation import Score, confidence_interval, evaluate
from refiner.formats.corpus import read_pairs
from refiner.formats.links import LinkFiles, read_links
from refiner.parsing import Parser, read_parses
from refiner.records import LinkBlock, Pair

MBERT = "google-bert/bert-base-multilingual-cased"
LANGUAGES = "es", "ru", "hu", "nl"
PARTS = "test", "dev", "train"


def links_in(path: Path) -> LinkBlock:
    return read_links(LinkFiles((str(path),)))


class Task:
    """A corpus that starts with its test pairs."""

    def __init__(self, pairs: list[Pair], gold: LinkBlock, folder: Path, parser: str = "") -> None:
        self.pairs, self.gold, self.folder, self._parser = pairs, gold, folder, parser

    @cached_property
    def parses(self) -> list:
        if self._parser:
            return [parse for _, parse in Parser(self._parser).attach(self.pairs)]
        return [parse for _, parse in read_parses(self.folder / "corpus.en.conllu.gz")]

    @property
    def dev_as_gold(self) -> dict[str, Any]:
        start, dev = self.gold.pair_count, self.folder / "dev.tsv"
        return {"gold": dev, "gold_lines": range(start, start + links_in(dev).pair_count)}

    def run(self, aligner: Aligner, parses: bool = False, **inputs: Any) -> list[Alignment]:
        trees = self.parses if parses else None
        if inputs.get("links") and aligner.config["given_links"] == "seed":
            return aligner.fit_align(self.pairs, parses=trees, **inputs)
        aligner.fit(self.pairs, parses=trees, **inputs)
        return self.test(aligner, parses, inputs.get("links", ()))

    def test(self, aligner: Aligner, parses: bool = False, links: Any = ()) -> list[Alignment]:
        count = self.gold.pair_count
        given = [
            list(map(links_in(one).links, range(count))) if isinstance(one, Path) else one[:count]
            for one in links
        ]
        trees = self.parses[:count] if parses else None
        return aligner.align(self.pairs[:count], parses=trees, links=given)

    def score(self, alignments: list[Alignment]) -> Score:
        return self.score_links([alignment.links for alignment in alignments])

    def score_links(self, links: list) -> Score:
        return evaluate(LinkBlock.from_lists(links[: self.gold.pair_count]), self.gold)

    def aer(self, aligner: Aligner, parses: bool = False, **inputs: Any) -> float:
        return self.score(self.run(aligner, parses, **inputs)).aer


class Bench:
    def __init__(self, data: Path, parser: str, folder: Path) -> None:
        self.data, self.parser, self.folder, self.limits = data, parser, folder, Limits()

    @cached_property
    def hansards(self) -> Task:
        root = self.data / "hansards50k"
        pairs = list(read_pairs(CorpusFiles(root / "corpus.en", root / "corpus.fr")))
        return Task(pairs, links_in(root / "test.gold"), root)

    def hansards_file(self, name: str, part: slice) -> Path:
        lines = (f"{' '.join(s)} ||| {' '.join(t)}\n" for s, t, *_ in self.hansards.pairs[part])
        (path := self.folder / name).write_text("".join(lines), "utf-8")
        return path

    @cached_property
    def xlwa(self) -> dict[str, Task]:
        tasks = {}
        for language in LANGUAGES:
            root = self.data / "xlwa" / language
            pairs = [p for part in PARTS for p in read_pairs(CorpusFiles(root / f"{part}.tsv"))]
            tasks[language] = Task(pairs, links_in(root / "test.tsv"), root, self.parser)
        return tasks

    @cached_property
    def wide(self) -> dict[str, Task]:
        """The first 100 pairs of each set are for tuning, so they go to the end, unscored."""
        tasks = {}
        for name in ("zh-en", "de-en", "de-rm", "hbo-fi"):
            path = self.data / "wide" / f"{name}.tsv.gz"
            pairs, gold = list(read_pairs(CorpusFiles(path, columns=("1", "2")))), links_in(path)
            tasks[name] = Task(pairs[100:] + pairs[:100], gold.cut(100, len(pairs)), path.parent)
        return tasks

    def by_language(
        self, name: str, measure: Callable[[Task], float], limit: float = 100
    ) -> list[Any]:
        """Return a row of XL-WA's figures that ends with their mean."""
        errors = list(map(measure, self.xlwa.values()))
        self.limits.at_most(name, mean := sum(errors) / len(errors), limit)
        return [name, *errors, mean]

    def row(self, name: str, alignments: list[Alignment], limit: float = 100) -> list[Any]:
        score = self.hansards.score(alignments)
        self.limits.at_most(name, score.aer, limit)
        return [
            name,
            score.precision,
            score.recall,
            score.aer,
            "{:.1f} to {:.1f}".format(*confidence_interval(score)),
        ]
