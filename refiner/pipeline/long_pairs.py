"""Where a pair of many sentences is cut: between the groups of its aligned sentences."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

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

# A pair is long with over LONG tokens on a side and many sentences on both, or with over _HUGE.
LONG, _MANY, _HUGE = 100, 4, 200
_LEAST_POSTERIOR = 0.9
_CHUNK, _CHUNKS_IN_PIECE = 6, 12  # Tokens that stand in for a sentence; chunks between two cuts.


def cuts_of(pipeline: Pipeline, pair: TextPair) -> list[Link]:
    """Return the tokens that start each piece but the first. They depend on this pair alone."""
    encoder, ends = small_encoder(pipeline.plugins), (len(pair.source), len(pair.target))
    bounds = [_sentence_bounds(side) for side in pair]
    if min(map(len, bounds)) <= _MANY and max(ends) <= _HUGE:
        return []
    found = _boundaries(pair, bounds, encoder)
    cuts = [cut for cut, posterior in found.items() if posterior >= _LEAST_POSTERIOR]
    for first, stop in pairwise([(0, 0), *cuts, ends]):
        cuts += _cuts_without_marks(pair, list(map(range, first, stop)), encoder)
    return sorted(cuts)


def small_encoder(plugins: Iterable[Plugin]) -> SmallModel | None:
    """Sentences are aligned with no other."""
    encoders = (p.instance for p in plugins if isinstance(p.instance, Encoder))
    return next((encoder.small_model() for encoder in encoders if encoder.is_small), None)


def _cuts_without_marks(
    pair: TextPair, piece: Sequence[range], encoder: SmallModel | None
) -> Iterator[Link]:
    """Align a huge piece's even chunks, and take the surest boundary of each stretch."""
    if max(map(len, piece)) <= _HUGE:
        return
    count = min(map(len, piece)) // _CHUNK
    bounds = [np.linspace(s.start, s.stop, count + 1, dtype=int).tolist() for s in piece]
    found = _boundaries(pair, bounds, encoder)
    rest = list(found)
    while len(rest) > 3 * _CHUNKS_IN_PIECE // 2:
        cut = max(rest[_CHUNKS_IN_PIECE // 2 : 3 * _CHUNKS_IN_PIECE // 2], key=found.__getitem__)
        if found[cut] >= _LEAST_POSTERIOR:
            yield cut
        rest = rest[rest.index(cut) :]


def _boundaries(
    pair: TextPair, bounds: Sequence[list[int]], encoder: SmallModel | None
) -> dict[Link, float]:
    """Return where each group but the first starts, and the posterior of that boundary.

    So sentences with no partner stay with the group before them, and no piece lacks a side.
    """
    if min(map(len, bounds)) <= 2:
        return {}
    source, target = map(_document, pair, bounds)
    _, job = job_of([(source, target)], Workers(1, Progress()))
    if job is None:
        return {}
    job.align_without_lexicon(encoder)
    (search,), (path,) = job.searches, job.paths
    steps = np.flatnonzero(path.is_group)[1:]
    rows, columns = (
        np.take(tokens, side.numbers[at[steps]]).tolist()
        for tokens, side, at in zip(bounds, search.pair, (path.i, path.j), strict=True)
    )
    return dict(zip(zip(rows, columns, strict=True), path.visits[steps].tolist(), strict=True))


def _sentence_bounds(text: Text) -> list[int]:
    """Return each sentence's first token, and the end. A start inside a token moves after it."""
    firsts = [start for start, _ in text.spans]
    found = {bisect_left(firsts, start) for start, _ in sentence_spans(text.string)}
    return sorted({0, *found, len(firsts)})


def _document(text: Text, bounds: list[int]) -> Document:
    spans = text.spans
    sentences = [(spans[first][0], spans[stop - 1][1]) for first, stop in pairwise(bounds)]
    return Document("", text.string, sentences, [False] * len(sentences))
