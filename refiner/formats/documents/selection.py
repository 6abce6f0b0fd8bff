"""Which groups of sentences an output holds, and the count of those that it leaves out."""

from collections import Counter
from collections.abc import Iterable, Iterator

from refiner.formats.documents.groups import SentenceGroup, groups_of
from refiner.formats.documents.records import AlignedDocuments
from refiner.messages import option

CONFIDENT = 0.9  # Under this a group is called doubtful, unless the user sets another limit.


class Selection:
    """Filters groups for one format, and counts them as they pass."""

    def __init__(self, format: str, min_confidence: float | None) -> None:
        self.limit = CONFIDENT if min_confidence is None else min_confidence
        self.counts: Counter[str] = Counter()
        self._only_pairs = format not in ("jsonl", "html")
        self._drops_doubtful = min_confidence is not None and format != "html"

    def kept(self, documents: Iterable[AlignedDocuments]) -> Iterator[SentenceGroup]:
        return (
            group for aligned in documents for group in groups_of(aligned) if self._keeps(group)
        )

    def is_doubtful(self, group: SentenceGroup) -> bool:
        return group.confidence < self.limit or (self.limit > 0 and not group.is_translation)

    def summary(self) -> str:
        """Say what was written and what was left out, once all groups have passed."""
        counts, limit = self.counts, f"a confidence under {self.limit:g}"
        written = _counted(counts["pairs"], "pair")
        if counts["doubtful"]:
            written += f" ({counts['doubtful']:,} with {limit})"
        sides = [_counted(counts[s], f"{s} sentence") for s in ("source", "target") if counts[s]]
        alone = f"{' and '.join(sides)} with no partner"
        left_out = [alone] if sides and self._only_pairs else []
        if sides and not self._only_pairs:
            written += f", and {alone}"
        if counts["dropped"]:
            left_out.append(f"{_counted(counts['dropped'], 'doubtful group')}, with {limit}")
        if counts["unrelated"]:
            left_out.append(f"{_counted(counts['unrelated'], 'pair')} of unrelated documents")
        summary = f"Wrote {written}." + (f" Left out {'; '.join(left_out)}." if left_out else "")
        if counts["unrelated"]:
            summary += " To write those too, pass " + option("min_confidence", 0) + "."
        return summary

    def _keeps(self, group: SentenceGroup) -> bool:
        is_pair, is_doubtful = all(group), self.is_doubtful(group)
        if self._only_pairs and is_pair and is_doubtful and not group.is_translation:
            self.counts["unrelated"] += 1
            return False
        is_written = is_pair or not self._only_pairs
        if is_written and self._drops_doubtful and group.confidence < self.limit:
            self.counts["dropped"] += any(group)
            return False
        if is_pair:
            self.counts["pairs"] += 1
            self.counts["doubtful"] += is_doubtful
        elif group.source:  # A blank line is no sentence that lacks a translation.
            self.counts["source"] += len(group.source_sentences)
        elif group.target:
            self.counts["target"] += len(group.target_sentences)
        return is_written


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
