"""What each route of the API makes of its request. A docstring here describes its route."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np
from fastapi import HTTPException

from refiner.aligner import Aligner, model_of
from refiner.alignment import alignments_of
from refiner.errors import InputError
from refiner.execution.progress import Report
from refiner.filtering.judge import Judge
from refiner.filtering.verdicts import ROW, reaches, verdicts_of
from refiner.formats.datasets.offsets import checked_spans
from refiner.formats.documents.groups import groups_of, json_fields
from refiner.formats.markup.messages import Markup
from refiner.messages import setting
from refiner.pipeline.applying import apply
from refiner.pipeline.documents import align_documents
from refiner.pipeline.inputs import Inputs
from refiner.projection.linkers import Linker, tokens_of
from refiner.records import TextPair
from refiner.sentence_aligner import documents_of_values
from refiner.server.schemas import (
    Alignment,
    Documents,
    Pair,
    PairToJudge,
    PairWithSpans,
    TaggedPair,
)

MOST_EXPLAINED_CELLS = 50_000  # Explaining runs the network twice for each of its inputs.
MOST_DOCUMENT_CHARACTERS, MOST_SENTENCES = 500_000, 10_000

Job = Callable[[Aligner, Sequence[Any]], list[Any]]

_judge_for = lru_cache(1)(Judge)  # Making one takes far longer than judging a pair.


def align(aligner: Aligner, pairs: Sequence[Pair]) -> list[Any]:
    """Each pair's tokens, their character spans, the links, their probabilities and its score."""
    model, resources = model_of(aligner)
    inputs = Inputs(usable_texts(aligner, pairs), is_one_text=False)
    # A call has about one batch, which threads would only delay.
    found = [*chain.from_iterable(apply(model, inputs, resources.for_one_pair, alignments_of))]
    names = list(Alignment.model_fields)
    return [{name: getattr(alignment, name) for name in names} for alignment in found]


def transfer(aligner: Aligner, pairs: Sequence[TaggedPair]) -> list[Any]:
    """Each target as markup, with its source's tags."""
    _check_raw(aligner, [(Markup.named(p.markup).read(p.source).text, p.target) for p in pairs])
    return [{"target": aligner.transfer(p.source, p.target, markup=p.markup)} for p in pairs]


def project(aligner: Aligner, pairs: Sequence[PairWithSpans]) -> list[Any]:
    """For each span of the source, its start, end, text and confidence in the target, or null."""
    _check_raw(aligner, texts := [(pair.source, pair.target) for pair in pairs])
    found = aligner.project(texts, [checked_spans(p.spans, p.source, "The pair") for p in pairs])
    return [
        {"spans": [s and {**s._asdict(), "text": pair.target[s.start : s.end]} for s in spans]}
        for pair, spans in zip(pairs, found, strict=True)
    ]


def explain(aligner: Aligner, pairs: Sequence[Pair]) -> list[Any]:
    """Every candidate link, with its verdict and its log odds by feature."""
    check_explainable(usable_texts(aligner, pairs))
    return [asdict(aligner.explain(pair.source, pair.target)) for pair in pairs]


def filter(aligner: Aligner, pairs: Sequence[PairToJudge]) -> list[Any]:
    """Each pair's score as a translation, whether it is kept, and if not, why."""
    model, resources = model_of(aligner)
    inputs = Inputs(usable_texts(aligner, pairs), is_one_text=False)
    found = apply(model, inputs, resources.for_one_pair, _judge_for(model))
    rows = np.concatenate([np.zeros(0, ROW), *(judged.rows for judged in found)])
    is_kept = reaches(rows["score"], np.array([pair.min_score for pair in pairs]))
    return list(map(asdict, verdicts_of(rows, is_kept)))


def sentences(aligner: Aligner, given: Documents, report: Report) -> dict[str, Any]:
    """The groups of sentences that translate each other, and the texts that their spans count."""
    sides = given.source, given.target
    _check_size([len("".join(side)) for side in sides], MOST_DOCUMENT_CHARACTERS, "characters")
    source, target = pair = documents_of_values(**dict(given))
    _check_size([len(side.spans) for side in pair], MOST_SENTENCES, "sentences")
    model, resources = model_of(aligner)
    [aligned] = align_documents([pair], resources.reporting(report), model)
    return {
        "groups": list(map(json_fields, groups_of(aligned))),
        "is_translation": bool(aligned.is_translation),
        "source_text": source.text,
        "target_text": target.text,
    }


def texts_of(aligner: Aligner, pairs: Sequence[Pair]) -> list[TextPair]:
    inputs = Inputs([(pair.source, pair.target) for pair in pairs])
    return list(inputs.read_as(model_of(aligner)[0].config).read_pairs())


def usable_texts(aligner: Aligner, pairs: Sequence[Pair]) -> list[TextPair]:
    _check_lengths(aligner, chain.from_iterable(texts := texts_of(aligner, pairs)))
    return texts


def _check_lengths(aligner: Aligner, sides: Iterable[Sequence[str]]) -> None:
    """In a file, a pair that is too long gets no links. A request for one is refused."""
    most = model_of(aligner)[0].config.max_length
    if (longest := max(map(len, sides), default=0)) > most:
        cause = f"A side has {longest:,} tokens, which is over the limit of {most:,}. "
        remedy = "Split it, or start the server with " + setting("max_length", placeholder="N")
        raise HTTPException(413, cause + remedy + ".")


def check_explainable(pairs: Iterable[TextPair]) -> None:
    if sum(len(source) * len(target) + 400 for source, target in pairs) > MOST_EXPLAINED_CELLS:
        raise InputError("That is too much to explain at once. Send fewer or shorter pairs.")


def _check_raw(aligner: Aligner, pairs: Sequence[tuple[str, str]]) -> None:
    model, resources = model_of(aligner)
    if long := [pair for pair in pairs if max(map(len, pair)) > model.config.max_length]:
        languages = Linker.of_model(model, Inputs(), resources).languages
        _check_lengths(aligner, (side for pair in long for side in map(tokens_of, pair, languages)))


def _check_size(sizes: Sequence[int], most: int, unit: str) -> None:
    if max(sizes) > most:
        cause = f"A document is over the limit of {most:,} {unit}."
        raise HTTPException(413, f"{cause} Split it, or use `refiner sentences`.")
