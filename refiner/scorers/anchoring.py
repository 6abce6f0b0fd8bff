"""The one kernel behind every anchor feature: which candidates give context to which."""

import zlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import kernel
from refiner.core.tally import combine_keys
from refiner.decoding.decoder import ranks
from refiner.evidence.results import AnchorRows, TargetAnchorRows
from refiner.features import Candidates
from refiner.records import offsets_of

# Offsets beyond this are too rare to count one by one.
_FURTHEST = 12


class ContextEdges(NamedTuple):
    """Feature `key` is active for candidate `link` whenever candidate `other` is linked."""

    link: NDArray[np.int32]
    other: NDArray[np.int32]
    key: NDArray[np.int64]

    @classmethod
    def empty(cls, count: int) -> "ContextEdges":
        return cls(np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int64))


def name_key(name: str) -> int:
    return zlib.crc32(name.encode())


def find_context_edges(
    candidates: Candidates,
    columns: Mapping[str, AnchorRows],
    usable: NDArray[np.bool_],
    order: NDArray[np.int64] | None = None,
) -> ContextEdges:
    """Join candidates to the `usable` ones. Given an order, follow it and join only backwards."""
    rank = np.zeros(len(candidates), np.int64) if order is None else ranks(order)
    order = np.arange(len(candidates)) if order is None else order
    sides = (
        (AnchorRows, candidates.source_words, (candidates.source, candidates.target)),
        (TargetAnchorRows, candidates.target_words, (candidates.target, candidates.source)),
    )
    found = [
        _edges_of_side(of_side, len(words.frequency), ends, usable, order, rank)
        for kind, words, ends in sides
        if (of_side := {name: rows for name, rows in columns.items() if type(rows) is kind})
    ]
    if len(found) < 2:
        return found[0] if found else ContextEdges.empty(0)
    both = ContextEdges(*map(np.concatenate, zip(*found, strict=True)))
    in_order = np.argsort(rank[both.link], kind="stable")
    return ContextEdges._make(part[in_order] for part in both)


def _edges_of_side(
    columns: Mapping[str, AnchorRows],
    words: int,
    ends: tuple[np.ndarray, np.ndarray],
    usable: NDArray[np.bool_],
    order: NDArray[np.int64],
    rank: NDArray[np.int64],
) -> ContextEdges:
    """The first of `ends` is on the side of the anchors, which the kernel calls the source."""
    named = [
        rows._replace(label=combine_keys(rows.label, name_key(name)))
        for name, rows in columns.items()
    ]
    rows = AnchorRows(*map(np.concatenate, zip(*named, strict=True)))
    by_word = np.argsort(rows.word, kind="stable")
    rows = AnchorRows._make(part[by_word] for part in rows)
    others = np.flatnonzero(usable).astype(np.int32)
    others = others[np.argsort(ends[0][others], kind="stable")]
    offsets = tuple(
        offsets_of(np.bincount(part, minlength=words)) for part in (rows.word, ends[0][others])
    )
    room = 4 * len(order)
    while True:
        edges = ContextEdges.empty(room + 1)
        count = _find_edges(*ends, order, rank, rows, others, offsets, edges)
        if count <= room:
            return ContextEdges(edges.link[:count], edges.other[:count], edges.key[:count])
        room = count


@kernel
def _find_edges(
    source: np.ndarray,
    target: np.ndarray,
    order: np.ndarray,
    rank: np.ndarray,
    rows: AnchorRows,
    others: np.ndarray,
    offsets: tuple,
    edges: ContextEdges,
) -> int:
    """Return how many edges there are, and write as many as fit."""
    row_offsets, other_offsets = offsets
    count = 0
    for link in order:
        for row in range(row_offsets[source[link]], row_offsets[source[link] + 1]):
            anchor = rows.anchor[row]
            for at in range(other_offsets[anchor], other_offsets[anchor + 1]):
                other = others[at]
                offset = target[link] - target[other]
                slot = min(count, len(edges.link) - 1)
                edges.link[slot], edges.other[slot] = link, other
                step = max(-_FURTHEST, min(offset, _FURTHEST)) + _FURTHEST
                edges.key[slot] = rows.label[row] ^ step
                count += (rank[other] <= rank[link]) & (abs(offset) <= rows.window[row])
    return count
