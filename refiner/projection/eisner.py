"""The best projective dependency tree, by Eisner's (1996) algorithm."""

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import kernel
from refiner.records import ROOT


def best_tree(arcs: NDArray[np.float64], roots: NDArray[np.float64]) -> list[int]:
    """Return each word's head. arcs[h, d] scores an arc, and roots[d] being the only root."""
    length = len(roots)
    scores, splits = np.zeros((2, length, length)), np.zeros((2, length, length), np.int32)
    _fill_chart(np.ascontiguousarray(arcs), scores, splits)
    root = int((scores[0, :, 0] + scores[0, :, -1] + roots).argmax())
    heads, spans = [ROOT] * length, [(root, 0), (root, length - 1)]
    while spans:
        head, end = spans.pop()
        if head != end:
            dependant = int(splits[0, head, end])
            heads[dependant], middle = head, int(splits[1, head, dependant])
            left, right = sorted((head, dependant))
            spans += [(dependant, end), (left, middle), (right, middle + 1)]
    return heads


@kernel
def _fill_chart(arcs: np.ndarray, scores: np.ndarray, splits: np.ndarray) -> None:
    """Entry [0, h, e] is the complete span from head h to e, and [1, h, d] the incomplete one."""
    for width in range(1, len(arcs)):
        for left in range(len(arcs) - width):
            right, best = left + width, -np.inf
            for middle in range(left, right):
                score = scores[0, left, middle] + scores[0, right, middle + 1]
                if score > best:
                    best, splits[1, left, right], splits[1, right, left] = score, middle, middle
            scores[1, left, right] = best + arcs[left, right]
            scores[1, right, left] = best + arcs[right, left]
            for head, end, first in ((left, right, left + 1), (right, left, left)):
                scores[0, head, end] = -np.inf
                for dependant in range(first, first + width):
                    score = scores[1, head, dependant] + scores[0, dependant, end]
                    if score > scores[0, head, end]:
                        scores[0, head, end], splits[0, head, end] = score, dependant
