"""What the stages so far have found out about a batch, and about every batch of a corpus."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.corpus.passes import Corpus, StoredColumn
from refiner.evidence.plugin import Plugin
from refiner.evidence.soft_links import SoftLinks, has_links, spread_out, within_pairs
from refiner.execution.runner import Result, Totals
from refiner.features import Batch, Suggestions

_OPINION_FLOOR = 0.02  # No opinion counts as nearer than this to 0 or 1.

Hints = Mapping[str, Suggestions]  # By feature.
Given = Sequence[Suggestions]  # By aligner.


class Opinion(NamedTuple):
    """Beliefs from outside the model. A cell that is not listed has the probability `floor`.

    With `skips_empty`, it says nothing of a pair in which it lists no cell.
    """

    name: str
    links: Suggestions
    weight: float
    floor: float
    skips_empty: bool = False

    def log_odds(self, batch: Batch) -> NDArray[np.float32]:
        """Return the weighted log odds of every cell."""
        belief = np.clip(spread_out(batch, self.links), self.floor, 1 - self.floor)
        if self.skips_empty:
            belief[~has_links(batch, self.links).repeat(np.diff(batch.grid.cell_offsets))] = 0.5
        return self.weight * np.log(belief / (1 - belief))


def opinion_of(plugin: Plugin, batch: Batch) -> Opinion:
    weight = float(getattr(plugin.instance, "weight", 1.0))
    return Opinion(plugin.name, plugin.suggestions("opinion", batch), weight, _OPINION_FLOOR)


class Evidence(NamedTuple):
    """A stage takes this record, and its result fills a field for the next.

    `links` are those after `rounds` rounds of a scorer: the seed's after 0, and none before that.
    """

    batch: Batch
    hints: Hints
    given: Given = ()
    links: SoftLinks | None = None
    rounds: int = -1
    opinions: Sequence[Opinion] = ()

    @property
    def suggested(self) -> list[Suggestions]:
        return [*self.hints.values(), *(opinion.links for opinion in self.opinions)]

    @property
    def previous(self) -> SoftLinks:
        assert self.links is not None, "no stage has made links yet"
        return self.links

    @property
    def whole(self) -> "Evidence":
        """The evidence as a job sees it, with each pair as it was given."""
        return self._replace(batch=self.batch.whole)

    @property
    def pieces(self) -> "Evidence":
        """The evidence as a scorer sees it, without the given or corrected links across a cut."""
        if self.batch._cuts is None:
            return self
        batch = self.batch.pieces
        given = [within_pairs(batch, links) for links in self.given]
        links = None if self.links is None else self.links.within_pairs(batch)
        return self._replace(batch=batch, given=given, links=links)


class AnnotatedCorpus(NamedTuple):
    """A corpus with evidence kept beside each batch. Its passes give their step that `Evidence`.

    It is in pieces for `fold` and `stream`, by which scorers learn, and whole for a model's steps.
    """

    corpus: Corpus
    hints: StoredColumn[Hints]
    given: StoredColumn[Given]
    links: StoredColumn[SoftLinks] | None = None
    rounds: int = -1

    def fold(
        self, label: str, step: Callable[[Evidence, Totals], None], zero: Callable[[], Totals]
    ) -> Totals:
        on_pieces = self._on_evidence(lambda evidence, totals: step(evidence.pieces, totals))
        return self.corpus.fold(label, on_pieces, zero, self._reads)

    def stream(
        self, step: Callable[[Evidence], Result], indexes: Sequence[int] | None = None
    ) -> Iterator[Result]:
        return self.stream_whole(lambda evidence: step(evidence.pieces), indexes)

    def stream_whole(
        self, step: Callable[[Evidence], Result], indexes: Sequence[int] | None = None
    ) -> Iterator[Result]:
        return self.corpus.stream(self._on_evidence(step), indexes, self._reads)

    def advanced(self, label: str, step: Callable[[Evidence], SoftLinks]) -> "AnnotatedCorpus":
        """Keep the links of one more stage."""
        links = self.corpus.keep(label, self._on_evidence(step), self._reads)
        return self._replace(links=links, rounds=self.rounds + 1)

    @property
    def _reads(self) -> list[StoredColumn[Any]]:
        return [kept for kept in (self.hints, self.given, self.links) if kept is not None]

    def _on_evidence(self, step: Callable[..., Any]) -> Callable[..., Any]:
        kept, rounds = 1 + len(self._reads), self.rounds  # Any totals follow the kept values.
        return lambda *row: step(Evidence(*row[:kept])._replace(rounds=rounds).whole, *row[kept:])
