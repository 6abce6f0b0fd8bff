"""A corpus that is given as Python values."""

from collections.abc import Iterator, Sequence
from typing import Any

from refiner.errors import InputError
from refiner.formats.text.lines import split_tokens, token_spans
from refiner.formats.text.tokenizing import NEUTRAL, tokenizer_for
from refiner.records import Pair, Spans


def read_values(items: Any, tokenize: bool, languages: tuple[str, str] | None) -> Iterator[Pair]:
    codes = (languages or (NEUTRAL, NEUTRAL)) if tokenize else (None, None)
    for number, item in enumerate(items, 1):
        yield item if isinstance(item, Pair) else _pair(item, number, codes)


def _pair(item: Any, number: int, codes: Sequence[str | None]) -> Pair:
    try:
        if not isinstance(item, str):
            source, target = item
            source, source_spans = _side(source, codes[0])
            target, target_spans = _side(target, codes[1])
            return Pair(source, target, source_spans, target_spans)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"Pair {number} is not (source, target), each a list of strings or one string of "
        f"space-separated tokens: {item!r:.80}."
    )


def _side(side: Any, language: str | None) -> tuple[list[str], Spans | None]:
    """Return the tokens, and their spans unless one space stands between them."""
    if not isinstance(side, str):
        tokens = list(side)
        "".join(tokens)  # Raises TypeError unless all are strings.
        return tokens, None
    if language is not None:
        return tokenizer_for(language)(side)
    tokens = split_tokens(side)
    return tokens, None if " ".join(tokens) == side else Spans(token_spans(side), side)
