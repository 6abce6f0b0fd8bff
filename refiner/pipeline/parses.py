"""The parses of either side of a run's pairs, and what the run lacks without them."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import tee, zip_longest
from pathlib import Path
from typing import Any, cast

from refiner.errors import InputError
from refiner.features.decorators import FEATURES
from refiner.messages import option
from refiner.parsing import Parser, attach_parses, check_parse
from refiner.records import Parse, ParsedPair, TextPair
from refiner.settings.parts import Pipeline

Parses = Iterable[Parse] | str | Path
ParseSource = Parses | Parser | None

ADD_PARSES = "Add " + option("parser") + " or " + option("parses") + "."
ADD_TARGET_PARSES = "Add " + option("target_parser") + " or " + option("target_parses") + "."
_MISSING: Any = object()


def with_parses(
    pairs: Iterable[TextPair], source: ParseSource, target: ParseSource, name: str
) -> Generator[ParsedPair, None, None]:
    """Closing this ends the parsers' processes."""
    with closing(_of_sources(pairs, source, name)) as sources:
        if target is None:
            yield from sources
            return
        behind, ahead = tee(sources)
        swapped = (TextPair(pair.target, pair.source) for pair, *_ in ahead)
        with closing(_of_sources(swapped, target, name)) as targets:
            for (_, parse), parsed in zip(targets, behind, strict=True):
                yield *parsed, parse


def _of_sources(
    pairs: Iterable[TextPair], parses: ParseSource, name: str
) -> Generator[tuple[TextPair, Parse | None], None, None]:
    if parses is None:
        return ((pair, None) for pair in pairs)
    if isinstance(parses, Parser):
        return parses.attach(pairs)
    if isinstance(parses, str | Path):
        return cast(Generator, attach_parses(pairs, parses, name))
    return cast(Generator, _beside(pairs, parses))


def _beside(pairs: Iterable[TextPair], parses: Iterable[Parse]) -> Iterator[ParsedPair]:
    both = enumerate(zip_longest(pairs, parses, fillvalue=_MISSING), 1)
    for number, (pair, parse) in both:
        if pair is _MISSING or parse is _MISSING:
            fewer, more = number - 1, number + sum(1 for _ in both)
            counts = (fewer, more) if pair is _MISSING else (more, fewer)
            raise InputError("There are {} pairs but {} parses. Give one for each.".format(*counts))
        if not isinstance(parse, Parse):
            raise InputError(f"Parse {number} is not a refiner.Parse: {parse!r:.80}.")
        check_parse(parse, len(pair.source), f"pair {number}")
        yield pair, parse


def left_out(pipeline: Pipeline, text: object) -> list[str]:
    """Return a warning for each of the user's features that needs parses which the text lacks."""
    return [
        f"The feature {plugin.name!r} needs parses, and is left out. "
        + (ADD_TARGET_PARSES if plugin.spec.needs_parses == "target" else ADD_PARSES)
        for plugin in pipeline.plugins
        if plugin.name not in FEATURES.built_in and not plugin.suits(text)
    ]
