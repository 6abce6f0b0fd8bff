"""One training's results for the editor: the model, its links, its doubts and what it changed."""

import secrets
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
from refiner.pipeline.pair_scores import pair_scores
from refiner.pipeline.resources import Resources
from refiner.records import LinkBlock
from refiner.settings.parts import Pipeline

_DOUBTFUL_SHARE = 0.2
_RANKINGS_KEPT = 10


class Version(NamedTuple):
    """The model has learned from the file's corrections, but the page lays them over its links.

    Attributes:
        model: It holds only the corrections that it was saved with.
        earlier: The links of the version before.
        rankings: The pairs by the errors that are expected in them, for this version and the last
            few, by name. A tab that is paging goes on in the order that it began in.
        is_doubtful: Marks the fifth of the pairs that have the most such errors for their length.
        is_changed: Marks the pairs whose links are not the earlier ones.
    """

    name: str
    model: Model
    links: LinkBlock
    earlier: LinkBlock
    rankings: dict[str, NDArray[np.int64]]
    is_doubtful: NDArray[np.bool_]
    is_changed: NDArray[np.bool_]

    @classmethod
    def train(
        cls, start: Model | Pipeline, inputs: Inputs, resources: Resources, last: "Version | None"
    ) -> "Version":
        """Train as the command line would."""
        with fitted(start, inputs, resources) as (trained, results):
            model = trained.holding(start.learned.corrections if isinstance(start, Model) else [])
            parts = list(results(partial(_judged, model)))
        links = join_blocks([part[0] for part in parts])
        errors, words = (np.concatenate([[], *(part[n] for part in parts)]) for n in (1, 2))
        rates = errors / np.maximum(words, 1)
        is_doubtful = rates > np.quantile(np.append(rates, 0), 1 - _DOUBTFUL_SHARE)
        earlier = last.links if last else links
        is_changed = _only_in(links, earlier) + _only_in(earlier, links) > 0
        name = secrets.token_hex(8)
        kept = [*last.rankings.items()][-_RANKINGS_KEPT:] if last else []
        rankings = dict(kept) | {name: np.argsort(-errors, kind="stable")}
        return cls(name, model, links, earlier, rankings, is_doubtful, is_changed)


def _judged(model: Model, _: Model, known: Evidence) -> tuple[LinkBlock, np.ndarray, np.ndarray]:
    """Return the links, and by pair the errors that their probabilities foretell, and the words."""
    evidence = Evidence(known.batch, known.hints, known.given)  # Its links may hold corrections.
    batch, rounds = evidence.batch, len(model.learned.rounds)
    words = batch.source.lengths + batch.target.lengths
    if not model.has_probabilities:
        scores = pair_scores(evidence.batch, links := model.align(evidence))
        return links, (1 - scores) * words, words
    evidence, scored = model.decoded(rounds, evidence)
    probability = sigmoid(scored.gain)
    risks = np.minimum(probability, 1 - probability)
    errors = np.bincount(batch.source.pair[scored.source], risks, len(batch))
    return model.align(evidence), errors, words


def _only_in(one: LinkBlock, other: LinkBlock) -> NDArray[np.int64]:
    is_alone = ~found_in(link_keys(one), link_keys(other))
    return np.bincount(one.pair_of_rows()[is_alone], minlength=one.pair_count)
