"""Spans written as a tag for each token: BIO, IOB1, BIOES and BILOU."""

import re
from collections.abc import Iterable, Sequence

_SPAN_TAG = re.compile(r"[BIESLU]-.+|[BI]")
_LAST_AND_SINGLE = {"BIO": ("I", "B"), "BIOES": ("E", "S"), "BILOU": ("L", "U")}


def tags_of(runs: Iterable[tuple[range, str]], length: int, scheme: str) -> list[str]:
    """Write runs of tokens, each with what follows its tags' first letter."""
    (last, single), tags = _LAST_AND_SINGLE[scheme], ["O"] * length
    for run, kind in runs:
        marks = single if len(run) == 1 else "B" + "I" * (len(run) - 2) + last
        for token, mark in zip(run, marks, strict=False):
            tags[token] = mark + kind
    return tags


def find_spans(tags: Sequence[str]) -> list[tuple[int, int, str]]:
    """Return (start, stop, the tag after its first letter). An `I-` may open a span, as in IOB1."""
    spans: list[tuple[int, int, str]] = []
    for place, tag in enumerate(tags):
        if tag == "O":
            continue
        is_open = bool(spans) and spans[-1][1:] == (place, tag[1:]) and tags[place - 1][0] in "BI"
        start = spans.pop()[0] if is_open and tag[0] in "IEL" else place
        spans.append((start, place + 1, tag[1:]))
    return spans


def spread(labels: Iterable[str], sizes: Iterable[int]) -> list[str]:
    """Return the labels of tokens, from those of words that are so many tokens each."""
    tags = []
    for label, size in zip(labels, sizes, strict=True):
        if size == 1 or not _SPAN_TAG.fullmatch(label):
            tags += [label] * size
        else:
            first = "B" if label[0] in "BSU" else "I"
            last = {"S": "E", "E": "E", "U": "L", "L": "L"}.get(label[0], "I")
            tags += [mark + label[1:] for mark in first + "I" * (size - 2) + last]
    return tags


def span_scheme(sentences: Iterable[Iterable[str]]) -> str | None:
    """Return the scheme in which the labels mark spans, or None if they are plain labels."""
    tags = {tag for sentence in sentences for tag in sentence} - {"O"}
    if not all(map(_SPAN_TAG.fullmatch, tags)):
        return None
    marks = {tag[0] for tag in tags}
    return "BILOU" if marks & set("LU") else "BIOES" if marks & set("ES") else "BIO"
