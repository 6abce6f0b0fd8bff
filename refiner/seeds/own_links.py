"""A seed's own links, for a run without refinement."""

import numpy as np
from numpy.typing import NDArray

from refiner.decoding.symmetrize import symmetrize
from refiner.errors import ConfigError
from refiner.evidence.soft_links import SoftLinks, in_batch
from refiner.features import Batch
from refiner.records import LinkBlock


def seed_block(links: SoftLinks, batch: Batch, method: str, threshold: float) -> LinkBlock:
    if method == "posterior":
        return links.block(
            batch, links.probability > threshold if links.chosen is None else links.chosen
        )
    if links.forward is None or links.reverse is None:
        raise ConfigError(
            f"symmetrize = {method!r} needs a seed with two directions: an IBM model or the HMM."
        )
    forward = links.block(batch, _best_choices(links.target, links.forward))
    reverse = links.block(batch, _best_choices(links.source, links.reverse))
    if method in ("forward", "reverse"):
        return forward if method == "forward" else reverse
    block = symmetrize(forward, reverse, method)
    return block._replace(score=links.probability[links.rows_of(*in_batch(block, batch)[:2])])


def _best_choices(words: NDArray[np.int32], posterior: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Mark each word's likeliest link, unless NULL is likelier."""
    order = np.lexsort((-posterior, words))
    best = order[np.flatnonzero(np.diff(words[order], prepend=-1))]
    chosen = np.zeros(len(words), np.bool_)
    chosen[best] = posterior[best] > 1 - np.bincount(words, posterior)[words[best]]
    return chosen
