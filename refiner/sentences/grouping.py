"""From documents to their groups of sentences."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from refiner.features.builtin.encoder.small import SmallModel
from refiner.formats.documents.records import AlignedDocuments, Document, Group
from refiner.messages import log
from refiner.sentences.job import Job
from refiner.sentences.lattice import Path
from refiner.sentences.learning import KnownLinks
from refiner.sentences.search import Workers
from refiner.sentences.sides import SidePair, read_sides

_UNRELATED_CONFIDENCE = 0.25  # A factor.


def job_of(
    documents: Sequence[tuple[Document, Document]],
    workers: Workers,
    known_links: KnownLinks | None = None,
) -> tuple[list[SidePair], Job | None]:
    """Return all the pairs, and a job for those with words on both sides if there are any."""
    workers.progress.start("reading")
    (sources, source_words), (targets, target_words) = map(read_sides, zip(*documents, strict=True))
    pairs = list(zip(sources, targets, strict=True))
    filled = list(filter(_has_words, pairs))
    return pairs, Job(
        filled, (source_words, target_words), workers, known_links
    ) if filled else None


def aligned_documents(
    documents: Sequence[tuple[Document, Document]],
    workers: Workers,
    encoder: SmallModel | None,
    known_links: KnownLinks | None,
) -> Iterator[AlignedDocuments]:
    pairs, job = job_of(documents, workers, known_links)
    if job is not None:
        job.align(encoder)
        if encoder is not None and not job.known.trust:
            log.info(
                "The encoder tells less about these texts than their own words, and is left out."
            )
    searches = iter(job.searches if job else ())
    for pair in pairs:
        path, is_translation = None, False
        if job is not None and _has_words(pair):
            search = next(searches)
            path, is_translation = search.path, job.is_translation(search)
        factor = 1 if is_translation else _UNRELATED_CONFIDENCE
        groups = [g._replace(confidence=factor * g.confidence) for g in groups_of(pair, path)]
        yield AlignedDocuments(pair[0].document, pair[1].document, groups, is_translation)


def groups_of(pair: SidePair, path: Path | None) -> Iterator[Group]:
    """A sentence without words, such as a blank line, stands alone unless a group encloses it."""
    i = j = 0

    def alone(source_stop: int, target_stop: int) -> Iterator[Group]:
        for number in range(i, source_stop):
            yield Group(range(number, number + 1), range(j, j), 1.0)
        for number in range(j, target_stop):
            yield Group(range(source_stop, source_stop), range(number, number + 1), 1.0)

    if path is not None:
        source, target = (side.numbers.tolist() for side in pair)
        steps = pairwise(path.i.tolist()), pairwise(path.j.tolist()), path.confidence.tolist()
        for (a, b), (c, d), confidence in zip(*steps, strict=True):
            left = range(source[a], source[b - 1] + 1) if a < b else range(i, i)
            right = range(target[c], target[d - 1] + 1) if c < d else range(j, j)
            yield from alone(left.start, right.start)
            yield Group(left, right, confidence)
            i, j = left.stop, right.stop
    yield from alone(*(len(side.document.spans) for side in pair))


def _has_words(pair: SidePair) -> bool:
    return all(side.size for side in pair)
