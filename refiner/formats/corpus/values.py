"""A corpus that is given as Python values: tuples, dicts, data frames and spaCy documents."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from itertools import chain, tee
from typing import Any

from refiner.errors import InputError
from refiner.formats.corpus.objects import choose_fields, is_missing
from refiner.formats.corpus.sides import Wanted
from refiner.formats.text.tokenizing import languages_of, split_text
from refiner.records import ROOT, Pair, Parse, Text, TextPair

_NAME = "the corpus"


def read_values(
    pairs: Any, tokenize: bool, languages: tuple[str, str] | None
) -> Iterator[TextPair]:
    codes = languages_of(tokenize, languages)
    for number, item in enumerate(_two_sided(pairs, languages), 1):
        yield item if isinstance(item, TextPair) else _pair(item, number, codes)


def with_own_parses(pairs: Any) -> tuple[Any, Iterator[Parse] | None]:
    """Return the pairs, and their parses if the sources are parsed spaCy documents."""
    if not isinstance(pairs, Sequence | Iterator):
        return pairs, None
    ahead = iter(pairs)
    if isinstance(pairs, Iterator):
        pairs, ahead = tee(pairs)
    sources: Iterator[Any] = (
        item[0] if isinstance(item, tuple | list) and item else None for item in ahead
    )
    first = next((source for source in sources if not _is_document(source) or len(source)), None)
    if not _is_parsed(first):
        return pairs, None
    pairs, again = tee(pairs)
    return pairs, (_parse(item, number) for number, item in enumerate(again, 1))


def _two_sided(pairs: Any, languages: tuple[str, str] | None) -> Iterator[Any]:
    if (columns := _columns(pairs)) is not None:
        pairs = (
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        )
    if not isinstance(pairs, Iterable):
        raise InputError(f"The pairs must be an iterable or a file's path, not {pairs!r:.80}.")
    items = iter(pairs)
    for first in items:
        items = chain([first], items)
        if not isinstance(first, Mapping):
            return items
        objects = (_numbered(item, number) for number, item in enumerate(items, 1))
        return (values for *_, values in choose_fields(objects, _NAME, Wanted(None, languages)))
    return items


def _columns(table: Any) -> dict[str, Sequence[Any]] | None:
    """Return the columns of a pandas or Polars data frame, an Arrow table or a dict of lists."""
    if hasattr(table, "to_pydict"):
        table = table.to_pydict()
    elif hasattr(table, "columns") and hasattr(table, "dtypes"):
        if len(set(table.columns)) < len(table.columns):
            raise InputError("Two columns of the data frame have one name. Rename one of them.")
        table = {name: table[name].to_list() for name in table.columns}
    if not isinstance(table, Mapping):
        return None
    is_listed = all(isinstance(column, list | tuple) for column in table.values())
    if not is_listed or len(set(map(len, table.values()))) != 1:
        raise InputError("A dict in place of the pairs must hold lists of one length.")
    return {str(name): column for name, column in table.items()}


def _numbered(item: Any, number: int) -> tuple[int, Mapping[Any, Any]]:
    if not isinstance(item, Mapping):
        raise InputError(f"Pair {number} is not a dict, as the first one is: {item!r:.80}.")
    return number, item


def _pair(item: Any, number: int, codes: Sequence[str | None]) -> TextPair:
    try:
        if isinstance(item, Pair):
            return TextPair.of(item)
        if isinstance(item, tuple | list) or not isinstance(item, str | Mapping | Set):
            source, target = item
            return TextPair(_side(source, codes[0]), _side(target, codes[1]))
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"Pair {number} is not (source, target), each a list of strings or one string of "
        f"space-separated tokens: {item!r:.80}."
    )


def _side(side: Any, language: str | None) -> Text:
    """Raise TypeError unless this is a string, a list of strings or a spaCy document."""
    if isinstance(side, str | Text):
        return split_text(side, language)
    if not isinstance(side, list):
        if _is_document(side):
            start = getattr(side, "start_char", 0)
            return Text(side.text, [(w.idx - start, w.idx - start + len(w)) for w in side])
        if isinstance(side, Mapping | Set):
            raise TypeError
        side = [] if is_missing(side) else list(side)
    return Text.of_tokens(side)


def _is_document(side: Any) -> bool:
    """A spaCy Doc or Span, told without importing spaCy."""
    return hasattr(side, "vocab") and hasattr(side, "ents")


def _is_parsed(side: Any) -> bool:
    return _is_document(side) and side.doc.has_annotation("DEP")


def _parse(item: Any, number: int) -> Parse:
    source = next(iter(item))
    if not _is_parsed(source):
        raise InputError(
            f"The source of pair {number} is not a parsed Doc, as the first one is. "
            f"Parse all of them or none."
        )
    return parse_of_document(source)


def parse_of_document(document: Any) -> Parse:
    """In a Span, a word whose governor is outside depends on its nearest ancestor inside."""
    words = list(document)
    places = {word.i: place for place, word in enumerate(words)}
    heads = [
        next((places[up.i] for up in word.ancestors if up.i in places), ROOT) for word in words
    ]
    return Parse(
        heads,
        [word.dep_ or "dep" for word in words],
        [word.pos_ or "X" for word in words],
        [word.lemma_ or word.text for word in words],
    )
