"""Tokens as spaCy and Prodigy list them beside a text: an object with offsets for each."""

import re
from itertools import chain, pairwise
from typing import Any

from refiner.formats.datasets.offsets import span_of
from refiner.records import Span, Text

_PIECE = re.compile(r"\S+")


def listed_tokens(record: dict[str, Any]) -> list[Span] | None:
    """Return the tokens' offsets, if they are in order and leave out nothing but white space."""
    tokens, text = record.get("tokens"), record["text"]
    if not isinstance(tokens, list) or not all(isinstance(token, dict) for token in tokens):
        return None
    spans = list(filter(None, map(span_of, tokens)))
    edges = [0, *chain(*spans), len(text)]
    gaps = (text[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True))
    is_sound = len(spans) == len(tokens) and edges == sorted(edges) and not "".join(gaps).strip()
    return spans if is_sound and spans else None


def without_spaces(text: str, tokens: list[Span]) -> Text:
    return Text(text, [span for span in tokens if text[slice(*span)].strip()])


def with_spaces(words: Text) -> list[Span]:
    """spaCy makes a token of all white space but the one space after a word."""
    text, edges, spans = words.string, set(chain(*words.spans)), list[Span]()
    done = 0
    for piece in _PIECE.finditer(text):
        inner = [at for at in range(piece.start() + 1, piece.end()) if at in edges]
        spans += [(done, piece.start())] * (done < piece.start())
        spans += pairwise([piece.start(), *inner, piece.end()])
        done = piece.end() + text.startswith(" ", piece.end())
    return spans + [(done, len(text))] * (done < len(text))


def token_list(text: str, spans: list[Span], like: dict[str, Any]) -> list[dict[str, Any]]:
    """Describe the tokens with those keys of the source's first token that tell no label."""
    described = (
        {
            "id": n,
            "text": text[start:end],
            "start": start,
            "end": end,
            "ws": text[end : end + 1] == " ",
        }
        for n, (start, end) in enumerate(spans)
    )
    keys = dict.fromkeys([*like, "start", "end"])
    return [{key: token[key] for key in keys if key in token} for token in described]
