"""A group of sentences with its texts, as Python, JSON Lines and the server give it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from refiner.formats.documents.records import AlignedDocuments
from refiner.records import Span

_JSON_KEYS = (
    *("document", "source", "target", "source_sentences", "target_sentences"),
    *("source_span", "target_span", "confidence"),
)


@dataclass(frozen=True, slots=True)
class SentenceGroup:
    """Sentences that translate each other, or one sentence that has no partner.

    It unpacks as (source, target), so `Aligner` takes a list of groups as pairs.

    Attributes:
        document: The source file's name, or "source" if there is no file.
        source: The source sentences, as one line. It is empty if there are none.
        target: The same for the target.
        source_sentences: Their numbers in the document, from 0.
        target_sentences: The same for the target.
        source_span: Their (start, end) in `source_text`.
        target_span: The same in `target_text`.
        confidence: How likely the group is to be right, from 0 to 1.
        is_translation: False if the two documents seem to be no translations of each other.
        source_text: The whole document: plain text as it is written, or else without its markup.
        target_text: The same for the target.
    """

    document: str
    source: str
    target: str
    source_sentences: tuple[int, ...]
    target_sentences: tuple[int, ...]
    source_span: Span
    target_span: Span
    confidence: float
    is_translation: bool
    source_text: str = field(repr=False)
    target_text: str = field(repr=False)

    def __iter__(self) -> Iterator[str]:
        return iter((self.source, self.target))


def groups_of(aligned: AlignedDocuments) -> Iterator[SentenceGroup]:
    source, target = aligned.source, aligned.target
    for group in aligned.groups:
        yield SentenceGroup(
            source.name,
            source.passage(group.source),
            target.passage(group.target),
            tuple(group.source),
            tuple(group.target),
            source.span_of(group.source),
            target.span_of(group.target),
            round(float(group.confidence), 4),
            bool(aligned.is_translation),
            source.text,
            target.text,
        )


def json_fields(group: SentenceGroup) -> dict[str, Any]:
    return {key: getattr(group, key) for key in _JSON_KEYS}
