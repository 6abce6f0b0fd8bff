"""Links with a user's corrections applied. A correction finds its pair by the text."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import pair_keys
from refiner.evidence.soft_links import SoftLinks, in_batch
from refiner.features import Batch
from refiner.formats.corrections import Correction
from refiner.records import LinkBlock

_BY_LINK = ("probability", "forward", "reverse", "chosen", "confidence", "members")


class Corrections:
    def __init__(self, corrections: Sequence[Correction]) -> None:
        self._by_key = {own.key: own for own in corrections}
        self._lengths = {(len(own.source), len(own.target)) for own in corrections}

    def in_batch(self, batch: Batch) -> Iterator[tuple[int, Correction]]:
        """Yield each corrected pair's number, with its correction."""
        if not self._by_key:
            return
        sides = batch.source, batch.target
        for pair, lengths in enumerate(
            zip(*(side.lengths.tolist() for side in sides), strict=True)
        ):
            if lengths in self._lengths:
                source, target = (tuple(s.tokens[s.sentence(pair)].tolist()) for s in sides)
                if correction := self._by_key.get((source, target)):
                    yield pair, correction

    def applied(self, batch: Batch, links: SoftLinks) -> SoftLinks:
        """Drop the links that a correction rules on, and put in its own as certain."""
        found = list(self.in_batch(batch))
        if not found:
            return links
        named = np.array(
            [
                (batch.source.offsets[pair] + i, batch.target.offsets[pair] + j, kind != "remove")
                for pair, correction in found
                for (i, j), kind in correction.kinds.items()
            ],
            np.int32,
        ).reshape(-1, 3)
        checked = [pair for pair, correction in found if correction.checked]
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
                own[is_kept], self._certain(links, name, batch.source.pair[added[:, 0]])
            )[order]
            for name in _BY_LINK
            if (own := getattr(links, name)) is not None
        }
        return replace(links, source=source[order], target=target[order], **columns)

    def applied_to_block(self, batch: Batch, block: LinkBlock) -> LinkBlock:
        if not self._by_key:
            return block
        links = self.applied(batch, SoftLinks(*in_batch(block, batch)))
        return links.block(batch, np.ones(len(links), np.bool_))

    @staticmethod
    def _certain(links: SoftLinks, name: str, pairs: NDArray[np.int32]) -> np.ndarray:
        value = 1
        if name == "members":  # A bit for each sample.
            assert links.weights is not None
            value = (1 << links.weights.shape[-1]) - 1
        return np.full(len(pairs), value, getattr(links, name).dtype)
