"""A bilingual dictionary, counted from links."""

import unicodedata
from array import array
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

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
    source_words, target_words = _Vocabulary(keep_case), _Vocabulary(keep_case)
    links, keys = as_block(links, "`links`"), array("q")
    for n, pair in zip(range(links.pair_count), pairs, strict=True):
        source, target = pair[0], pair[1]
        keys.extend(
            [source_words[source[i]] << 32 | target_words[target[j]] for i, j in links.links(n)]
        )
    distinct, counts = np.unique(np.asarray(keys), return_counts=True)
    sources, targets = distinct >> 32, distinct & 0xFFFFFFFF
    forward = counts / np.bincount(sources, counts)[sources]
    backward = counts / np.bincount(targets, counts)[targets]
    columns = (
        c[counts >= min_count].tolist() for c in (sources, targets, counts, forward, backward)
    )
    entries = [
        Entry(source_words.spellings[source], target_words.spellings[target], *figures)
        for source, target, *figures in zip(*columns, strict=True)
    ]
    entries.sort(key=lambda e: (e.source, -e.links, -e.source_given_target, e.target))
    return [e for _, group in groupby(entries, lambda e: e.source) for e in islice(group, top)]


def lexicon_lines(entries: Iterable[Entry], separator: str = "\t") -> Iterator[str]:
    names = ("source", "target", "count", "p(target|source)", "p(source|target)")
    yield table_row(names, separator)
    for source, target, count, *shares in entries:
        yield table_row([source, target, count, *(f"{share:.6g}" for share in shares)], separator)


class _Vocabulary(dict[str, int]):
    """Numbers words. Composed and decomposed accents are one word, spelled as first met."""

    def __init__(self, keep_case: bool) -> None:
        self.spellings: list[str] = []
        self._keep_case = keep_case
        self._numbers: dict[str, int] = {}

    def __missing__(self, token: str) -> int:
        word = token if self._keep_case else token.lower()
        number = self._numbers.setdefault(unicodedata.normalize("NFC", word), len(self.spellings))
        if number == len(self.spellings):
            self.spellings.append(word)
        self[token] = number
        return number
