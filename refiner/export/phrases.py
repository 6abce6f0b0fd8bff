"""The phrase pairs that are consistent with a pair's links."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from refiner.records import AnyPair, Link, LinkBlock, Span

# The source phrase, the target phrase, and the links inside them as text.
Phrase = tuple[str, str, str]

# Moses reserves the bar for separators and brackets for nonterminals, and splits at white space.
_ESCAPES = {ord(character): f"&#{ord(character)};" for character in "|[] \t\n"}


def extract_phrases(
    links: Sequence[Link], source_length: int, target_length: int, max_length: int = 7
) -> Iterator[tuple[Span, Span]]:
    """Yield each pair of half-open spans that holds a link and that no link leaves.

    Args:
        links: One pair's 0-based (source, target) positions.
        source_length: The number of source tokens.
        target_length: The number of target tokens.
        max_length: The most tokens on either side of a phrase pair.
    """
    targets_of: list[list[int]] = [[] for _ in range(source_length)]
    for i, j in links:
        targets_of[i].append(j)
    links_before = _count_before([j for _, j in links], target_length)
    for start in range(source_length):
        low, high, inside = target_length, 0, 0
        for stop in range(start + 1, min(start + max_length, source_length) + 1):
            for j in targets_of[stop - 1]:
                low, high, inside = min(low, j), max(high, j + 1), inside + 1
            if high - low > max_length:
                break
            if not inside or links_before[high] - links_before[low] != inside:
                continue
            for left in range(low, max(high - max_length, 0) - 1, -1):
                if links_before[left] != links_before[low]:
                    break
                for right in range(high, min(left + max_length, target_length) + 1):
                    if links_before[right] != links_before[high]:
                        break
                    yield (start, stop), (left, right)


def occurrences(pairs: Iterable[AnyPair], links: LinkBlock, max_length: int) -> Iterator[Phrase]:
    """Yield each phrase pair as often as it occurs."""
    for source, target, linked in escaped(pairs, links):
        rows_before = _count_before([i for i, _ in linked], len(source))
        for (start, stop), (left, right) in extract_phrases(
            linked, len(source), len(target), max_length
        ):
            inner = [
                f"{i - start}-{j - left}" for i, j in linked[rows_before[start] : rows_before[stop]]
            ]
            yield " ".join(source[start:stop]), " ".join(target[left:right]), " ".join(inner)


def escaped(
    pairs: Iterable[AnyPair], links: LinkBlock
) -> Iterator[tuple[list[str], list[str], list[Link]]]:
    for n, pair in zip(range(links.pair_count), pairs, strict=True):
        source, target = ([word.translate(_ESCAPES) or "_" for word in side] for side in pair[:2])
        yield source, target, links.links(n)


def _count_before(positions: list[int], length: int) -> list[int]:
    """Return, for each place from 0 to `length`, how many of the positions lie left of it."""
    counts = Counter(positions)
    return [0, *accumulate(counts[place] for place in range(length))]
