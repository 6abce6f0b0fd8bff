"""The bodies of the API's requests and answers, from which /openapi.json is made."""

from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Discriminator, Field, StrictInt, Tag
from pydantic_core import PydanticCustomError

from refiner.filtering.verdicts import MIN_SCORE
from refiner.pipeline.explanation import ExplainedLink
from refiner.records import Link, Span

MOST_PAIRS, MOST_CHARACTERS = 1000, 20_000
Item = TypeVar("Item")

# The forms that a value may have. They are no part of the place that an error gives.
ONE, MANY, STRING, LIST = FORMS = "(one)", "(many)", "(string)", "(list)"


def _short(tokens: list[str]) -> list[str]:
    if sum(map(len, tokens)) > MOST_CHARACTERS:
        cause = f"The tokens should have at most {MOST_CHARACTERS} characters in all"
        raise PydanticCustomError("tokens_too_long", cause)
    return tokens


_STRING_OR_LIST = Discriminator(
    lambda side: STRING if isinstance(side, str) else LIST if isinstance(side, list) else None,
    custom_error_type="side_type",
    custom_error_message="Input should be a string or a list of strings",
)
String = Annotated[str, Field(max_length=MOST_CHARACTERS)]
Tokens = Annotated[list[String], Field(max_length=MOST_CHARACTERS), AfterValidator(_short)]
Side = Annotated[Annotated[String, Tag(STRING)] | Annotated[Tokens, Tag(LIST)], _STRING_OR_LIST]
Document = Annotated[Annotated[str, Tag(STRING)] | Annotated[list[str], Tag(LIST)], _STRING_OR_LIST]
Language = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,35}$")]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Pair(Strict):
    """Each side is a list of tokens or a string. A string is raw text if the aligner tokenises."""

    source: Side
    target: Side


class PairToJudge(Pair):
    """A pair, and the lowest score with which it is kept."""

    min_score: float = Field(MIN_SCORE, ge=0, le=1, strict=True)


class TaggedPair(Strict):
    """A source with inline tags, and its translation as plain text."""

    source: String
    target: String
    markup: Literal["html", "markdown"] = "html"


class PairWithSpans(Strict):
    """Two raw strings, and the start and end of each span in the source's code points."""

    source: String
    target: String
    spans: list[tuple[StrictInt, StrictInt]] = Field(max_length=1000)


class Documents(Strict):
    """Each side is a document's text, or a list of its sentences."""

    source: Document
    target: Document
    format: str = Field("text", description="text, html, markdown or subtitles")
    lines: bool = False
    languages: tuple[Language, Language] | None = None


class Many(Strict, Generic[Item]):
    pairs: list[Item] = Field(max_length=MOST_PAIRS)


def one_or_many(kind: Any) -> Any:
    forms = Annotated[kind, Tag(ONE)] | Annotated[Many[kind], Tag(MANY)]
    chosen = Discriminator(lambda body: MANY if isinstance(body, dict) and "pairs" in body else ONE)
    return Annotated[forms, chosen]


class Results(BaseModel, Generic[Item]):
    """One result for each pair, in order."""

    results: list[Item]


class Alignment(BaseModel):
    """Links count tokens from 0, source first. Spans count code points."""

    source: list[str]
    target: list[str]
    source_spans: list[Span]
    target_spans: list[Span]
    links: list[Link]
    probabilities: list[float]
    score: float


class Verdict(BaseModel):
    """A pair that is kept has no reason. Spans count code points."""

    score: float
    is_kept: bool
    reason: str | None
    source_span: Span | None
    target_span: Span | None


class TaggedTarget(BaseModel):
    target: str


class ProjectedSpan(BaseModel):
    start: int
    end: int
    confidence: float
    text: str


class ProjectedSpans(BaseModel):
    """A span that was lost is null."""

    spans: list[ProjectedSpan | None]


class Explanation(BaseModel):
    source: list[str]
    target: list[str]
    candidates: list[ExplainedLink]


class SentenceGroup(BaseModel):
    """Sentences that translate each other, or one that has no partner."""

    document: str
    source: str
    target: str
    source_sentences: list[int]
    target_sentences: list[int]
    source_span: Span
    target_span: Span
    confidence: float


class AlignedSentences(BaseModel):
    groups: list[SentenceGroup]
    is_translation: bool
    source_text: str
    target_text: str


class Health(BaseModel):
    status: Literal["ok"]
    version: str


class Error(BaseModel):
    """The cause, and what to do about it."""

    error: str
