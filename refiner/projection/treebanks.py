"""The job of `project` on a treebank: a part of speech, a head and a relation for every word."""

import unicodedata
from collections.abc import Hashable, Iterable, Iterator, Sequence
from statistics import fmean
from typing import TypeVar

import numpy as np

from refiner.errors import InputError
from refiner.features import Suggestions
from refiner.formats.datasets.examples import Analysis, TreePair
from refiner.parsing.trees import has_cycle
from refiner.projection.decoder import hard_links
from refiner.projection.linkers import TOO_LONG, Linker, Texts
from refiner.projection.review import SENTENCES, Outcome, Review
from refiner.projection.trees import ScoredTree, Sentence, project_trees, with_known
from refiner.projection.voting import Votes, shares_by_kind, votes_of
from refiner.records import ROOT

_OF_THE_WORD, _OF_ITS_SHAPE, _OF_ITS_ARC = 2.0, 1.0, 1.0  # Weights beside a token's own votes.
_FUNCTION_TAGS = {"ADP", "AUX", "CCONJ", "DET", "PART", "PUNCT", "SCONJ"}
_TAGS_OF_MARKS = {"PUNCT", "SYM", "CCONJ"}
_LONGEST = 2000  # Words. The search takes cubic time.

Cell = TypeVar("Cell")
Labelled = tuple[list[str | None], list[float]]  # A sentence's labels, and each one's confidence.


def project_treebank(
    pairs: Sequence[TreePair], linker: Linker, review: Review
) -> Iterator[Analysis | None]:
    """Yield each sentence's new cells, or None if it is left out."""
    for pair in pairs:
        if has_cycle([ROOT if head is None else head for head in pair.analysis.heads]):
            raise InputError(f"The heads of the source at {pair.place} form a cycle. Mend them.")
    decoders = [decoder for _, decoder in linker.decoders(pairs, lambda pair: Texts(*pair[1:3]))]
    is_long = [
        not d or max(map(len, p[1:3])) > _LONGEST for p, d in zip(pairs, decoders, strict=True)
    ]
    links = [
        d.links if d and not long else hard_links([])
        for d, long in zip(decoders, is_long, strict=True)
    ]
    del decoders
    tags = _tags(pairs, links)
    has_trees = any(head is not None for pair in pairs for head in pair.analysis.heads)
    trees = _trees(pairs, links, tags, is_long) if has_trees else None
    relations = _relations(pairs, links, tags, trees) if trees else None
    for number, pair in enumerate(pairs):
        found = Analysis.empty(len(pair.target))._replace(
            tags=tags[number][0], confidences=tags[number][1]
        )
        if trees and relations:
            heads, shares = trees[number]
            has_tags = any(found.tags)
            both = np.sqrt(shares * found.confidences) if has_tags else shares
            found = Analysis(found.tags, heads, relations[number], both.tolist())
        yield _reviewed(pair, found, TOO_LONG if is_long[number] else "", review)


def _reviewed(pair: TreePair, found: Analysis, fault: str, review: Review) -> Analysis | None:
    """Return the cells that are new. A sentence that would be no tree stays as it was."""
    known = pair.known
    new = found._replace(
        tags=_only_new(found.tags, known.tags),
        heads=_only_new(found.heads, known.heads),
        relations=_only_new(found.relations, known.relations),
    )
    heads = [head for head in found.heads if head is not None]
    if not pair.target:
        new, fault = Analysis(["X"], [ROOT], ["root"], [0.0]), "the translation is empty"
    elif all(cell is None for column in new[:3] for cell in column):
        review.pass_over(SENTENCES)
        return Analysis((), (), ())
    elif heads and (heads.count(ROOT) != 1 or has_cycle(heads)):
        new, fault = Analysis((), (), ()), "the heads that the target has allow no tree"
    confidence, texts = (
        None if fault else fmean(new.confidences),
        (str(pair.source), str(pair.target)),
    )
    is_written = review.add(Outcome(SENTENCES, pair.place, confidence, "", "", texts, fault))
    return new if is_written or not review.drops_doubtful else None


def _only_new(cells: Sequence[Cell | None], known: Sequence[Cell | None]) -> list[Cell | None]:
    return [cell if old is None else None for cell, old in zip(cells, known, strict=True)]


def _numbered(labels: Iterable[str | None]) -> dict[str, int]:
    return {label: number for number, label in enumerate(sorted(set(filter(None, labels))))}


def _tags(pairs: Sequence[TreePair], links: Sequence[Suggestions]) -> list[Labelled]:
    numbers = _numbered(tag for pair in pairs for tag in pair.analysis.tags)
    if not numbers:
        return [(list(pair.known.tags), [1.0] * len(pair.target)) for pair in pairs]
    votes = [
        votes_of(p.analysis.tags, own, len(p.target), numbers)
        for p, own in zip(pairs, links, strict=True)
    ]
    words = shares_by_kind(votes, [[word.lower() for word in pair.target] for pair in pairs])
    shapes = shares_by_kind(votes, [list(map(_shape, pair.target)) for pair in pairs])
    commonest = sum(rows.sum(0) for rows in votes) + np.zeros(len(numbers))
    is_of_marks, is_punctuation = (
        np.isin(list(numbers), list(s)) for s in (_TAGS_OF_MARKS, {"PUNCT"})
    )
    names, found = list(numbers), []
    for pair, own, of_word, of_shape in zip(pairs, votes, words, shapes, strict=True):
        scores: Votes = own + _OF_THE_WORD * of_word + _OF_ITS_SHAPE * of_shape
        scores += 1e-6 * commonest / (commonest.sum() + 1)
        if "PUNCT" in numbers:
            is_mark = np.array(list(map(_is_mark, pair.target)), np.bool_)[:, None]
            scores = np.where(
                is_mark, scores * is_of_marks + is_punctuation / 2, scores - 1e3 * is_punctuation
            )
        best = scores.argmax(1)
        shares = own[np.arange(len(best)), best] / (own.sum(1) + 0.05)
        both = zip(pair.known.tags, best.tolist(), shares.tolist(), strict=True)
        rows = [(known, 1.0) if known else (names[tag], share) for known, tag, share in both]
        found.append(([tag for tag, _ in rows], [share for _, share in rows]))
    return found


def _shape(word: str) -> Hashable:
    return (
        word[:1].isupper(),
        any(map(str.isdigit, word)),
        word[-2 if len(word) > 3 else -1 :].lower(),
    )


def _is_mark(word: str) -> bool:
    return all(unicodedata.category(character)[0] == "P" for character in word)


def _trees(
    pairs: Sequence[TreePair],
    links: Sequence[Suggestions],
    tags: Sequence[Labelled],
    is_long: Sequence[bool],
) -> list[ScoredTree]:
    """In a sentence that cannot be searched, the first word governs all others."""
    numbers = _numbered(tag for own, _ in tags for tag in own)
    sentences = {
        number: Sentence(
            pair.analysis.heads,
            links[number],
            np.array([numbers.get(tag or "", len(numbers)) for tag in tags[number][0]]),
            np.array([tag in _FUNCTION_TAGS for tag in tags[number][0]]),
            _known_heads(pair.known),
        )
        for number, pair in enumerate(pairs)
        if pair.target and not is_long[number]
    }
    found = dict(
        zip(sentences, project_trees(list(sentences.values()), len(numbers) + 1), strict=True)
    )
    return [
        found.get(number) or _flat(_known_heads(pair.known)) for number, pair in enumerate(pairs)
    ]


def _flat(known: Sequence[int | None]) -> ScoredTree:
    return ScoredTree(with_known([ROOT] * len(known), known), np.zeros(len(known)))


def _known_heads(known: Analysis) -> list[int | None]:
    both = zip(known.heads, known.relations, strict=True)
    return [ROOT if head is None and relation == "root" else head for head, relation in both]


def _relations(
    pairs: Sequence[TreePair],
    links: Sequence[Suggestions],
    tags: Sequence[Labelled],
    trees: Sequence[ScoredTree],
) -> list[list[str | None]]:
    """A word takes the relation of its source word, or the usual one between two such tags."""
    numbers = _numbered(
        relation
        for pair in pairs
        for relation, head in zip(pair.analysis.relations, pair.analysis.heads, strict=True)
        if head != ROOT and relation != "root"
    )
    votes = [
        votes_of(p.analysis.relations, own, len(p.target), numbers)
        for p, own in zip(pairs, links, strict=True)
    ]
    arcs = [
        [(own[word], own[head], head < word) for word, head in enumerate(tree.heads)]
        for (own, _), tree in zip(tags, trees, strict=True)
    ]
    names, found = ["dep", *numbers], []
    for own, usual, tree in zip(votes, shares_by_kind(votes, arcs), trees, strict=True):
        best = np.pad(own + _OF_ITS_ARC * usual, ((0, 0), (1, 0))).argmax(1).tolist()
        found.append(
            ["root" if h == ROOT else names[n] for n, h in zip(best, tree.heads, strict=True)]
        )
    return found
