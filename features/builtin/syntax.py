"""Where the words next to this one in the tree have their soft links."""

import numpy as np

from refiner.features import Batch, Candidates, feature
from refiner.features.kernels import kernel

_KIN = ("governor", "child", "sibling")
_PLACES = ("beside_in_order", "beside_swapped", "near_in_order", "near_swapped", "anywhere")
_NAMES = (*(f"{kin}_{place}" for kin in _KIN for place in _PLACES), "intrusions")
_INTRUSIONS = len(_NAMES) - 1
_LEAST = 0.03
_DECAY = (0.75 ** np.arange(32)).astype(np.float32)


@feature("syntax", needs_parses=True)
def syntax(batch: Batch, candidates: Candidates) -> dict[str, np.ndarray]:
    """The links of the governor, children and siblings by side, and strangers' links in between."""
    assert batch.parses is not None
    values = np.zeros((len(_NAMES), len(candidates)), np.float32)
    likely = np.flatnonzero(candidates.probability > _LEAST)
    bounds = np.searchsorted(candidates.pair[likely], np.arange(len(batch) + 1))
    others = candidates.source[likely], candidates.target[likely], candidates.probability[likely]
    links = candidates.pair, candidates.source, candidates.target
    _gather(links, others, bounds, batch.parses.heads, values)
    return dict(zip(_NAMES, np.log(1 + values), strict=True))


@kernel
def _gather(
    links: tuple, others: tuple, bounds: np.ndarray, heads: np.ndarray, values: np.ndarray
) -> None:
    for link in range(len(links[0])):
        pair, word, target = links[0][link], links[1][link], links[2][link]
        governor_target, governor_weight = target, np.float32(0)
        for other in range(bounds[pair], bounds[pair + 1]):
            relative, right, weight = others[0][other], others[1][other] - target, others[2][other]
            kin = 0 if relative == heads[word] else 1 if heads[relative] == word else 2
            if relative == word or right == 0 or (kin == 2 and heads[relative] != heads[word]):
                continue
            first, swapped = kin * len(_PLACES), (relative > word) != (right > 0)
            values[first + swapped, link] += weight * (abs(right) == 1)
            values[first + 2 + swapped, link] += weight * _DECAY[min(abs(right) - 1, 31)]
            values[first + 4, link] += weight
            if kin == 0 and weight > governor_weight:
                governor_target, governor_weight = others[1][other], weight
        low, high = min(target, governor_target), max(target, governor_target)
        for other in range(bounds[pair], bounds[pair + 1]):
            if low < others[1][other] < high:
                ancestor = others[0][other]
                while ancestor >= 0 and ancestor != heads[word]:
                    ancestor = heads[ancestor]
                values[_INTRUSIONS, link] += governor_weight * others[2][other] * (ancestor < 0)
