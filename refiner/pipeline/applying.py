"""Streaming text through a trained model."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import cast

from refiner.checks.mistakes import watched
from refiner.core.storage import Packed
from refiner.decoding.corrected import Corrections
from refiner.errors import ConfigError
from refiner.evidence.batch import Given
from refiner.execution.runner import Result, ordered_map
from refiner.features import Batch
from refiner.formats.corrections import Correction
from refiner.formats.spool import spooled
from refiner.messages import option
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.model import Model, Step
from refiner.pipeline.parses import ADD_PARSES, ADD_TARGET_PARSES, left_out
from refiner.pipeline.resources import Resources
from refiner.scorers import given_links


def apply(
    model: Model,
    inputs: Inputs,
    resources: Resources,
    step: Step[Result],
    expected: Sequence[Correction] = (),
) -> Iterator[Result]:
    """Yield the step's results in order, holding only a few batches at a time.

    A warning follows if the text lacks the pairs of the `expected` corrections.
    """
    inputs = inputs.read_as(model.config)
    with ExitStack() as stack:
        cluster, parsers = resources.open(stack)
        _check_given_links(model, len(inputs.links))
        model.pipeline.prepare(resources.thread_count, resources.device)
        given = []
        if inputs.links:  # The pairs are read ahead, so that the links are checked before use.
            text = stack.enter_context(spooled(inputs.read_pairs(), inputs.name))
            inputs, given = replace(inputs, pairs=text), inputs.read_links(text.shape)
        pairs = stack.enter_context(closing(inputs.parsed_pairs(*parsers)))
        batches = model.batcher.batches(pairs)
        if inputs.is_one_text:
            batches = watched(batches, model.vocabularies, inputs.report_findings)
        batches = map(partial(_advised, model), Corrections(expected).watched(batches))
        texts = ((batch, given_links.for_batch(given, batch)) for batch in batches)
        run = partial(_run, step, model)
        if cluster is None:
            done = ordered_map(run, texts, resources.thread_count)
        else:
            done = cluster.map(lambda text: run(text.rebuild()), map(Packed.of, texts))
        resources.progress.start("aligning")
        for count, results in stack.enter_context(closing(cast(Generator, done))):
            resources.progress.read(count)
            yield from results


def _run(step: Step[Result], model: Model, text: tuple[Batch, Given]) -> tuple[int, list[Result]]:
    return len(text[0]), model.run(step, model.evidence(*text))


def _advised(model: Model, batch: Batch) -> Batch:
    """Pass the batch on, after a warning for any parses that it lacks."""
    warnings, lack = left_out(model.pipeline, batch), ", and is less accurate without them. "
    if model.learned.has_target_parses and not batch.has_target_parses:
        warnings.append(f"The model was trained with the target's parses{lack}" + ADD_TARGET_PARSES)
    if model.learned.has_parses and not batch.has_parses:
        warnings.append(f"The model was trained with parses{lack}" + ADD_PARSES)
    for warning in warnings:
        model.warn_once(warning)
    return batch


def _check_given_links(model: Model, given: int) -> None:
    learned = model.learned
    if model.needs_given_links:
        if not given:
            remedy = "Add " + option("links", placeholder="FILE") + "."
            raise ConfigError("This model starts from another aligner's links. " + remedy)
    elif given and given != learned.aligners:
        raise ConfigError(
            f"The model weighs {learned.aligners} set(s) of given links, not {given}. Give as "
            f"many as it was trained with, or train with `refiner refine`."
        )
    elif learned.aligners and not given:
        model.warn_once(
            "The model was trained beside given links, and goes on without them. "
            "Add " + option("links") + " to use them."
        )
