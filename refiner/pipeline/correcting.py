"""Giving a model a user's corrections: to hold for their pairs, and to learn from."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from refiner.decoding.corrected import Corrections
from refiner.evidence.batch import Evidence
from refiner.features import Batch
from refiner.formats.corrections import Correction, merged
from refiner.pipeline.model import Model
from refiner.records import Text, TextPair
from refiner.scorers.network.scorer import NetworkScorer

log = logging.getLogger("refiner")


def corrected(model: Model, corrections: Sequence[Correction]) -> Model:
    """Return a model with these corrections beside its own, and its link network tuned on all."""
    known = merged([*model.learned.corrections, *corrections])
    if list(map(Correction.encode, known)) == list(
        map(Correction.encode, model.learned.corrections)
    ):
        return model
    learned, scorer = replace(model.learned, corrections=known), model.pipeline.scorer
    if isinstance(scorer, NetworkScorer) and learned.rounds and not model.needs_given_links:
        *earlier, last = learned.rounds
        last = scorer.corrected(last, model.plugins, _evidence(model, known), Corrections(known))
        learned.rounds = [*earlier, last]
    return Model(model.pipeline, learned)


def warn_of_unmatched(corrections: Sequence[Correction], batches: Iterable[Batch]) -> None:
    index = Corrections(corrections)
    found = {own.key for batch in batches for _, own in index.in_batch(batch)}
    if missing := [own for own in corrections if own.key not in found]:
        log.warning(
            f"{len(missing):,} of {len(corrections):,} corrected pairs are not in the corpus, "
            f"such as {' '.join(missing[0].source)[:60]!r}. They are matched by their exact tokens."
        )


def _evidence(model: Model, corrections: Sequence[Correction]) -> Iterator[Evidence]:
    """A correction brings its own text, so it needs no corpus."""
    records = ((TextPair(*map(Text.of_tokens, own[:2])), None) for own in corrections)
    for batch in model.batcher.batches(records):
        yield model.before(len(model.learned.rounds), model.evidence(batch))
