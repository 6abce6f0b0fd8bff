"""The job of `project`: a data set's spans and labels, carried into its translation."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from refiner.formats.datasets.examples import Example, Projected
from refiner.projection.decoder import ProjectedSpan, SpanDecoder
from refiner.projection.linkers import Linker, Texts
from refiner.projection.review import Review
from refiner.projection.tokens import project_labels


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

    examples = chain(examples, more if linker.trains else ())
    for example, decoder in linker.decoders(examples, texts_of):
        if not example.place:
            continue
        if decoder is None:
            yield Projected([], [])
        elif example.labels:
            source, target, probability = (part.tolist() for part in decoder.links)
            links = [(i, j) for i, j, p in zip(source, target, probability, strict=True) if p > 0.5]
            labels = project_labels(example.labels, links, len(decoder.target), example.unlinked)
            yield Projected([], labels)
        else:
            texts, found = (decoder.source.string, decoder.target.string), _spans(example, decoder)
            for number, (span, placed) in enumerate(zip(example.spans, found, strict=True)):
                if not review.add(example.place, texts, span, placed) and drops_doubtful:
                    found[number] = None
            yield Projected(found, [])


def _spans(example: Example, decoder: SpanDecoder) -> list[ProjectedSpan | None]:
    """Entities that do not overlap must not come to. Answers have nothing to do with each other."""
    overlap = any(one[1] > other[0] for one, other in pairwise(sorted(example.spans)))
    if example.are_independent or overlap:
        known = {span: decoder.project([span])[0] for span in set(example.spans)}
        return [known[span] for span in example.spans]
    return decoder.project(example.spans)
