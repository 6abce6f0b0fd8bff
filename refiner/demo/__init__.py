"""The demo: φ² links for the embedded corpus, the link model's refinement, and the default."""

from pathlib import Path
from typing import NamedTuple

from refiner.aligner import Aligner
from refiner.alignment import Alignment
from refiner.evaluation import Score, evaluate
from refiner.formats.links import LinkFiles, read_links

DATA = Path(__file__).parent / "data"


class Demo(NamedTuple):
    """`shown` has each aligner's links for the labelled pair that refining helps most."""

    pairs: int
    labelled: int
    scores: dict[str, Score]
    shown: dict[str, Alignment]


def run_demo() -> Demo:
    corpus, gold = DATA / "corpus.txt", read_links(LinkFiles((str(DATA / "gold.txt"),)))
    plain_phi2 = {"iterations": 0, "seed.linking": "competitive"}
    first = Aligner("paper", settings=plain_phi2, threads=1).fit_align(corpus)
    parses = DATA / "corpus.conllu"
    refined = Aligner("paper", threads=1).fit_align(corpus, parses=parses, links=[first])
    default = Aligner(threads=1).fit_align(corpus, parses=parses)
    results = {"φ² links": first, "link model": refined, "default": default}
    scores = {name: evaluate(found[: gold.pair_count], gold) for name, found in results.items()}

    def mended(pair: int) -> int:
        right = set(gold.links(pair))
        return len(right ^ set(first[pair].links)) - len(right ^ set(refined[pair].links))

    shown = max(range(gold.pair_count), key=mended)
    return Demo(
        len(first), gold.pair_count, scores, {name: found[shown] for name, found in results.items()}
    )
