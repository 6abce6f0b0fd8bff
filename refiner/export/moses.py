"""Phrase pairs in Moses' files: the extracts, the word tables and the scored phrase table."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from math import prod

from refiner.export.phrases import escaped, occurrences
from refiner.export.sorting import sorted_lines
from refiner.records import AnyPair, Link, LinkBlock

# What steps 4 and 5 of train-model.perl leave for step 6, where f is the source.
TRAINING_FILES = ("extract.sorted.gz", "extract.inv.sorted.gz", "lex.f2e", "lex.e2f")

_BARS = " ||| "


def extract_lines(pairs: Iterable[AnyPair], links: LinkBlock, max_length: int) -> Iterator[str]:
    """Yield `source ||| target ||| links` for each occurrence."""
    return (_line(*phrase) for phrase in occurrences(pairs, links, max_length))


def training_lines(
    pairs: Iterable[AnyPair], links: LinkBlock, max_length: int
) -> list[Iterator[str]]:
    """Return the lines of each of the `TRAINING_FILES`. The pairs are walked several times."""
    inverse = (
        _line(target, source, " ".join(f"{i}-{j}" for i, j in sorted(_turned(_links(inner)))))
        for source, target, inner in occurrences(pairs, links, max_length)
    )
    return [
        sorted_lines(extract_lines(pairs, links, max_length)),
        sorted_lines(inverse),
        *(table.lines() for table in _word_tables(pairs, links)),
    ]


def table_lines(pairs: Iterable[AnyPair], links: LinkBlock, max_length: int) -> Iterator[str]:
    """Yield a phrase table: p(s|t) lex(s|t) p(t|s) lex(t|s), the commonest links, and counts.

    The pairs are walked twice. Memory holds the word tables, and the partners of one phrase.
    """
    forward, backward = _word_tables(pairs, links)
    by_source = sorted_lines(_counted_by_target(pairs, links, max_length))
    for source_text, group in groupby(map(_fields, by_source), lambda fields: fields[0]):
        entries, source = list(group), source_text.split(" ")
        source_count = sum(int(fields[3]) for fields in entries)
        for _, target_text, inner, count, target_count in entries:
            target, inner_links = target_text.split(" "), _links(inner)
            scores = (
                int(count) / int(target_count),
                backward.weight(target, source, _turned(inner_links)),
                int(count) / source_count,
                forward.weight(source, target, inner_links),
            )
            figures = " ".join(f"{score:.6g}" for score in scores)
            counts = f"{target_count} {source_count} {count}"
            yield _line(source_text, target_text, figures, inner, counts)


def _counted_by_target(
    pairs: Iterable[AnyPair], links: LinkBlock, max_length: int
) -> Iterator[str]:
    """Yield each phrase pair once, with its commonest links, its count and its target's."""
    turned = (_line(t, s, inner) for s, t, inner in occurrences(pairs, links, max_length))
    for target, group in groupby(map(_fields, sorted_lines(turned)), lambda fields: fields[0]):
        entries = []
        for source, same in groupby(group, lambda fields: fields[1]):
            variants = Counter(fields[2] for fields in same)
            commonest = max(variants, key=lambda inner: (variants[inner], inner))
            entries.append((source, commonest, variants.total()))
        total = str(sum(count for _, _, count in entries))
        for source, inner, count in entries:
            yield _line(source, target, inner, str(count), total)


def _line(*fields: str) -> str:
    return _BARS.join(fields) + "\n"


def _fields(line: str) -> list[str]:
    return line[:-1].split(_BARS)


def _links(text: str) -> list[Link]:
    return [(int(i), int(j)) for i, j in (link.split("-") for link in text.split())]


def _turned(links: list[Link]) -> list[Link]:
    return [(j, i) for i, j in links]


def _word_tables(pairs: Iterable[AnyPair], links: LinkBlock) -> list["_WordTable"]:
    forward, backward = _WordTable(), _WordTable()
    for source, target, linked in escaped(pairs, links):
        forward.count(source, target, linked)
        backward.count(target, source, _turned(linked))
    return [forward, backward]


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

    def lines(self) -> Iterator[str]:
        """Yield `word given w(word | given)`."""
        for (given, word), count in self._joint.items():
            yield f"{word or 'NULL'} {given or 'NULL'} {count / self._given[given]:.7g}\n"
