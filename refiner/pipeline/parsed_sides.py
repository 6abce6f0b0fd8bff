"""Reading pairs with the parses of either side, and saying what a run lacks without them."""

import logging
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from itertools import tee
from typing import NamedTuple, cast

from refiner.features.decorators import FEATURES
from refiner.messages import option
from refiner.parsing import Parser
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.resources import Resources
from refiner.records import ParsedPair
from refiner.settings.parts import Pipeline

log = logging.getLogger("refiner")

ADD_PARSES = "Add " + option("parser") + " or " + option("parses") + "."
ADD_TARGET_PARSES = "Add " + option("target_parser") + " or " + option("target_parses") + "."


class ParsedSides(NamedTuple):
    has_parses: bool
    has_target_parses: bool

    @classmethod
    def of(cls, inputs: Inputs, resources: Resources) -> "ParsedSides":
        return cls(
            inputs.parses is not None or resources.parser is not None,
            inputs.target_parses is not None or resources.target_parser is not None,
        )


def parsed_pairs(
    inputs: Inputs, parser: Parser | None, target_parser: Parser | None, stack: ExitStack
) -> Iterator[ParsedPair]:
    sources = stack.enter_context(closing(cast(Generator, inputs.parsed_pairs(parser))))
    if inputs.target_parses is None and target_parser is None:
        return sources
    behind, ahead = tee(sources)
    swapped = Inputs((pair.swapped() for pair, _ in ahead), inputs.target_parses)
    targets = stack.enter_context(closing(cast(Generator, swapped.parsed_pairs(target_parser))))
    return ((*parsed, parse) for (_, parse), parsed in zip(targets, behind, strict=True))


def left_out(pipeline: Pipeline, text: object) -> list[str]:
    """Return a warning for each of the user's features that needs parses which the text lacks."""
    return [
        f"The feature {plugin.name!r} needs parses, and is left out. "
        + (ADD_TARGET_PARSES if plugin.spec.needs_parses == "target" else ADD_PARSES)
        for plugin in pipeline.plugins
        if plugin.name not in FEATURES.built_in and not plugin.suits(text)
    ]
