"""What a model knows of words, and what it makes of a batch's links."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.checks.mistakes import Vocabularies
from refiner.errors import ConfigError
from refiner.evidence.batch import Evidence
from refiner.evidence.soft_links import spread_out
from refiner.messages import option
from refiner.pipeline.model import Model
from refiner.scorers.link_statistics import LinkStatistics

_LEAST_GAIN, _LEAST_LIKELIHOOD = -4.0, 0.1  # A candidate under both says nothing.


class Knowledge(NamedTuple):
    """A model that had no corpus has empty vocabularies and no statistics."""

    vocabularies: Vocabularies
    statistics: LinkStatistics | None
    has_encoder: bool

    @classmethod
    def of(cls, model: Model) -> "Knowledge":
        if not model.has_probabilities:
            raise no_probabilities()
        statistics = model.pipeline.scorer.statistics(model.learned.rounds[-1])
        return cls(model.vocabularies, statistics, "encoder" in model.config.features)


class LikelyLinks(NamedTuple):
    """Links between a batch's tokens.

    Attributes:
        gain: The scorer's log odds, in the literal style.
        seed: The seed's probability.
        word: P(l|e,f) in the rest of the corpus.
        stem: The same for the beginnings of the two words.
        spelling: How alike they are spelled, from 0 to 1.
    """

    source: NDArray[np.int32]
    target: NDArray[np.int32]
    gain: NDArray[np.float32]
    seed: NDArray[np.float32]
    word: NDArray[np.float32]
    stem: NDArray[np.float32]
    spelling: NDArray[np.float32]

    @classmethod
    def of(cls, model: Model, evidence: Evidence) -> "LikelyLinks":
        # `attach` would link the function words of a part that has no translation.
        pipeline = replace(model.pipeline, scorer=model.pipeline.scorer.literal())
        scored = replace(model, pipeline=pipeline).scored(len(model.learned.rounds), evidence)
        if (candidates := scored.candidates) is None:
            raise no_probabilities()
        by_view = [links / (meetings + 1) for links, meetings in candidates.counts.values()]
        word, stem = by_view[0], by_view[-1]
        rows = np.flatnonzero(
            (scored.gain > _LEAST_GAIN) | (np.maximum(word, stem) > _LEAST_LIKELIHOOD)
        )
        source, target = scored.source.take(rows), scored.target.take(rows)
        spelling, pieces = np.zeros(len(rows), np.float32), evidence.batch.pieces
        if (alike := evidence.hints.get("spelling")) is not None:
            spelling = spread_out(pieces, alike).take(pieces.grid.cells_of(source, target))
        gain, seed = scored.gain.take(rows), candidates.probability.take(rows)
        return cls(source, target, gain, seed, word.take(rows), stem.take(rows), spelling)

    def turned(self) -> "LikelyLinks":
        return self._replace(source=self.target, target=self.source)


def no_probabilities() -> ConfigError:
    return ConfigError(
        "Judging pairs needs the link probabilities of a round of refinement, which this model "
        "does not give. Train with " + option("config", "default") + "."
    )
