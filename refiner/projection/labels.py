"""The job of `project`: a data set's spans and labels, carried into its translation."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from refiner.export.projection import project_labels
from refiner.formats.datasets.examples import Example, Projected
from refiner.projection.linkers import Linker, Texts
from refiner.projection.review import Review
from refiner.records import Span
from refiner.spans.decoder import ProjectedSpan, SpanDecoder


def project(
    examples: Iterable[Example],
    linker: Linker,
    review: Review,
    drops_doubtful: bool = False,
    more: Iterable[Example] = (),
) -> Iterator[Projected]:
    """Yield a result for each example. `more` are only trained on."""

    def texts_of(example: Example) -> Texts:
        return Texts(example.source, example.target, bool(example.spans or example.labels))

    for example, decoder in linker.decoders(
        chain(examples, more if linker.trains else ()), texts_of
    ):
        if not example.place:
            continue
        if decoder is None:
            yield Projected([], [])
        elif example.labels:
            source, target, probability = (part.tolist() for part in decoder.links)
            links = [
                (i, j) for i, j, own in zip(source, target, probability, strict=True) if own > 0.5
            ]
            yield Projected(
                [], project_labels(example.labels, links, len(decoder.target), example.unlinked)
            )
        else:
            texts, found = (decoder.source.text, decoder.target.text), _spans(example, decoder)
            for number, (span, own) in enumerate(zip(example.spans, found, strict=True)):
                if not review.add(example.place, texts, span, own) and drops_doubtful:
                    found[number] = None
            yield Projected(found, [])


def _spans(example: Example, decoder: SpanDecoder) -> list[ProjectedSpan | None]:
    """Entities that do not overlap must not come to. Answers have nothing to do with each other."""
    if example.are_independent or _overlap(example.spans):
        known = {span: decoder.project(span) for span in set(example.spans)}
        return [known[span] for span in example.spans]
    return decoder.project_apart(example.spans, (0, len(decoder.target.text)))


def _overlap(spans: Iterable[Span]) -> bool:
    return any(one[1] > other[0] for one, other in pairwise(sorted(spans)))
