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
    source_word, target_word = _speller(keep_case), _speller(keep_case)
    links, counts = as_block(links, "`links`"), Counter[tuple[str, str]]()
    for n, pair in zip(range(links.pair_count), pairs, strict=True):
        source, target = pair[0], pair[1]
        counts.update([(source_word(source[i]), target_word(target[j])) for i, j in links.links(n)])
    by_source, by_target = Counter[str](), Counter[str]()
    for (one, other), count in counts.items():
        by_source[one] += count
        by_target[other] += count
    entries = [
        Entry(one, other, count, count / by_source[one], count / by_target[other])
        for (one, other), count in counts.items()
        if count >= min_count
    ]
    entries.sort(key=lambda e: (e.source, -e.links, -e.source_given_target, e.target))
    return [e for _, group in groupby(entries, lambda e: e.source) for e in islice(group, top)]


def lexicon_lines(entries: Iterable[Entry], separator: str = "\t") -> Iterator[str]:
    names = ("source", "target", "count", "p(target|source)", "p(source|target)")
    yield table_row(names, separator)
    for source, target, count, *shares in entries:
        yield table_row([source, target, count, *(f"{share:.6g}" for share in shares)], separator)


def _speller(keep_case: bool) -> Callable[[str], str]:
    """Composed and decomposed accents are one word, spelled as first met."""
    spellings: dict[str, str] = {}

    def spelled(token: str) -> str:
        word = token if keep_case else token.lower()
        return spellings.setdefault(unicodedata.normalize("NFC", word), word)

    return cache(spelled)
