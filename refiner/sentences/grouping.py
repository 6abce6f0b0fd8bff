"""From documents to their groups of sentences."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from refiner.features.builtin.encoder.small import SmallModel
from refiner.formats.documents.records import AlignedDocuments, Document, Group
from refiner.messages import log
from refiner.sentences.job import Job
from refiner.sentences.lattice import BestPath
from refiner.sentences.learning import ModelLinks
from refiner.sentences.relatedness import is_translation, relatedness
from refiner.sentences.search import Workers
from refiner.sentences.sides import SidePair, read_sides

_LEAST_RELATED = 0.02
_DOUBTFUL = 0.5  # A sentence in an unrelated stretch may be a very free translation, or have moved.
_UNRELATED_CONFIDENCE = 0.25  # A factor.


def job_of(
    documents: Sequence[tuple[Document, Document]],
    workers: Workers,
    model_links: ModelLinks | None = None,
) -> tuple[list[SidePair], Job | None]:
    """Return all the pairs, and a job for those with words on both sides if there are any."""
    workers.progress.start("reading")
    (sources, source_words), (targets, target_words) = map(read_sides, zip(*documents, strict=True))
    pairs = list(zip(sources, targets, strict=True))
    filled = list(filter(_has_words, pairs))
    if not filled:
        return pairs, None
    return pairs, Job(filled, (source_words, target_words), workers, model_links)


def aligned_documents(
    documents: Sequence[tuple[Document, Document]],
    workers: Workers,
    encoder: SmallModel | None,
    model_links: ModelLinks | None,
) -> Iterator[AlignedDocuments]:
    pairs, job = job_of(documents, workers, model_links)
    if job is not None:
        job.align(encoder)
        if encoder is not None and not job.known.trust:
            log.info(
                "The encoder tells less about these texts than their own words, and is left out."
            )
    searches = iter(job.searches if job else ())
    for pair in pairs:
        steps, is_related = [], False
        if job is not None and _has_words(pair):
            search = next(searches)
            assert search.path is not None
            chances = relatedness(search.path)
            control = partial(job.gain_over_control, search, encoder)
            is_related = is_translation(chances.sum(), min(search.band.counts), control)
            steps = _steps(pair, search.path, chances, _LEAST_RELATED if is_related else 0)
        factor = 1 if is_related else _UNRELATED_CONFIDENCE
        groups = [g._replace(confidence=factor * g.confidence) for g in _completed(pair, steps)]
        yield AlignedDocuments(pair[0].document, pair[1].document, groups, is_related)


def _steps(
    pair: SidePair, path: BestPath, chances: np.ndarray, least_related: float
) -> list[Group]:
    """Each sentence of a group that is less related stands alone."""
    related = np.ones(len(path.confidence))
    related[path.is_group] = chances
    numbers = [side.numbers.tolist() for side in pair]
    sources, targets = (
        [range(own[a], own[b - 1] + 1) if a < b else range(0) for a, b in pairwise(at.tolist())]
        for own, at in zip(numbers, (path.i, path.j), strict=True)
    )
    steps: list[Group] = []
    for source, target, chance, own in zip(sources, targets, related, path.confidence, strict=True):
        if chance < least_related:
            steps += (Group(range(n, n + 1), range(0), _DOUBTFUL) for n in source)
            steps += (Group(range(0), range(n, n + 1), _DOUBTFUL) for n in target)
        else:
            steps.append(Group(source, target, float(chance * own)))
    return steps


def _completed(pair: SidePair, steps: Iterable[Group]) -> Iterator[Group]:
    """Add each sentence that the steps leave out, such as a blank line, as a group of its own."""
    i = j = 0

    def alone(source_stop: int, target_stop: int) -> Iterator[Group]:
        for number in range(i, source_stop):
            yield Group(range(number, number + 1), range(j, j), 1.0)
        for number in range(j, target_stop):
            yield Group(range(source_stop, source_stop), range(number, number + 1), 1.0)

    for source, target, confidence in steps:
        source, target = source or range(i, i), target or range(j, j)
        yield from alone(source.start, target.start)
        yield Group(source, target, confidence)
        i, j = source.stop, target.stop
    yield from alone(*(len(side.document.spans) for side in pair))


def _has_words(pair: SidePair) -> bool:
    return all(side.size for side in pair)
