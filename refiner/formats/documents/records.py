"""A document's sentences, and the groups in which two documents' sentences are aligned."""

from collections.abc import Sequence
from typing import NamedTuple

from refiner.records import Span


class Document(NamedTuple):
    """A text and its sentences, with an entry for each sentence in each list.

    Attributes:
        name: What outputs and messages call it.
        text: What offsets count: a plain file as it is written, or else the text without markup.
        spans: Each sentence's characters, in order. Only a line can be a blank sentence.
        opens_paragraph: Whether it is the first of a paragraph, heading, list item or cell.
        times: For subtitles, the seconds at which it starts and ends.
    """

    name: str
    text: str
    spans: Sequence[Span]
    opens_paragraph: Sequence[bool]
    times: Sequence[tuple[float, float]] | None = None

    def span_of(self, sentences: range) -> Span:
        """Return the characters of a run of sentences. An empty run has its place, at least."""
        if sentences:
            return self.spans[sentences[0]][0], self.spans[sentences[-1]][1]
        place = self.spans[sentences.start - 1][1] if sentences.start else 0
        return place, place

    def passage(self, sentences: range) -> str:
        """Return a run of sentences as one line."""
        return " ".join(self.text[slice(*self.span_of(sentences))].split())


class Group(NamedTuple):
    """Runs of sentences that translate each other, or one sentence and an empty run."""

    source: range
    target: range
    confidence: float


class AlignedDocuments(NamedTuple):
    """Every sentence of both documents is in exactly one of the groups, which are in order."""

    source: Document
    target: Document
    groups: Sequence[Group]
    is_translation: bool  # Otherwise no group is confident, and a warning has said so.
