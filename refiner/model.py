"""A trained pipeline: from a batch of pairs to its links."""

import logging
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner import given_links
from refiner.batching import Batcher
from refiner.features.batch import Batch
from refiner.features.contract import Suggestions
from refiner.pipeline import Pipeline
from refiner.records import LinkBlock
from refiner.scorers.base import Evidence, Opinion
from refiner.seeds.output import seed_block
from refiner.soft_links import SoftLinks
from refiner.storage import stored
from refiner.vocabulary import Vocabulary

_OPINION_FLOOR = 0.02  # No opinion counts as nearer than this to 0 or 1.


@stored("learned")
@dataclass(eq=False)
class Learned:
    """All that training produces. A part that aligning does not need is None."""

    source: Vocabulary
    target: Vocabulary
    has_parses: bool
    seeded_by_given: bool = False
    seed: Any = None
    rounds: list[Any] = field(default_factory=list)
    trust: list[float] = field(default_factory=list)  # In each set of given links.


class Aligned(NamedTuple):
    links: LinkBlock
    scores: NDArray[np.float32]  # For each pair.


@dataclass(eq=False)
class Model:
    """`notes` names the notes under which a training corpus holds some rounds' links already."""

    pipeline: Pipeline
    learned: Learned
    notes: dict[int, str] = field(default_factory=dict)
    _warned: set[str] = field(default_factory=set)

    @property
    def needs_given_links(self) -> bool:
        starts_at_seed = not self.learned.rounds or self.pipeline.scorer.reads_previous
        return self.learned.seeded_by_given and starts_at_seed

    def warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            logging.getLogger("refiner").warning(message)

    @property
    def batcher(self) -> Batcher:
        config = self.pipeline.config
        return Batcher(
            self.learned.source, self.learned.target, config.lowercase, config.max_length
        )

    def align(self, batch: Batch, rounds: int | None = None) -> Aligned:
        """Return the links after all rounds, or after the first few."""
        rounds = len(self.learned.rounds) if rounds is None else rounds
        links, config = self.links_after(rounds, batch), self.pipeline.config
        if rounds == 0:
            block = seed_block(links, batch, config.symmetrize, config.search.threshold)
        else:
            assert links.chosen is not None
            block = links.block(batch, links.chosen)
        return Aligned(block, _pair_scores(batch, block))

    def links_after(self, rounds: int, batch: Batch) -> SoftLinks:
        if self.notes.get(rounds) in batch._notes:
            return batch._notes[self.notes[rounds]]
        pipeline = self.pipeline
        if rounds > 0:
            state, evidence = self.learned.rounds[rounds - 1], self.evidence(rounds, batch)
            return pipeline.decoder.decode(
                batch, pipeline.scorer.score(state, pipeline.plugins, evidence)
            )
        if self.learned.seeded_by_given:
            return given_links.as_seed(batch)
        self._add_hints(batch)
        return pipeline.seed.links(self.learned.seed, batch)

    def evidence(self, round_number: int, batch: Batch) -> Evidence:
        """Opinions can be costly, so only the last round asks for them."""
        self._add_hints(batch)
        is_last = round_number == self.pipeline.config.iterations
        previous = partial(self.links_after, round_number - 1, batch)
        return Evidence(batch, previous, self.opinions(batch) if is_last else [])

    def hints(self, batch: Batch) -> dict[str, Suggestions]:
        return {p.name: p.suggestions("hints", batch) for p in self.pipeline.offering("hints")}

    def opinions(self, batch: Batch) -> list[Opinion]:
        found = given_links.as_opinions(batch, self.learned.trust)
        for plugin in self.pipeline.offering("opinion"):
            weight = float(getattr(plugin.instance, "weight", 1.0))
            found.append(
                Opinion(plugin.name, plugin.suggestions("opinion", batch), weight, _OPINION_FLOOR)
            )
        return found

    def _add_hints(self, batch: Batch) -> None:
        if "hints" not in batch._notes:
            batch._notes["hints"] = self.hints(batch)


def _pair_scores(batch: Batch, links: LinkBlock) -> NDArray[np.float32]:
    """Return the mean, over the words of both sides, of each word's surest link."""
    pair, covered = links.pair_of_rows(), np.zeros(len(batch))
    for side, positions in ((batch.source, links.source), (batch.target, links.target)):
        surest = np.zeros(len(side), np.float32)
        np.maximum.at(surest, side.offsets[pair] + positions, links.score)
        covered += np.bincount(side.pair, surest, len(batch))
    return (covered / np.maximum(batch.source.lengths + batch.target.lengths, 1)).astype(np.float32)
