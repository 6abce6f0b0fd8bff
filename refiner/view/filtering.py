"""The report of `refiner filter`: one web page, on which a threshold can be chosen by eye."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from refiner.view.page import filled_page, page_code, pair_record
from refiner.view.scene import Scene

BINS = 100


class Example(NamedTuple):
    """By side, `unmatched` and `in_question` list some of the pair's words."""

    number: int
    score: float
    reason: str
    scene: Scene
    unmatched: Sequence[Sequence[int]]
    in_question: Sequence[Sequence[int]]


def report_page(
    title: str,
    histogram: Mapping[str, Sequence[int]],
    rejected: Mapping[str, int],
    duplicates: int,
    threshold: float,
    has_units: bool,
    examples: Sequence[Example],
) -> Iterator[str]:
    """Yield the page in pieces. `histogram` counts all pairs, by likeliest fault and by bin."""
    total, dropped = sum(map(sum, histogram.values())), sum(rejected.values())
    counts = {
        "Pairs": total,
        "Kept": total - dropped,
        "Rejected": dropped,
        "Duplicates": duplicates,
    }
    facts = {name: f"{count:,}" for name, count in counts.items()} | {"Threshold": f"{threshold:g}"}
    run = {
        "threshold": threshold,
        "histogram": histogram,
        "rejected": rejected,
        "hasUnits": has_units,
    }
    records = (
        pair_record(number, scene)
        | {"score": score, "reason": reason, "unmatched": unmatched, "inQuestion": in_question}
        for number, score, reason, scene, unmatched, in_question in examples
    )
    code = page_code(["page.css", "pairs.css", "filtering.css"], ["draw.js", "filtering.js"])
    return filled_page("filtering.html", "filtered pairs", code, [run, *records], title, facts)
