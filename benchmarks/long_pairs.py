"""What it costs to give several sentences as one pair: XL-WA's pairs joined, against singly.

    python benchmarks/long_pairs.py $DATA [--config NAME]... [--joined N]... [--tuning]
        [--unmarked] [--moved]

`default` trains on the whole corpus, joined alike. --tuning scores the dev pairs, not the test
pairs. --unmarked first removes all punctuation, so that nothing shows where a sentence ends.
--moved puts one sentence of each target elsewhere, up to seven places later.
"""

import argparse
import statistics
from itertools import accumulate, chain
from pathlib import Path
from random import Random

from common import Limits, print_table
from tasks import LANGUAGES, PARTS, links_in

from refiner import Aligner, CorpusFiles
from refiner.evaluation import evaluate
from refiner.formats.corpus import read_pairs
from refiner.records import Link, LinkBlock

MOST_LOSS = 2  # In AER, under `encoder`.

Sides = list[list[str]]
Labelled = tuple[Sides, list[Link]]


def read(path: Path, is_unmarked: bool) -> list[Labelled]:
    gold, pairs = links_in(path), read_pairs(CorpusFiles(path))
    found = [([list(p.source), list(p.target)], gold.links(n)) for n, p in enumerate(pairs)]
    return [unmarked(*pair) for pair in found] if is_unmarked else found


def unmarked(sides: Sides, links: list[Link]) -> Labelled:
    kept = [[n for n, token in enumerate(side) if any(map(str.isalnum, token))] for side in sides]
    source, target = ({old: new for new, old in enumerate(places)} for places in kept)
    words = [[side[n] for n in places] for side, places in zip(sides, kept, strict=True)]
    return words, [(source[i], target[j]) for i, j in links if i in source and j in target]


def joined(pairs: list[Labelled], random: Random | None) -> Labelled:
    sources, targets = zip(*(sides for sides, _ in pairs), strict=True)
    order = list(range(len(pairs)))
    if random is not None and len(order) > 1:
        place = random.randrange(len(order) - 1)
        order.insert(place + random.randint(1, 7), order.pop(place))
    targets = [targets[n] for n in order]
    tops, lefts = (list(accumulate(map(len, side), initial=0)) for side in (sources, targets))
    links = [(tops[n] + i, lefts[k] + j) for k, n in enumerate(order) for i, j in pairs[n][1]]
    return [list(chain(*sources)), list(chain(*targets))], links


def aer(config: str, parts: list[list[Labelled]], count: int, is_moved: bool) -> float:
    """Score the first part. The others are further text to train on."""
    random = Random(0) if is_moved else None
    scored, *others = (
        [joined(part[n : n + count], random) for n in range(0, len(part), count)] for part in parts
    )
    text = chain(scored, *others) if config != "encoder" else scored
    found = Aligner(config, threads=1).fit_align([sides for sides, _ in text])
    links = LinkBlock.from_lists([alignment.links for alignment in found[: len(scored)]])
    return evaluate(links, LinkBlock.from_lists([gold for _, gold in scored])).aer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--config", action="append")
    parser.add_argument("--joined", action="append", type=int)
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--unmarked", action="store_true")
    parser.add_argument("--moved", action="store_true")
    arguments, limits = parser.parse_args(), Limits()
    names = sorted(PARTS, key=lambda name: name != ("dev" if arguments.tuning else "test"))
    corpora = [
        [read(arguments.data / "xlwa" / code / f"{name}.tsv", arguments.unmarked) for name in names]
        for code in LANGUAGES
    ]
    for config in arguments.config or ("encoder", "default"):
        rows = []
        for count in (1, *(arguments.joined or (5, 10, 40))):
            errors = [aer(config, parts, count, arguments.moved) for parts in corpora]
            rows.append([count, *errors, statistics.mean(errors)])
            if config == "encoder" and not (arguments.unmarked or arguments.moved):
                limits.at_most(f"loss with {count} joined", rows[-1][-1] - rows[0][-1], MOST_LOSS)
        print_table(f"AER under `{config}`", ["Pairs joined", *LANGUAGES, "Mean"], rows)
    limits.finish()


if __name__ == "__main__":
    main()
