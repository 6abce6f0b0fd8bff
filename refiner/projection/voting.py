"""A label for each word of a text, by the votes of its links and of the words that are like it."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from refiner.features import Suggestions

Votes = NDArray[np.float64]  # A row for each word, and a column for each label.

_UNSEEN = 0.5  # The votes that a kind of word is taken to have for no label at all.


def link_weights(links: Suggestions) -> NDArray[np.float64]:
    """Squares keep many unlikely links from outvoting a likely one."""
    return links.strength.astype(np.float64) ** 2


def votes_of(
    labels: Sequence[str | None], links: Suggestions, length: int, numbers: dict[str, int]
) -> Votes:
    """Sum each target word's links by the labels of their source words."""
    votes = np.zeros((length, len(numbers) + 1))
    columns = np.array([numbers.get(label or "", -1) for label in labels], np.int64)
    np.add.at(votes, (links.target, columns[links.source]), link_weights(links))
    return votes[:, :-1]


def shares_by_kind(votes: Sequence[Votes], kinds: Sequence[Sequence[Hashable]]) -> list[Votes]:
    """Return for each word the share of the votes that each label gets from all of its kind."""
    totals: dict[Hashable, NDArray[np.float64] | float] = defaultdict(float)
    for rows, keys in zip(votes, kinds, strict=True):
        for row, key in zip(rows, keys, strict=True):
            totals[key] = totals[key] + row
    found = [
        np.reshape([totals[key] for key in keys], rows.shape)
        for rows, keys in zip(votes, kinds, strict=True)
    ]
    return [rows / (rows.sum(1, keepdims=True) + _UNSEEN) for rows in found]
