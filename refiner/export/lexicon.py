"""A bilingual dictionary, counted from links."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import groupby, islice
from typing import NamedTuple

from refiner.formats.links.values import AnyLinks, as_block
from refiner.formats.text.cells import table_row
from refiner.records import AnyPair


class Entry(NamedTuple):
    """A word pair, how often it was linked, and its share of each word's links."""

    source: str
    target: str
    links: int
    target_given_source: float
    source_given_target: float


def build_lexicon(
    pairs: Iterable[AnyPair],
    links: AnyLinks,
    *,
    min_count: int = 1,
    top: int | None = None,
    keep_case: bool = False,
) -> list[Entry]:
    """Return an `Entry` for each linked word pair, by source word, the commonest first.

    Args:
        pairs: The tokenised text.
        links: A file, a `LinkBlock`, or for each pair a list of (i, j), a line or an `Alignment`.
        min_count: Drop entries with fewer links. This changes no probability.
        top: Keep so many translations of each word. Nor does this.
        keep_case: Count "House" and "house" apart.

    Raises:
        ValueError: There are not as many pairs as there are lists of links.
    """
    links = as_block(links, "`links`")
    source_word, target_word = _spelling(keep_case), _spelling(keep_case)
    counts = Counter(
        (source_word(pair[0][i]), target_word(pair[1][j]))
        for n, pair in zip(range(links.pair_count), pairs, strict=True)
        for i, j in links.links(n)
    )
    of_source, of_target = Counter[str](), Counter[str]()
    for (source, target), count in counts.items():
        of_source[source] += count
        of_target[target] += count
    entries = [
        Entry(source, target, count, count / of_source[source], count / of_target[target])
        for (source, target), count in counts.items()
        if count >= min_count
    ]
    entries.sort(key=lambda e: (e.source, -e.links, -e.source_given_target, e.target))
    return [e for _, group in groupby(entries, lambda e: e.source) for e in islice(group, top)]


def lexicon_lines(entries: Iterable[Entry], separator: str = "\t") -> Iterator[str]:
    names = ("source", "target", "count", "p(target|source)", "p(source|target)")
    yield table_row(names, separator)
    for source, target, count, *shares in entries:
        yield table_row([source, target, count, *(f"{share:.6g}" for share in shares)], separator)


def _spelling(keep_case: bool) -> Callable[[str], str]:
    """Composed and decomposed accents are one word, spelled as first met."""
    spellings: dict[str, str] = {}

    @cache
    def spelled(token: str) -> str:
        word = token if keep_case else token.lower()
        return spellings.setdefault(unicodedata.normalize("NFC", word), word)

    return spelled
