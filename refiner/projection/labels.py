"""The job of `project`: a data set's spans, relations and labels, carried into its translation."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from refiner.formats.datasets.examples import Example, Projected
from refiner.projection.decoder import ProjectedSpan, SpanDecoder
from refiner.projection.linkers import TOO_LONG, Linker, Texts
from refiner.projection.review import LABELS, NO_TRANSLATION, RELATIONS, SPANS, Outcome, Review
from refiner.projection.tokens import project_labels
from refiner.records import Span

_LIKELY = 0.5


def project(
    examples: Iterable[Example], linker: Linker, review: Review, more: Iterable[Example] = ()
) -> Iterator[Projected]:
    """Yield a result for each example. `more` are only trained on."""

    def texts_of(example: Example) -> Texts:
        return Texts(example.source, example.target, bool(example.spans or example.labels))

    examples = chain(examples, more if linker.trains else ())
    for example, decoder in linker.decoders(examples, texts_of):
        review.pass_over(SPANS, example.kept_spans)
        review.pass_over(RELATIONS, example.kept_relations)
        for place, text, reason in example.lost:
            review.add(Outcome(SPANS, place, None, text, "", ("", ""), reason))
        if example.labels:
            yield Projected([], _labels(example, decoder, review))
        elif example.place:
            yield Projected(_spans(example, decoder, review), [])


def _labels(example: Example, decoder: SpanDecoder | None, review: Review) -> list[Any]:
    """A label is as sure as its token's surest link."""
    rows = zip(*(part.tolist() for part in decoder.links), strict=True) if decoder else ()
    links = {(i, j): probability for i, j, probability in rows if probability > _LIKELY}
    surest = {j: links[i, j] for i, j in sorted(links, key=links.__getitem__)}
    labels = project_labels(example.labels, list(links), len(example.target), example.unlinked)
    texts = str(example.source), str(example.target)
    for j, token in enumerate(example.target):
        remark = "" if j in surest else "the token has no link" if decoder else TOO_LONG
        outcome = Outcome(
            LABELS, example.place, surest.get(j), str(labels[j]), token, texts, remark
        )
        labels[j] = labels[j] if review.add(outcome) else example.unlinked
    return labels


def _spans(
    example: Example, decoder: SpanDecoder | None, review: Review
) -> list[ProjectedSpan | None]:
    known: dict[Span, ProjectedSpan | None] = {}
    for layer in _layers(example) if decoder else ():
        known |= zip(layer, decoder.project(layer) if decoder else (), strict=True)
    found, texts = list(map(known.get, example.spans)), (str(example.source), str(example.target))
    for number, (span, placed) in enumerate(zip(example.spans, found, strict=True)):
        outcome = Outcome(SPANS, example.place, None, texts[0][slice(*span)], "", texts)
        if placed:
            text = texts[1][placed.start : placed.end]
            outcome = outcome._replace(confidence=placed.confidence, placed=text)
        else:
            outcome = outcome._replace(remark=NO_TRANSLATION if decoder else TOO_LONG)
        found[number] = placed if review.add(outcome) else None
    for label, ends in example.relations:
        spans = list(filter(None, (found[end] for end in ends)))
        outcome = Outcome(RELATIONS, example.place, None, label, "", texts)
        if ends and len(spans) == len(ends):
            review.add(outcome._replace(confidence=min(span.confidence for span in spans)))
        else:
            remark = "one of its spans is gone" if ends else "it joins no spans that were carried"
            review.add(outcome._replace(remark=remark))
    return found


def _layers(example: Example) -> list[list[Span]]:
    """Spans that do not overlap must not come to. Answers have nothing to do with each other."""
    layers: list[list[Span]] = []
    for start, end in dict.fromkeys(example.spans):
        free = (layer for layer in layers if all(end <= a or b <= start for a, b in layer))
        if example.are_independent or (layer := next(free, None)) is None:
            layers.append(layer := [])
        layer.append((start, end))
    return layers
