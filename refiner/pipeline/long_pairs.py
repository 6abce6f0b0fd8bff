"""Where a pair of many sentences is cut: between the groups of its aligned sentences."""

from bisect import bisect_left
from collections.abc import Iterable

from refiner.evidence.plugin import Plugin
from refiner.execution.progress import Progress
from refiner.features.builtin.encoder import Encoder
from refiner.features.builtin.encoder.small import SmallModel
from refiner.formats.documents.records import Document
from refiner.formats.documents.splitting import sentence_spans
from refiner.records import Link, Text, TextPair
from refiner.sentences.grouping import job_of
from refiner.sentences.search import Workers
from refiner.settings.parts import Pipeline

LONG = 100  # Tokens on a side. A pair with no more is never cut.
_LEAST_POSTERIOR = 0.9


def cuts_of(pipeline: Pipeline, pair: TextPair) -> list[Link]:
    """Return the tokens that start each piece but the first. They depend on this pair alone."""
    starts = [_sentence_starts(side) for side in pair]
    if min(map(len, starts)) < 2:
        return []
    source, target = map(_document, pair, starts)
    _, job = job_of([(source, target)], Workers(1, Progress()))
    if job is None:
        return []
    job.align_quickly(small_encoder(pipeline.plugins))
    (search,), (path,) = job.searches, job.paths
    source_numbers, target_numbers = (side.numbers for side in search.pair)
    # Sentences with no partner stay with the group before them, so that no piece lacks a side.
    rows, columns = path.boundaries(_LEAST_POSTERIOR)
    places = zip(source_numbers[rows].tolist(), target_numbers[columns].tolist(), strict=True)
    return [(starts[0][i], starts[1][j]) for i, j in places]


def small_encoder(plugins: Iterable[Plugin]) -> SmallModel | None:
    """Sentences are aligned with no other."""
    encoders = (p.instance for p in plugins if isinstance(p.instance, Encoder))
    return next((encoder.small_model() for encoder in encoders if encoder.is_small), None)


def _sentence_starts(text: Text) -> list[int]:
    """Return tokens. A sentence that would start inside one starts after it."""
    firsts = [start for start, _ in text.spans]
    found = {bisect_left(firsts, start) for start, _ in sentence_spans(text.string)}
    return sorted({0, *found} - {len(firsts)})


def _document(text: Text, starts: list[int]) -> Document:
    runs = map(range, starts, [*starts[1:], len(text)])
    return Document("", text.string, list(map(text.span_of, runs)), [False] * len(starts))
