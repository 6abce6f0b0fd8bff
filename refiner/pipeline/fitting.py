"""The one way to get a model for some text: take a loaded one, go without a corpus, or train."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from refiner.corpus.vocabulary import VocabularyBuilder
from refiner.formats.corrections import read_corrections
from refiner.pipeline.applying import apply
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.model import Learned, Model, Step
from refiner.pipeline.resources import Resources
from refiner.pipeline.training import train
from refiner.settings.parts import Pipeline

# A model with its corrections, and what runs a step over the text that it was fitted to.
Fitted = tuple[Model, Callable[[Step[Any]], Iterator[Any]]]


@contextmanager
def fitted(start: Model | Pipeline, inputs: Inputs, resources: Resources) -> Iterator[Fitted]:
    """Text that is trained on is kept as long as the block lasts. Other text is streamed."""
    model = without_training(start, inputs, resources)
    if model is None:
        assert isinstance(start, Pipeline)
        with train(start, inputs, resources) as trained:
            yield trained.model, trained.results
        return
    corrections = read_corrections(inputs.corrections)
    model = model.amended(corrections) if corrections else model
    yield model, partial(apply, model, inputs, resources, expected=corrections)


def without_training(start: Model | Pipeline, inputs: Inputs, resources: Resources) -> Model | None:
    """Return the model if it has nothing to learn from the inputs. It splits text as they are."""
    config = inputs.noted_in(start.config)
    if isinstance(start, Model):
        start = start.prepared(resources)
        pipeline = replace(start.pipeline, config=config)
        return start if config == start.config else replace(start, pipeline=pipeline)
    pipeline = replace(start, config=config)
    has_supervision = inputs.links or inputs.gold is not None or inputs.gold_lines is not None
    if has_supervision or pipeline.seed.name != "none":
        return None
    pipeline.check()
    pipeline.prepare(resources.thread_count, resources.device)  # This settles which encoder.
    if (state := pipeline.scorer.untrained(pipeline.plugins, pipeline.saved)) is None:
        return None
    no_words, rounds = VocabularyBuilder().finish(), [state] * pipeline.config.iterations
    return Model(pipeline, Learned(no_words, no_words, has_parses=False, rounds=rounds))
