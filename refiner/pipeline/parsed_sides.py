"""Reading pairs with the parses of either side, and saying what a run lacks without them."""

import logging
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from itertools import tee
from typing import NamedTuple, cast

from refiner.corpus.batching import Record
from refiner.features.decorators import FEATURES
from refiner.parsing import Parser
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.resources import Resources
from refiner.records import Pair, split_pair
from refiner.settings.parts import Pipeline

log = logging.getLogger("refiner")

_OPTIONS = {True: "--parser or --parses", "target": "--target-parser or --target-parses"}


class ParsedSides(NamedTuple):
    has_parses: bool
    has_target_parses: bool

    @classmethod
    def of(cls, inputs: Inputs, resources: Resources) -> "ParsedSides":
        return cls(
            inputs.parses is not None or resources.parser is not None,
            inputs.target_parses is not None or resources.target_parser is not None,
        )


def records_of(
    inputs: Inputs, parser: Parser | None, target_parser: Parser | None, stack: ExitStack
) -> Iterator[Record]:
    records = stack.enter_context(closing(cast(Generator, inputs.records(parser))))
    if inputs.target_parses is None and target_parser is None:
        return records
    records, ahead = tee((split_pair(pair), parse) for pair, parse in records)  # type: ignore[assignment]
    swapped = Inputs((Pair(pair.target, pair.source) for pair, _ in ahead), inputs.target_parses)
    targets = stack.enter_context(closing(cast(Generator, swapped.records(target_parser))))
    return ((*record, parse) for (_, parse), record in zip(targets, records, strict=True))


def left_out(pipeline: Pipeline, text: object) -> list[str]:
    """Return a warning for each of the user's features that needs parses which the text lacks."""
    return [
        f"The feature {plugin.name!r} needs parses, and is left out. "
        f"Add {_OPTIONS.get(plugin.spec.needs_parses, _OPTIONS[True])}."
        for plugin in pipeline.plugins
        if plugin.name not in FEATURES.built_in and not plugin.suits(text)
    ]
