"""Where a pair of many sentences is cut: between the groups of its aligned sentences."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from refiner.evidence.plugin import Plugin
from refiner.execution.progress import Progress
from refiner.features.builtin.encoder import Encoder
from refiner.features.builtin.encoder.small import SmallModel
from refiner.formats.documents.records import Document
from refiner.formats.documents.splitting import sentence_spans
from refiner.records import Link, Text, TextPair
from refiner.settings.parts import Pipeline

# A pair is long with over LONG tokens on a side and many sentences on both, or with over _HUGE.
LONG, _MANY, _HUGE = 100, 4, 200
_LEAST_POSTERIOR = 0.9
_FARTHEST_MOVE = 9  # In groups.
_CHUNK, _CHUNKS_IN_PIECE = 6, 12  # Tokens that stand in for a sentence; chunks between two cuts.


class _Boundary(NamedTuple):
    place: Link
    posterior: float
    may_be_crossed: bool  # By a sentence that has moved.


def cuts_of(pipeline: Pipeline, pair: TextPair) -> list[Link]:
    """Return the tokens that start each piece but the first. They depend on this pair alone."""
    encoder, ends = small_encoder(pipeline.plugins), (len(pair.source), len(pair.target))
    bounds = [_sentence_bounds(side) for side in pair]
    if min(map(len, bounds)) <= _MANY and max(ends) <= _HUGE:
        return []
    sure = [b for b in _boundaries(pair, bounds, encoder) if b.posterior >= _LEAST_POSTERIOR]
    cuts = [boundary.place for boundary in sure if not boundary.may_be_crossed]
    for first, stop in pairwise([(0, 0), *(boundary.place for boundary in sure), ends]):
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
    rest = _boundaries(pair, bounds, encoder)
    while len(rest) > 3 * _CHUNKS_IN_PIECE // 2:
        stretch = rest[_CHUNKS_IN_PIECE // 2 : 3 * _CHUNKS_IN_PIECE // 2]
        best = max(stretch, key=attrgetter("posterior"))
        if best.posterior >= _LEAST_POSTERIOR:
            yield best.place
        rest = rest[rest.index(best) :]


def _boundaries(
    pair: TextPair, bounds: Sequence[list[int]], encoder: SmallModel | None
) -> list[_Boundary]:
    """Return where each group but the first starts.

    So sentences with no partner stay with the group before them, and no piece lacks a side.
    """
    # Most corpora have no long pair, and these take a while to import.
    from refiner.sentences.grouping import job_of
    from refiner.sentences.search import Workers

    if min(map(len, bounds)) <= 2:
        return []
    source, target = map(_document, pair, bounds)
    _, job = job_of([(source, target)], Workers(1, Progress()))
    if job is None:
        return []
    job.align_without_lexicon(encoder)
    (search,), (path,) = job.searches, job.paths
    steps = np.flatnonzero(path.is_group)[1:]
    rows, columns = (
        np.take(tokens, side.numbers[at[steps]]).tolist()
        for tokens, side, at in zip(bounds, search.pair, (path.i, path.j), strict=True)
    )
    crossed = _may_be_crossed(np.diff(path.i) - np.diff(path.j))[steps].tolist()
    places = zip(rows, columns, strict=True)
    return list(map(_Boundary, places, path.visits[steps].tolist(), crossed))


def _may_be_crossed(surplus: np.ndarray) -> np.ndarray:
    """A moved sentence is one too many in the source at one step, and in the target at another."""
    found = np.zeros(len(surplus), np.bool_)
    for first in np.flatnonzero(surplus):
        opposite = np.flatnonzero(surplus[first : first + _FARTHEST_MOVE + 1] * surplus[first] < 0)
        found[first + 1 : first + opposite.max(initial=0) + 1] = True
    return found


def _sentence_bounds(text: Text) -> list[int]:
    """Return each sentence's first token, and the end. A start inside a token moves after it."""
    firsts = [start for start, _ in text.spans]
    found = {bisect_left(firsts, start) for start, _ in sentence_spans(text.string)}
    return sorted({0, *found, len(firsts)})


def _document(text: Text, bounds: list[int]) -> Document:
    spans = text.spans
    sentences = [(spans[first][0], spans[stop - 1][1]) for first, stop in pairwise(bounds)]
    return Document("", text.string, sentences, [False] * len(sentences))
