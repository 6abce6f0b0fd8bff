"""Stretches in which a side lacks its language's commonest words, or has the other side's."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from refiner.checks.copies import word_hashes
from refiner.corpus.vocabulary import Vocabulary
from refiner.features import Batch, Side, Strings
from refiner.records import offsets_of

LanguageFault = Literal["swapped", "foreign source", "foreign target"]

_FOREIGN_SIDES: tuple[LanguageFault, LanguageFault] = ("foreign source", "foreign target")
_WORDS = 30
_FEWEST_TOKENS = 2000  # In a vocabulary that is to say what is common.
_SHORTEST = 6  # Tokens. Headings and lists of names need no common words.
_MOST_CAPITALS = 0.45  # A line with more of its tokens capitalised is such a list too.
_HITS_IN_BLOCK = 100  # So many common words are expected in each block of pairs that is judged.
_FEWEST_HITS = 20
_FOREIGN, _NATIVE, _PROSE = 0.4, 0.5, 0.7  # Shares of the expected common words.


class CommonWords:
    """The commonest words of two vocabularies, with their share of each one's tokens."""

    def __init__(self, source: Vocabulary, target: Vocabulary) -> None:
        shares = [_commonest(vocabulary) for vocabulary in (source, target)]
        words = sorted({*shares[0], *shares[1]})
        self._shares = np.array([[by_word.get(w, 0) for w in words] for by_word in shares], float)
        # Hashes spare every batch the making of its words into strings.
        hashes = word_hashes(Strings.of(words).letters)
        self._columns = np.append(hashes.argsort(), len(words))
        self._hashes = np.append(np.sort(hashes), 0)

    def count(self, batch: Batch) -> NDArray[np.uint16]:
        """By side and pair: how often each common word occurs, and last, the number of tokens."""
        return np.stack([self._count(batch.source), self._count(batch.target)])

    def stretches(self, counts: NDArray[np.uint16]) -> Iterator[tuple[range, LanguageFault]]:
        foreign = [list(self._foreign(counts[side], self._shares[side])) for side in (0, 1)]
        swapped: list[range] = []
        for side, name in enumerate(_FOREIGN_SIDES):
            for pairs in foreign[side]:
                if any(pairs.start < known.stop and known.start < pairs.stop for known in swapped):
                    continue
                totals = counts[:, pairs.start : pairs.stop].sum(axis=1, dtype=np.int64)
                if min(map(_overlap, totals, self._shares[::-1])) > _NATIVE:
                    swapped.append(pairs)
                    yield pairs, "swapped"
                # Lists and tables have few common words on either side.
                elif 2 * len(pairs) > counts.shape[1] or (
                    _overlap(totals[1 - side], self._shares[1 - side]) > _PROSE
                ):
                    yield pairs, name

    def _count(self, side: Side) -> NDArray[np.uint16]:
        width, hashes = len(self._columns), word_hashes(side.words.letters)
        rows = self._hashes[:-1].searchsorted(hashes)
        columns = np.where(self._hashes.take(rows) == hashes, self._columns.take(rows), width - 1)
        cells = side.pair * width + columns.take(side.tokens.codes)
        counts = np.bincount(cells, minlength=len(side.lengths) * width).reshape(-1, width)
        counts[:, -1] = side.lengths
        is_capital = np.strings.isupper(side.tokens.letters.initials()[0]).take(side.tokens.codes)
        capitals = np.bincount(side.pair, is_capital, len(counts))
        counts[(side.lengths < _SHORTEST) | (capitals > _MOST_CAPITALS * side.lengths)] = 0
        return counts.astype(np.uint16)

    def _foreign(self, counts: NDArray[np.uint16], shares: NDArray[np.float64]) -> Iterator[range]:
        hits = offsets_of(counts[:, -1]) * shares.sum()
        if hits[-1] < _FEWEST_HITS:
            return
        marks = np.linspace(0, hits[-1], max(int(hits[-1] / _HITS_IN_BLOCK), 1), endpoint=False)
        edges = sorted({*np.searchsorted(hits, marks).tolist(), len(counts)})
        overlaps = _overlap(np.add.reduceat(counts, edges[:-1], dtype=np.int32), shares)
        blocks = zip(pairwise(edges), overlaps.tolist(), strict=True)
        for is_low, group in groupby(blocks, lambda block: block[1] < _NATIVE):
            spans = [span for span, _ in group]
            start, stop = spans[0][0], spans[-1][1]
            if not is_low or len(spans) < min(2, len(overlaps)):
                continue
            if _overlap(counts[start:stop].sum(axis=0, dtype=np.int64), shares) < _FOREIGN:
                yield _sharpened(counts, shares, range(start, stop), (stop - start) // len(spans))


def _commonest(vocabulary: Vocabulary) -> dict[str, float]:
    total, words = int(vocabulary.counts.sum()), vocabulary.words.values
    ranked = np.argsort(-vocabulary.counts[:-1], kind="stable")[: 4 * _WORDS].tolist()
    common = [word for word in ranked if words[word][:1].isalpha()][:_WORDS]
    return {words[n]: vocabulary.counts[n] / total for n in common if total >= _FEWEST_TOKENS}


def _overlap(counts: NDArray[np.integer], shares: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return how much of the expected use of common words is there; about 1 in the language itself.

    Each word counts only up to its own share, as another language may well have a few of them.
    """
    expected = counts[..., -1:] * shares
    # What chance leaves of that, if counts are Poisson.
    usual = np.where(expected < 1, -expected * np.expm1(-expected), expected - 0.38 * expected**0.5)
    found = np.minimum(counts[..., :-1], expected).sum(axis=-1)
    return found / np.maximum(usual.sum(axis=-1), 1e-9)


def _sharpened(
    counts: NDArray[np.uint16], shares: NDArray[np.float64], rough: range, reach: int
) -> range:
    """Move both ends to where the words stop being likelier in the stretch than in the language."""
    total = counts[rough.start : rough.stop].sum(axis=0, dtype=np.int64)
    smoothed = (total[:-1] + shares * _SHORTEST + 0.01) / (total[-1] + _SHORTEST)
    weights = np.append(np.where(shares > 0, np.log(smoothed / np.maximum(shares, 1e-9)), 0), 0)
    weights[-1] = (shares - smoothed)[shares > 0].sum()
    low, middle = max(rough.start - reach, 0), (rough.start + rough.stop) // 2
    before, after = counts[low:middle] @ weights, counts[middle : rough.stop + reach] @ weights
    # On a tie, pairs that say nothing go with the stretch.
    start = low + int(np.append(0, np.cumsum(before)).argmin())
    stop = middle + len(after) - int(np.append(0, np.cumsum(after[::-1])).argmin())
    return range(start, max(stop, start + 1))
