"""One training's results for the editor: the model, its links, its doubts and what it changed."""

import secrets
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.decoding.decoder import sigmoid
from refiner.evidence.batch import Evidence
from refiner.formats.links.blocks import found_in, join_blocks, link_keys
from refiner.pipeline.fitting import fitted
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.model import Model
from refiner.pipeline.resources import Resources
from refiner.records import LinkBlock
from refiner.settings.parts import Pipeline


class Version(NamedTuple):
    """The model has learned from the file's corrections, but the page lays them over its links.

    Attributes:
        model: It holds only the corrections that it was saved with.
        earlier: The links of the version before.
        errors: How many wrong and missed links the model expects in each pair.
        changes: How many of each pair's links are only in `links`, or only in `earlier`.
    """

    name: str
    model: Model
    links: LinkBlock
    earlier: LinkBlock
    errors: NDArray[np.float64]
    changes: NDArray[np.int64]

    @classmethod
    def train(
        cls, start: Model | Pipeline, inputs: Inputs, resources: Resources, last: "Version | None"
    ) -> "Version":
        """Train as the command line would."""
        with fitted(start, inputs, resources) as (trained, results):
            model = trained.holding(start.learned.corrections if isinstance(start, Model) else [])
            parts: Sequence[tuple] = list(results(partial(_with_model, model)))
        links = join_blocks([block for block, _ in parts])
        errors = np.concatenate([np.zeros(0), *(by_pair for _, by_pair in parts)])
        earlier = last.links if last else links
        changes = _only_in(links, earlier) + _only_in(earlier, links)
        return cls(secrets.token_hex(8), model, links, earlier, errors, changes)


def links_and_errors(model: Model, evidence: Evidence) -> tuple[LinkBlock, np.ndarray]:
    """Return the links, and the errors in each pair that their probabilities lead one to expect."""
    batch, rounds = evidence.batch, len(model.learned.rounds)
    if not model.has_probabilities:
        links, scores = model.align(evidence)
        return links, (1 - scores) * (batch.source.lengths + batch.target.lengths) / 2
    evidence, scored = model.decoded(rounds, evidence)
    probability = sigmoid(scored.gain)
    risks = np.minimum(probability, 1 - probability)
    errors = np.bincount(batch.source.pair[scored.source], risks, len(batch))
    return model.align(evidence).links, errors


def _with_model(model: Model, _: Model, known: Evidence) -> tuple[LinkBlock, np.ndarray]:
    """The links that training left may hold corrections, so they are made again."""
    return links_and_errors(model, Evidence(known.batch, known.hints, known.given))


def _only_in(one: LinkBlock, other: LinkBlock) -> NDArray[np.int64]:
    is_alone = ~found_in(link_keys(one), link_keys(other))
    return np.bincount(one.pair_of_rows()[is_alone], minlength=one.pair_count)
