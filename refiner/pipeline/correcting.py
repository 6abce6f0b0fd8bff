"""Giving a model a user's corrections: to hold for their pairs, and to learn from."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from refiner.decoding.corrected import Corrections
from refiner.evidence.batch import Evidence
from refiner.formats.corrections import Correction, merged
from refiner.pipeline.model import Model
from refiner.records import Text, TextPair


def corrected(model: Model, corrections: Sequence[Correction]) -> Model:
    """Return a model with these corrections beside its own, and its scorer tuned on all."""
    known = merged([*model.learned.corrections, *corrections])
    if [one.encode() for one in known] == [one.encode() for one in model.learned.corrections]:
        return model
    learned, scorer = replace(model.learned, corrections=known), model.pipeline.scorer
    if scorer.tunes_on_corrections and learned.rounds and not model.needs_given_links:
        *earlier, last = learned.rounds
        last = scorer.corrected(last, model.plugins, _evidence(model, known), Corrections(known))
        learned.rounds = [*earlier, last]
    return Model(model.pipeline, learned)


def _evidence(model: Model, corrections: Sequence[Correction]) -> Iterator[Evidence]:
    """A correction brings its own text, so it needs no corpus."""
    pairs = ((TextPair(*map(Text.of_tokens, pair[:2])), None) for pair in corrections)
    for batch in model.batcher.batches(pairs):
        yield model.before(len(model.learned.rounds), model.evidence(batch))
