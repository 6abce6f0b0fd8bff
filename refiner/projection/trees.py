"""Dependency trees carried through link probabilities (Hwa et al. 2002; Agić et al. 2016).

docs/method.md says how the weights were chosen.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.features import Suggestions
from refiner.projection.eisner import best_tree
from refiner.projection.voting import link_weights
from refiner.records import ROOT

_FURTHER = 0.2  # An ancestor counts so much less for each step beyond the governor.
_SAME_WORD = 0.6  # For an arc between two translations of one word.
_PRIOR, _PRIOR_POWER = 0.6, 0.2  # What the prior adds to an arc, and how it scales the sum.
_FUNCTION_WORD = 0.1  # How much less likely it is to govern, before anything has been learned.
_ROUNDS = 3
_DISTANCES = 1, 2, 3, 5, 8  # Where the classes of an arc's length start.
_SMOOTHING = 5.0
_FORCED = 1e4

Matrix = NDArray[np.float64]


class Sentence(NamedTuple):
    """`heads` are the source's. The target has numbered `tags`, and `known` heads that stay."""

    heads: Sequence[int | None]
    links: Suggestions
    tags: NDArray[np.int64]
    is_function_word: NDArray[np.bool_]
    known: Sequence[int | None]


class ScoredTree(NamedTuple):
    """`shares` has for each word the share of its projected arcs that come from its head."""

    heads: list[int]
    shares: Matrix


def project_trees(sentences: Sequence[Sentence], tag_count: int) -> list[ScoredTree]:
    """Each round learns from the last one's trees which tags govern which, and from how far."""
    trees: list[ScoredTree] = []
    for _ in range(_ROUNDS):
        rates = _attachment_rates(sentences, trees, tag_count) if trees else None
        trees = [_tree(sentence, rates) for sentence in sentences]
    return trees


def _tree(sentence: Sentence, rates: Matrix | None) -> ScoredTree:
    projected, words = _projected_arcs(sentence), np.arange(len(sentence.tags))
    may_govern = np.where(sentence.is_function_word, _FUNCTION_WORD, 1.0)
    if rates is None:
        prior = may_govern[:, None] / np.maximum(abs(words[:, None] - words), 1)
    else:
        prior = rates[_arc_classes(sentence.tags)]
    np.fill_diagonal(prior, 0)
    prior = np.vstack([prior / (prior.sum(0) + 1e-9), may_govern**2 / 10])
    scores = (projected + _PRIOR * prior) * (prior + 1e-3) ** _PRIOR_POWER
    for word, head in enumerate(sentence.known):
        if head is not None:
            scores[head, word] = _FORCED
    heads = best_tree(scores[:ROOT], scores[ROOT])
    if any(head is not None for head in sentence.known):
        heads = with_known(heads, sentence.known)
    return ScoredTree(heads, projected[heads, words] / (projected.sum(0) + 0.05))


def with_known(heads: Sequence[int], known: Sequence[int | None]) -> list[int]:
    """Put in the known arcs, which may cross. A word that then reaches no root gets the root."""
    found = [head if given is None else given for head, given in zip(heads, known, strict=True)]
    free = [word for word, given in enumerate(known) if given is None]
    roots = (
        sorted((w for w, head in enumerate(found) if head == ROOT), key=free.__contains__) or free
    )
    for word in free:
        ancestor = word
        for _ in found:
            ancestor = ancestor if found[ancestor] == ROOT else found[ancestor]
        if word == roots[0] or ancestor != roots[0]:
            found[word] = ROOT if word == roots[0] else roots[0]
    return found


def _projected_arcs(sentence: Sentence) -> Matrix:
    """Return PᵀHP, for the links P and the source's ancestors H. The last row is the root's."""
    heads, links = sentence.heads, sentence.links
    ancestors = np.eye(len(heads) + 1, len(heads)) * _SAME_WORD
    for word, head in enumerate(heads):
        weight = 1.0
        while head is not None:
            ancestors[head, word], weight = weight, weight * _FURTHER
            head = None if head == ROOT else heads[head]
    weights = np.zeros((len(heads) + 1, len(sentence.tags) + 1))
    weights[links.source, links.target], weights[ROOT, ROOT] = link_weights(links), 1
    # Unlike BLAS, einsum sums in one order whatever the number of threads.
    arcs = np.einsum("hj,hd->jd", weights, np.einsum("hi,id->hd", ancestors, weights[:ROOT, :ROOT]))
    np.fill_diagonal(arcs, 0)
    return arcs


def _arc_classes(tags: NDArray[np.int64]) -> tuple[NDArray[np.int64], ...]:
    """Return for each possible arc its head's tag, its dependant's, and its side and length."""
    words = np.arange(len(tags))
    offsets = words[:, None] - words
    lengths = np.sign(offsets) * np.digitize(abs(offsets), _DISTANCES) + len(_DISTANCES)
    return tuple(np.broadcast_arrays(tags[:, None], tags, lengths))


def _attachment_rates(
    sentences: Sequence[Sentence], trees: Sequence[ScoredTree], tag_count: int
) -> Matrix:
    """Return how often a possible arc of each class was chosen."""
    chosen, possible = np.zeros((2, tag_count, tag_count, 2 * len(_DISTANCES) + 1))
    for sentence, tree in zip(sentences, trees, strict=True):
        classes, heads = _arc_classes(sentence.tags), np.array(tree.heads)
        words = np.flatnonzero(heads != ROOT)
        np.add.at(possible, classes, 1)
        np.add.at(chosen, tuple(part[heads[words], words] for part in classes), 1)

    def rate(*axes: int) -> Matrix:
        return (chosen.sum(axes, keepdims=True) + 0.01) / (possible.sum(axes, keepdims=True) + 1)

    # A rare class falls back on its head and the rest being independent.
    return (chosen + _SMOOTHING * rate(0) * rate(1, 2) / rate(0, 1, 2)) / (possible + _SMOOTHING)
