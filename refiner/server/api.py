"""The routes that align, transfer, project and explain one pair or many, and align sentences."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from typing import Annotated, Any, Generic, Literal, TypeVar

from fastapi import APIRouter, Body, HTTPException
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict, Discriminator, Field, StrictInt, Tag

from refiner.aligner import Aligner, model_of
from refiner.errors import InputError
from refiner.formats.documents.groups import groups_of, json_fields
from refiner.pipeline.documents import align_documents
from refiner.sentence_aligner import documents_of_values
from refiner.server.work import WorkQueue

MOST_PAIRS, MOST_CHARACTERS = 1000, 20_000
MOST_EXPLAINED_CELLS = 50_000  # Explaining runs the network twice for each of its inputs.
MOST_DOCUMENT_CHARACTERS, MOST_SENTENCES = 500_000, 10_000

String = Annotated[str, Field(max_length=MOST_CHARACTERS)]
Tokens = Annotated[list[String], Field(max_length=MOST_CHARACTERS)]
Language = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,35}$")]
Item = TypeVar("Item")


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Pair(Strict):
    """Each side is a list of tokens or a string. A string is raw text if the aligner tokenises."""

    source: String | Tokens
    target: String | Tokens


class TaggedPair(Strict):
    source: String
    target: String
    markup: Literal["html", "markdown"] = "html"


class PairWithSpans(Strict):
    source: String
    target: String
    spans: list[tuple[StrictInt, StrictInt]] = Field(max_length=1000)


class Documents(Strict):
    """Each side is a document's text, or a list of its sentences."""

    source: str | list[str]
    target: str | list[str]
    format: str = "text"
    lines: bool = False
    languages: tuple[Language, Language] | None = None


class Many(Strict, Generic[Item]):
    pairs: list[Item] = Field(max_length=MOST_PAIRS)


def align(aligner: Aligner, pairs: Sequence[Pair]) -> list[Any]:
    """Each pair's tokens, their character spans, the links, their probabilities and its score."""
    texts = [(pair.source, pair.target) for pair in pairs]
    found = [aligner.align_pair(*texts[0])] if len(texts) == 1 else aligner.align(texts)
    names = "source", "target", "source_spans", "target_spans", "links", "probabilities", "score"
    return [{name: getattr(alignment, name) for name in names} for alignment in found]


def transfer(aligner: Aligner, pairs: Sequence[TaggedPair]) -> list[Any]:
    """Each target as markup, with its source's tags."""
    return [{"target": aligner.transfer(p.source, p.target, markup=p.markup)} for p in pairs]


def project(aligner: Aligner, pairs: Sequence[PairWithSpans]) -> list[Any]:
    """For each span of the source, its start, end, text and confidence in the target, or null."""
    found = aligner.project([(p.source, p.target) for p in pairs], [p.spans for p in pairs])
    return [
        {"spans": [s and {**s._asdict(), "text": pair.target[s.start : s.end]} for s in spans]}
        for pair, spans in zip(pairs, found, strict=True)
    ]


def explain(aligner: Aligner, pairs: Sequence[Pair]) -> list[Any]:
    """Every candidate link, with its verdict and its log odds by feature."""
    check_explainable(len(pair["source"]) * len(pair["target"]) for pair in align(aligner, pairs))
    return [asdict(aligner.explain(pair.source, pair.target)) for pair in pairs]


def sentences(aligner: Aligner, given: Documents) -> dict[str, Any]:
    """The groups of sentences that translate each other, and the texts that their spans count."""
    sides = given.source, given.target
    _check_size([len("".join(side)) for side in sides], MOST_DOCUMENT_CHARACTERS, "characters")
    source, target = pair = documents_of_values(**dict(given))
    _check_size([len(side.spans) for side in pair], MOST_SENTENCES, "sentences")
    model, resources = model_of(aligner)
    [aligned] = align_documents([pair], resources, model)
    return {
        "groups": list(map(json_fields, groups_of(aligned))),
        "is_translation": bool(aligned.is_translation),
        "source_text": source.text,
        "target_text": target.text,
    }


def _check_size(sizes: Sequence[int], most: int, unit: str) -> None:
    if max(sizes) > most:
        cause = f"A document is over the limit of {most:,} {unit}."
        raise HTTPException(413, f"{cause} Split it, or use `refiner sentences`.")


def check_explainable(cells_by_pair: Iterable[int]) -> None:
    if sum(cells + 400 for cells in cells_by_pair) > MOST_EXPLAINED_CELLS:
        raise InputError("That is too much to explain at once. Send fewer or shorter pairs.")


def api_routes(aligner_of: Callable[[], Aligner], queue: WorkQueue) -> APIRouter:
    router = APIRouter(prefix="/v1")

    def add(job: Callable[[Aligner, Any], list[Any]], kind: Any) -> None:
        one_or_many = Annotated[kind, Tag("pair")] | Annotated[Many[kind], Tag("pairs")]

        async def route(body: Annotated[one_or_many, Discriminator(_form), Body()]) -> JSONResponse:
            given: Any = body
            if isinstance(given, Many):
                results = await queue.run(job, aligner_of(), given.pairs, is_long=True)
                return JSONResponse({"results": results})
            return JSONResponse((await queue.run(job, aligner_of(), [given]))[0])

        router.add_api_route(
            f"/{job.__name__}", route, methods=["POST"], name=job.__name__, description=job.__doc__
        )

    @router.post("/sentences", name="sentences", description=sentences.__doc__)
    async def documents(body: Documents) -> JSONResponse:
        return JSONResponse(await queue.run(sentences, aligner_of(), body, is_long=True))

    add(align, Pair)
    add(transfer, TaggedPair)
    add(project, PairWithSpans)
    add(explain, Pair)
    return router


def _form(body: Any) -> str:
    return "pairs" if isinstance(body, dict) and "pairs" in body else "pair"
