"""The phrase pairs that are consistent with a pair's links, and Moses' files of them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from math import prod

from refiner.records import Link, LinkBlock, Pair, Span

# The source phrase, the target phrase, and the links inside them as text.
Phrase = tuple[str, str, str]


def extract_phrases(
    links: Sequence[Link], source_length: int, target_length: int, max_length: int = 7
) -> Iterator[tuple[Span, Span]]:
    """Yield each pair of half-open spans that holds a link and that no link leaves."""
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


def extract_lines(pairs: Iterable[Pair], links: LinkBlock, max_length: int) -> Iterator[str]:
    """Yield `source ||| target ||| links` for each occurrence, like Moses' `extract` file."""
    for source, target, pair_links in _escaped(pairs, links):
        for phrase in _phrases(source, target, pair_links, max_length):
            yield " ||| ".join(phrase) + "\n"


def table_lines(pairs: Iterable[Pair], links: LinkBlock, max_length: int) -> Iterator[str]:
    """Yield a phrase table: p(s|t) lex(s|t) p(t|s) lex(t|s), the commonest links, and counts."""
    occurrences: Counter[Phrase] = Counter()
    forward, backward = _WordTable(), _WordTable()
    for source, target, pair_links in _escaped(pairs, links):
        occurrences.update(_phrases(source, target, pair_links, max_length))
        forward.count(source, target, pair_links)
        backward.count(target, source, [(j, i) for i, j in pair_links])
    source_counts: Counter[str] = Counter()
    target_counts: Counter[str] = Counter()
    variants: dict[tuple[str, str], list[tuple[int, str]]] = defaultdict(list)
    while occurrences:
        (source_text, target_text, inner), count = occurrences.popitem()
        source_counts[source_text] += count
        target_counts[target_text] += count
        variants[source_text, target_text].append((count, inner))
    # Moses' tools expect the order of `LC_ALL=C sort` on whole lines.
    for source_text, target_text in sorted(variants, key=lambda key: "{} ||| {} |||".format(*key)):
        counted = variants[source_text, target_text]
        count, inner = sum(times for times, _ in counted), max(counted)[1]
        source, target = source_text.split(" "), target_text.split(" ")
        inner_links = [(int(i), int(j)) for i, j in (link.split("-") for link in inner.split())]
        scores = (
            count / target_counts[target_text],
            backward.weight(target, source, [(j, i) for i, j in inner_links]),
            count / source_counts[source_text],
            forward.weight(source, target, inner_links),
        )
        yield (
            f"{source_text} ||| {target_text} ||| {' '.join(f'{score:.6g}' for score in scores)} "
            f"||| {inner} ||| {target_counts[target_text]} {source_counts[source_text]} {count}\n"
        )


def _count_before(positions: list[int], length: int) -> list[int]:
    """Return, for each place from 0 to `length`, how many of the positions lie left of it."""
    counts = Counter(positions)
    return [0, *accumulate(counts[place] for place in range(length))]


def _escaped(
    pairs: Iterable[Pair], links: LinkBlock
) -> Iterator[tuple[list[str], list[str], list[Link]]]:
    """Moses reserves the bar for its separators, and spells it so in text."""
    for n, pair in zip(range(links.pair_count), pairs, strict=True):
        source = [word.replace("|", "&#124;") for word in pair.source]
        target = [word.replace("|", "&#124;") for word in pair.target]
        yield source, target, links.links(n)


def _phrases(
    source: list[str], target: list[str], links: list[Link], max_length: int
) -> Iterator[Phrase]:
    rows_before = _count_before([i for i, _ in links], len(source))
    for (start, stop), (left, right) in extract_phrases(
        links, len(source), len(target), max_length
    ):
        inner = [
            f"{i - start}-{j - left}" for i, j in links[rows_before[start] : rows_before[stop]]
        ]
        yield " ".join(source[start:stop]), " ".join(target[left:right]), " ".join(inner)


class _WordTable:
    """w(word | given) by relative frequency, where an unlinked word is linked to NULL (None)."""

    def __init__(self) -> None:
        self._joint: Counter[tuple[str | None, str | None]] = Counter()
        self._given: Counter[str | None] = Counter()

    def count(self, given: list[str], words: list[str], links: list[Link]) -> None:
        linked_given, linked_words = {i for i, _ in links}, {j for _, j in links}
        events: list[tuple[str | None, str | None]] = [(given[i], words[j]) for i, j in links]
        events += [(None, word) for j, word in enumerate(words) if j not in linked_words]
        events += [(word, None) for i, word in enumerate(given) if i not in linked_given]
        self._joint.update(events)
        self._given.update(condition for condition, _ in events)

    def weight(self, given: list[str], words: list[str], links: list[Link]) -> float:
        """Koehn, Och and Marcu's lexical weight: each word's mean over its links, multiplied."""
        partners: list[list[str | None]] = [[] for _ in words]
        for i, j in links:
            partners[j].append(given[i])
        return prod(
            sum(self._joint[other, word] / self._given[other] for other in others or [None])
            / (len(others) or 1)
            for word, others in zip(words, partners, strict=True)
        )
