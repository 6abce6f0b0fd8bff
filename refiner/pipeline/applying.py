"""Streaming text through a trained model."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial

from refiner.checks.mistakes import watched
from refiner.core.storage import Packed
from refiner.errors import ConfigError
from refiner.evidence.batch import Evidence, Given
from refiner.execution.runner import Result, ordered_map
from refiner.features import Batch
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.model import Model
from refiner.pipeline.parsed_sides import ParsedSides, left_out, parsed_pairs
from refiner.pipeline.resources import Resources
from refiner.scorers import given_links

Step = Callable[[Model, Evidence], Result]


def apply(
    model: Model, inputs: Inputs, resources: Resources, step: Step[Result]
) -> Iterator[Result]:
    """Yield a result for each batch, holding only a few batches at a time."""
    _check_like_training(model, inputs, resources)
    model.pipeline.prepare(resources.thread_count, resources.device)
    inputs = inputs.read_as(model.pipeline.config)
    with ExitStack() as stack:
        cluster, parser, target_parser = resources.open(stack)
        given, name = [], inputs.name
        if inputs.links:
            inputs, shape = inputs.measured(stack)
            given = inputs.read_links(shape)

        records = parsed_pairs(inputs, parser, target_parser, stack)
        batches = watched(model.batcher.batches(records), model.vocabularies, name)
        texts = ((batch, given_links.for_batch(given, batch)) for batch in batches)
        if cluster is None:
            threads = resources.thread_count
            yield from ordered_map(partial(_run, step, model), texts, threads)
        else:
            yield from cluster.map(partial(_run_packed, step, model), map(Packed.of, texts))


def _run(step: Step[Result], model: Model, text: tuple[Batch, Given]) -> Result:
    return step(model, model.evidence(*text))


def _run_packed(step: Step[Result], model: Model, text: Packed) -> Result:
    return _run(step, model, text.rebuild())


def _check_like_training(model: Model, inputs: Inputs, resources: Resources) -> None:
    learned, given = model.learned, len(inputs.links)
    parsed = ParsedSides.of(inputs, resources)
    for warning in left_out(model.pipeline, parsed):
        model.warn_once(warning)
    if learned.has_target_parses and not parsed.has_target_parses:
        model.warn_once(
            "The model was trained with the target's parses, and is less accurate without them. "
            "Add --target-parser or --target-parses."
        )
    if learned.has_parses and not parsed.has_parses:
        model.warn_once(
            "The model was trained with parses, and is less accurate without them. "
            "Add --parser or --parses."
        )
    if model.needs_given_links:
        if not given:
            raise ConfigError("This model starts from another aligner's links. Add --links FILE.")
    elif given and given != len(learned.trust):
        raise ConfigError(
            f"The model weighs {len(learned.trust)} set(s) of given links, not {given}. Give as "
            f"many as it was trained with, or train with `refiner refine`."
        )
    elif learned.trust and not given:
        model.warn_once(
            "The model was trained beside given links, and goes on without them. "
            "Add --links to use them."
        )
