"""The one way to get a model for some text: take a loaded one, go without a corpus, or train."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from refiner.corpus.vocabulary import VocabularyBuilder
from refiner.formats.corrections import read_corrections
from refiner.pipeline.applying import apply
from refiner.pipeline.correcting import corrected
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.model import Learned, Model, Step
from refiner.pipeline.resources import Resources
from refiner.pipeline.training import train
from refiner.settings.parts import Pipeline


class Untrained(NamedTuple):
    """A pipeline, and the saved scorers that it is to use."""

    pipeline: Pipeline
    scorers: Mapping[str, Sequence[Any]]


class Fitted(NamedTuple):
    """A model with its corrections. `results` runs a step over the text that it was fitted to."""

    model: Model
    results: Callable[[Step[Any]], Iterator[Any]]


@contextmanager
def fitted(start: Model | Untrained, inputs: Inputs, resources: Resources) -> Iterator[Fitted]:
    """Text that is trained on is kept as long as the block lasts. Other text is streamed."""
    model = without_training(start, inputs, resources)
    if model is None:
        assert isinstance(start, Untrained)
        with train(start.pipeline, inputs, resources, start.scorers) as trained:
            yield Fitted(trained.model, trained.results)
        return
    corrections = read_corrections(inputs.corrections)
    model = corrected(model, corrections) if corrections else model
    yield Fitted(model, partial(apply, model, inputs, resources, expected=corrections))


def without_training(
    start: Model | Untrained, inputs: Inputs, resources: Resources
) -> Model | None:
    """Return the model if it has nothing to learn from the inputs. It splits text as they are."""
    pipeline = replace(start.pipeline, config=inputs.noted_in(start.pipeline.config))
    if isinstance(start, Model):
        pipeline.prepare(resources.thread_count, resources.device)
        is_same = pipeline.config == start.pipeline.config
        return start if is_same else replace(start, pipeline=pipeline)
    has_supervision = inputs.links or inputs.gold is not None or inputs.gold_lines is not None
    if has_supervision or pipeline.seed.name != "none":
        return None
    pipeline.check(has_scorer_input=bool(start.scorers), saved=start.scorers)
    pipeline.prepare(resources.thread_count, resources.device)  # This settles which encoder.
    if (state := pipeline.scorer.untrained(pipeline.plugins, start.scorers)) is None:
        return None
    no_words, rounds = VocabularyBuilder().finish(), [state] * pipeline.config.iterations
    return Model(pipeline, Learned(no_words, no_words, has_parses=False, rounds=rounds))
