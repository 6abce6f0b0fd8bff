"""The link probabilities from which spans are chosen."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from refiner.decoding.decoder import Scored, sigmoid
from refiner.evidence.batch import Evidence
from refiner.evidence.soft_links import SoftLinks
from refiner.features import Batch
from refiner.pipeline.model import Model
from refiner.projection.decoder import hard_links
from refiner.projection.runs import Links

_LEAST = 0.01


def has_probabilities(model: Model) -> bool:
    """The counted scorer's gains depend on the links chosen, so only those links can serve."""
    return bool(model.learned.rounds) and model.pipeline.scorer.has_probabilities


def literal_links(model: Model, batch: Batch, scored: Scored) -> list[Links]:
    """Return each pair's probabilities in the literal style, since `attach` pulls articles in."""
    probability = sigmoid(scored.literal_gain() if scored.literal_gain else scored.gain)
    rows = np.flatnonzero(probability > _LEAST)
    links = SoftLinks(scored.source[rows], scored.target[rows], probability[rows])
    links = model.corrections.applied(batch, links)
    source, target, probability = links.source, links.target, links.probability
    bounds = batch.source.pair[source].searchsorted(np.arange(len(batch) + 1)).tolist()
    source, target = batch.source.position[source], batch.target.position[target]
    return [Links(source[a:b], target[a:b], probability[a:b]) for a, b in pairwise(bounds)]


def soft_links_of(model: Model, evidence: Evidence) -> list[Links]:
    """The pipeline's step for a job that needs spans, and no links."""
    batch, pipeline = evidence.batch, model.pipeline
    if not has_probabilities(model):
        return list(map(hard_links, map(model.align(evidence).links.links, range(len(batch)))))
    pipeline = replace(pipeline, scorer=pipeline.scorer.literal())  # It spares a pass.
    return literal_links(
        model, batch, replace(model, pipeline=pipeline).scored(len(model.learned.rounds), evidence)
    )
