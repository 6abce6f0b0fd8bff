"""Links from other aligners: as the seed, or as evidence beside our own seed.

A pair for which an aligner gives no links was most likely not aligned, and is no evidence.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import padded, pair_keys, split_keys
from refiner.corpus.passes import Corpus, StoredColumn
from refiner.decoding.decoder import logit
from refiner.evidence.batch import AnnotatedCorpus, Evidence, Given, Opinion
from refiner.evidence.soft_links import SoftLinks, has_links, in_batch
from refiner.features import Batch, Suggestions
from refiner.messages import log
from refiner.records import LinkBlock

_LEAST_COVERAGE = 0.9  # Given links for this share of the pairs are a seed by themselves.
_MOST_FURTHER_BATCHES = 8
# Our seed is taken as right where it is surer than this of a link, or of its absence.
_SURE = 0.8
# Trust grows with the cube of an aligner's log odds ratio: a middling aligner mostly repeats our
# seed's errors, and only a very good one should be able to overrule it.
_TRUST_SCALE = 0.019
_MOST_TRUST = 20.0


def for_batch(blocks: Sequence[LinkBlock], batch: Batch) -> list[Suggestions]:
    """Return each aligner's links for a batch. A score that is no probability counts as 1."""
    batch = batch.whole
    parts = [in_batch(block.cut(batch.first, batch.first + len(batch)), batch) for block in blocks]
    for part in parts:
        part.strength[~((part.strength >= 0) & (part.strength <= 1))] = 1
    return parts


def are_partial(corpus: Corpus, given: StoredColumn[Given]) -> bool:
    """Say whether so many pairs lack links that our own seed has to fill them."""
    covered = sum(counts[-1] for counts in corpus.stream(_count_covered, None, [given]))
    pairs = int(corpus.lengths.all(axis=0).sum())
    if is_partial := covered < _LEAST_COVERAGE * pairs:
        log.info(f"{covered:,} of {pairs:,} pairs have given links. The seed aligns the others.")
    return is_partial


def filled(evidence: Evidence, seed: SoftLinks) -> Given:
    """Add the seed as one more aligner, for the pairs that have no given links."""
    batch = evidence.batch
    is_covered = np.any([has_links(batch, links) for links in evidence.given], axis=0)
    rows = ~is_covered[batch.source.pair[seed.source]]
    filling = Suggestions(seed.source[rows], seed.target[rows], seed.probability[rows])
    return [*evidence.given, filling]


def as_seed(batch: Batch, parts: Given, skips_empty: bool) -> SoftLinks:
    """Return the mean of the aligners' links. Those that half of them give are `chosen`."""
    source, target, strength = map(np.concatenate, zip(*parts, strict=True))
    keys, rows = np.unique(pair_keys(source, target), return_inverse=True)
    source, target = split_keys(keys)
    voters = sum(has_links(batch, links) | (not skips_empty) for links in parts)
    voters = np.take(voters, batch.source.pair[source])
    mean = (np.bincount(rows, strength) / voters).astype(np.float32)
    # A word's links share its one unit of weight, since the link model gives each word one link.
    crowding = np.maximum(np.bincount(source, mean)[source], np.bincount(target, mean)[target])
    weight = (mean / np.maximum(crowding, 1)).astype(np.float32)
    return SoftLinks(
        source, target, weight, chosen=2 * np.bincount(rows) >= voters, confidence=mean
    )


def learn_trust(annotated: AnnotatedCorpus, aligners: int) -> list[float]:
    """Weigh each aligner by how well it tells our seed's sure links from its rejected ones."""
    zero: Callable[[], np.ndarray] = partial(np.zeros, (aligners, 2, 2), np.int64)
    counts = annotated.fold("weighing the given links", _count_agreement, zero)
    rates = (counts[:, :, 0] + 1) / (counts[:, :, 1] + 2)
    log_odds_ratio = np.maximum(logit(rates[:, 0]) - logit(rates[:, 1]), 0)
    return (np.minimum(_TRUST_SCALE * log_odds_ratio**3, _MOST_TRUST) / np.sqrt(aligners)).tolist()


def sample_with_links(annotated: AnnotatedCorpus, aligners: int, pairs: int) -> list[int]:
    """Return batches with about so many pairs, and more for an aligner that has too few in them."""
    batches = annotated.corpus.sample_batches(pairs)
    found = annotated.corpus.stream(_count_covered, None, [annotated.given]) if aligners else ()
    for covered in np.transpose(list(found))[:aligners]:
        others = [number for number in np.argsort(-covered, kind="stable") if number not in batches]
        for number in others[:_MOST_FURTHER_BATCHES]:
            if covered[number] and covered[batches].sum() < min(pairs // 4, covered.sum()):
                batches.append(int(number))
    return sorted(batches)


def given_name(number: int) -> str:
    return f"given links {number + 1}"


def as_opinions(given: Given, trust: Sequence[float], skips_empty: bool) -> list[Opinion]:
    """A given link raises the log odds by half the trust, and its absence lowers them as much."""
    floor = 1 / (1 + np.exp(0.5))
    return [
        Opinion(given_name(number), links, weight, floor, skips_empty)
        for number, (links, weight) in enumerate(zip(given, trust, strict=False))
    ]


def changes(evidence: Evidence, result: LinkBlock) -> NDArray[np.int64]:
    """Return how many links were kept, added and removed, against the union of the given ones."""
    given = np.unique(np.concatenate([pair_keys(*part[:2]) for part in evidence.given]))
    ours = pair_keys(*in_batch(result, evidence.batch)[:2])
    kept = np.isin(ours, given, assume_unique=True).sum()
    return np.array([kept, len(ours) - kept, len(given) - kept])


def _count_covered(batch: Batch, given: Given) -> list[int]:
    """Return how many pairs have links from each aligner, and then from any."""
    covered = [has_links(batch.whole, links) for links in given]
    return np.sum([*covered, np.any(covered, axis=0)], axis=1).tolist()


def _count_agreement(evidence: Evidence, counts: NDArray[np.int64]) -> None:
    """For sure links and rejected ones: how many the aligner gives, and how many there are."""
    batch, seed = evidence.batch, evidence.previous
    for aligner, links in enumerate(evidence.given):
        is_covered = has_links(batch, links)
        is_sure = (seed.probability > _SURE) & is_covered[batch.source.pair[seed.source]]
        belief = padded(seed.probability)[seed.rows_of(links.source, links.target)]
        # Each word offers about one chance of a wrong link.
        chances = (batch.source.lengths + batch.target.lengths)[is_covered].sum() // 2
        wrong = min((belief < 1 - _SURE).sum(), chances)
        counts[aligner] += [[(belief > _SURE).sum(), is_sure.sum()], [wrong, chances]]
