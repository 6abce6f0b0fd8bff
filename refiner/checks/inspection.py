"""Looking through a corpus for the mistakes that spoil links without stopping a run."""

from collections.abc import Iterable
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.checks.common_words import CommonWords, LanguageFault
from refiner.checks.copies import SharedWords, find_copies
from refiner.checks.shifts import find_shifts, outline
from refiner.core.lazy import lazy
from refiner.corpus.vocabulary import Vocabulary
from refiner.execution.runner import ordered_map
from refiner.features import Batch

Kind = Literal["shifted", "unrelated", "copied", "unusable"] | LanguageFault
# Of a batch: its outlines, its counts of common words, and which pairs are copies.
Summary = tuple[NDArray[np.int64], NDArray[np.uint16], NDArray[np.bool_]]

_PAIRS_AT_ONCE = 25_000  # Bounds the memory that a stream needs.
_FEWEST_PAIRS = 3
_CAUSES = {
    "shifted": "the sides are out of step; each translation stands {lines} {where} its source "
    "(the {longer} is shifted down)",
    "foreign source": "the source seems to be in another language, or not tokenised",
    "foreign target": "the target seems to be in another language, or not tokenised",
    "unrelated": "the sides do not match; their lengths are unrelated",
    "swapped": "the source and the target seem to be swapped",
    "unusable": "a side is empty, a placeholder, or too long to align",
    "copied": "the target is an untranslated copy of the source",
}


class Finding(NamedTuple):
    """`pairs` count from 0. A shift is how many lines later than its source a translation is."""

    pairs: range
    kind: Kind
    shift: int = 0

    def __str__(self) -> str:
        return self.counted_in("line")

    def counted_in(self, unit: str) -> str:
        first, last = self.pairs.start + 1, self.pairs.stop
        place = f"{unit} {first}" if first == last else f"{unit}s {first}-{last}"
        where, longer = ("below", "target") if self.shift > 0 else ("above", "source")
        lines = f"{abs(self.shift)} line{'s' * (abs(self.shift) > 1)}"
        return f"{place}: " + _CAUSES[self.kind].format(lines=lines, where=where, longer=longer)


class Inspector:
    """Takes a corpus batch by batch. The vocabularies say which words to expect on each side."""

    def __init__(self, source: Vocabulary, target: Vocabulary) -> None:
        self._vocabularies = source, target
        self._early: list[Batch] = []
        self._summaries: list[Summary] = []
        self._found: list[Finding] = []
        self._judged = self._waiting = self.pair_count = 0

    def add(self, batches: Iterable[Batch], count: int, threads: int = 1) -> None:
        """Take the batches of the next `count` pairs."""
        self.pair_count += count
        if self.pair_count < _FEWEST_PAIRS:  # Aligning one pair should cost nothing more.
            self._early += batches
            return
        for summary in ordered_map(self._summary, chain(self._early, batches), threads):
            self._summaries.append(summary)
            self._waiting += len(summary[-1])
            if self._waiting >= _PAIRS_AT_ONCE:
                # Some batches wait, so that the last go is never too short to judge.
                self._judge(len(self._summaries) * 9 // 10)
        self._early.clear()

    @lazy
    def _words(self) -> CommonWords:
        return CommonWords(*self._vocabularies)

    def _summary(self, batch: Batch) -> Summary:
        outlines = np.stack([outline(batch.source), outline(batch.target)])
        return outlines, self._words.count(batch), SharedWords.of(batch, self._vocabularies).is_copy

    def findings(self) -> list[Finding]:
        """Return all that was found, by first line."""
        self._judge(len(self._summaries))
        for batch in self._early:
            self._found += runs_of_kind("copied", find_copies(batch), batch.first)
        self._early.clear()
        return sorted(_joined(self._found), key=lambda finding: finding.pairs.start)

    def _judge(self, batches: int) -> None:
        if not batches:
            return
        outlines, counts, is_copy = map(
            np.concatenate, zip(*self._summaries[:batches], strict=True), (2, 1, 0)
        )
        del self._summaries[:batches]
        found = runs_of_kind("copied", is_copy, 0)
        # What one mistake explains is no sign of another.
        outlines[..., is_copy], counts[:, is_copy] = 0, 0
        for pairs, kind in self._words.stretches(counts):
            if kind == "swapped" and len(pairs) < len(is_copy):
                outlines[..., pairs.start : pairs.stop] = 0
            found.append(Finding(pairs, kind))
        for pairs, shift in find_shifts(outlines):
            found.append(Finding(pairs, "shifted", shift) if shift else Finding(pairs, "unrelated"))
        for finding in found:
            moved = range(finding.pairs.start + self._judged, finding.pairs.stop + self._judged)
            self._found.append(finding._replace(pairs=moved))
        self._judged += len(is_copy)
        self._waiting -= len(is_copy)


def runs_of_kind(kind: Kind, is_marked: NDArray[np.bool_], first: int) -> list[Finding]:
    if not is_marked.any():
        return []
    edges = np.flatnonzero(np.diff(is_marked, prepend=False, append=False)) + first
    return [Finding(range(*ends), kind) for ends in edges.reshape(-1, 2).tolist()]


def _joined(findings: Iterable[Finding]) -> list[Finding]:
    """Join the parts of a stretch that was judged in several goes."""
    joined: list[Finding] = []
    for finding in sorted(findings, key=lambda f: (f.kind, f.shift, f.pairs.start)):
        last = joined[-1] if joined else None
        if last and last[1:] == finding[1:] and last.pairs.stop >= finding.pairs.start:
            finding = joined.pop()._replace(pairs=range(last.pairs.start, finding.pairs.stop))
        joined.append(finding)
    return joined
