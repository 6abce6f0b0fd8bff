"""A document's sentences, and the groups in which two documents' sentences are aligned."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from refiner.records import Span

# Chinese and Japanese, with their punctuation.
UNSPACED = "\u2e80-\u30ff\u3400-\u9fff\uf900-\ufaff\uff00-\uff9f\U00020000-\U0003ffff"
_WRAPPED = re.compile(
    rf"\n(?:(?<=[{UNSPACED}“”…—]\n)(?=[{UNSPACED}])|(?<=[{UNSPACED}]\n)(?=[“”…—]))"
)
_LINE_END = re.compile(r"(?:\r\n?|\n)[ \t]*")
_SPACES = re.compile(r"[^\S\xa0\u2007\u202f]+")


def on_one_line(text: str) -> str:
    """Put one space for each run of white space, but none where Chinese or Japanese is wrapped."""
    if text.isprintable() and "  " not in text:
        return text.strip()
    return _SPACES.sub(" ", _WRAPPED.sub("", _LINE_END.sub("\n", text))).strip()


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
        return on_one_line(self.text[slice(*self.span_of(sentences))])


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
