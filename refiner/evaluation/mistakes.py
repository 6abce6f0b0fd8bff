"""What lies behind a score: misread files, and the words that go wrong most often."""

from collections import Counter
from collections.abc import Sequence

from refiner.evaluation.metrics import evaluate
from refiner.formats.links.blocks import (
    found_in,
    link_keys,
    select_rows,
    shift_positions,
    swap_sides,
)
from refiner.formats.links.values import AnyLinks, as_block
from refiner.legacy.folding import fold_simply
from refiner.messages import option
from refiner.records import AnyPair, LinkBlock

# A source word, a target word and a count.
WordPairs = list[tuple[str, str, int]]


def diagnose(links: AnyLinks, gold: AnyLinks) -> str | None:
    """Return a warning if the two agree far better with one read as 1-based or swapped.

    Args:
        links: A file, a `LinkBlock`, or for each pair a list of (i, j), a line or an `Alignment`.
        gold: Labelled links in one of those forms; `i?j` marks a possible link.
    """
    links, gold = as_block(links, "`links`"), as_block(gold, "`gold`")
    readings = {("", ""): (links, gold)}  # By their cause and its remedy.
    if _lacks_zero(gold):
        readings["the gold is 1-based", option("gold_one_based")] = links, shift_positions(gold, -1)
    if _lacks_zero(links):
        readings["the links are 1-based", option("one_based")] = shift_positions(links, -1), gold
    swap_cause = "the sides are swapped in one file"
    swap_remedy = option("gold_swapped") + " (or " + option("swapped") + ")"
    for (cause, remedy), (proposed, reference) in list(readings.items()):
        both = f"{cause} and {swap_cause}", remedy + " " + swap_remedy
        readings[both if cause else (swap_cause, swap_remedy)] = proposed, swap_sides(reference)
    rates = {key: evaluate(*blocks).aer for key, blocks in readings.items()}
    cause, remedy = min(rates, key=rates.__getitem__)
    best, as_given = rates[cause, remedy], rates["", ""]
    if best > min(0.85 * as_given, as_given - 5):
        return None
    finding = f"It looks as if {cause}: AER would be {best:.2f}, not {as_given:.2f}."
    return finding + " Pass " + remedy + "."


def frequent_errors(
    links: AnyLinks, gold: AnyLinks, pairs: Sequence[AnyPair], count: int = 10
) -> tuple[WordPairs, WordPairs]:
    """Return the commonest word pairs among the wrong links, and among the missed sure links.

    Args:
        links: A file, a `LinkBlock`, or for each pair a list of (i, j), a line or an `Alignment`.
        gold: Labelled links in one of those forms; `i?j` marks a possible link.
        pairs: The text of the same pairs.
        count: How many (source word, target word, times) each list holds.
    """
    links, gold = as_block(links, "`links`"), as_block(gold, "`gold`")
    keys, gold_keys = link_keys(links), link_keys(gold)
    wrong = select_rows(links, ~found_in(keys, gold_keys))
    missed = select_rows(gold, gold.sure & ~found_in(gold_keys, keys))
    return _commonest(wrong, pairs, count), _commonest(missed, pairs, count)


def _lacks_zero(block: LinkBlock) -> bool:
    return len(block.source) > 0 and bool(block.source.all() and block.target.all())


def _commonest(block: LinkBlock, pairs: Sequence[AnyPair], count: int) -> WordPairs:
    counts = Counter(
        (fold_simply(pair[0][i]), fold_simply(pair[1][j]))
        for n, pair in enumerate(pairs)
        for i, j in block.links(n)
    )
    ranked = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    return [(source, target, times) for (source, target), times in ranked[:count]]
