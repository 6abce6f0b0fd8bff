"""Links with a user's corrections applied. A correction finds its pair by the text."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from refiner.core.grid import pair_keys
from refiner.decoding.decoder import Scored
from refiner.evidence.soft_links import SoftLinks, in_batch
from refiner.features import Batch, Candidates, Side
from refiner.formats.corrections import Correction, CorrectionIndex, Key, combined
from refiner.formats.text.characters import bare
from refiner.messages import log
from refiner.records import LinkBlock

_KINDS = {"remove": 0, "add": 1, "possible": 2}


class Corrections(CorrectionIndex):
    def __init__(self, corrections: Sequence[Correction]) -> None:
        super().__init__(corrections)
        self._sizes = {tuple(map(len, sides)) for sides in self.by_text}

    def in_batch(self, batch: Batch) -> Iterator[tuple[int, Correction]]:
        """Yield each corrected pair's number in the whole batch, and its correction in tokens."""
        if not self.all:
            return
        batch = batch.whole
        sides = batch.source, batch.target
        for pair, sizes in enumerate(zip(*map(_characters_by_pair, sides), strict=True)):
            if sizes in self._sizes or math.inf in sizes:
                tokens = [side.tokens[side.sentence(pair)].tolist() for side in sides]
                if all(tokens) and (found := self.find(*tokens)):
                    yield pair, combined(found, *tokens)

    def watched(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Pass the batches on. After the last, warn of the corrections that met no pair."""
        met, is_empty = set[Key](), True
        for batch in batches:
            met.update(one.key for _, pair in self.in_batch(batch) for one in self.find(*pair.key))
            is_empty = False
            yield batch
        if (missing := [one for one in self.all if one.key not in met]) and not is_empty:
            example = " ".join(missing[0].source)
            log.warning(
                f"{len(missing):,} of {len(self.all):,} corrected pairs are not in the corpus, "
                f"such as {example[:60]!r}. They are matched by the characters of both sides."
            )

    def labels(
        self, batch: Batch, candidates: Candidates | Scored
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return which candidates are decided (not the possible links), and which are linked."""
        batch = batch.whole
        named, checked = self._named(batch)
        keys = pair_keys(candidates.source, candidates.target)
        is_removed, is_added, is_possible = (
            np.isin(keys, pair_keys(named[:, 0], named[:, 1])[named[:, 2] == kind])
            for kind in _KINDS.values()
        )
        is_checked = np.isin(batch.source.pair[candidates.source], checked)
        return (is_added | is_removed | is_checked) & ~is_possible, is_added | is_possible

    def _named(self, batch: Batch) -> tuple[np.ndarray, list[int]]:
        """Return the named links as rows of (source, target, kind), and the checked pairs."""
        found = list(self.in_batch(batch))
        named = [
            (batch.source.offsets[pair] + i, batch.target.offsets[pair] + j, _KINDS[kind])
            for pair, correction in found
            for (i, j), kind in correction.kinds.items()
        ]
        checked = [pair for pair, correction in found if correction.checked]
        return np.array(named, np.int32).reshape(-1, 3), checked

    def applied(self, batch: Batch, links: SoftLinks) -> SoftLinks:
        """Drop the links that a correction rules on, and put in its own as certain."""
        named, checked = self._named(batch)
        if not len(named) and not checked:
            return links
        is_kept = ~np.isin(
            pair_keys(links.source, links.target), pair_keys(named[:, 0], named[:, 1])
        )
        is_kept &= ~np.isin(batch.source.pair[links.source], checked)
        added = named[named[:, 2] > 0]
        source = np.append(links.source[is_kept], added[:, 0])
        target = np.append(links.target[is_kept], added[:, 1])
        order = pair_keys(source, target).argsort()
        columns = {
            name: np.append(
                column[is_kept], np.full(len(added), _certain(links, name), column.dtype)
            )[order]
            for name, column in links.columns().items()
        }
        return replace(links, source=source[order], target=target[order], **columns)

    def applied_to_block(self, batch: Batch, block: LinkBlock) -> LinkBlock:
        if not self.all:
            return block
        return self.applied(batch, SoftLinks(*in_batch(block, batch))).block(batch)


def _certain(links: SoftLinks, column: str) -> int:
    """A certain link is a member of every sample, for each of which it has a bit."""
    if column != "members":
        return 1
    assert links.weights is not None
    return int((1 << links.weights.shape[-1]) - 1)


def _characters_by_pair(side: Side) -> list[float]:
    """A quick test of whether a pair may have a correction. With markup, it cannot tell."""
    lengths = side.tokens.map(lambda t: math.inf if "<" in t or "&" in t else len(bare(t)), float)
    return np.bincount(side.pair, lengths, len(side.lengths)).tolist()
