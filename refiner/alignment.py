"""The links of one pair, as the API returns them."""

from dataclasses import dataclass, field

from refiner.corpus.batching import pairs_of
from refiner.linking.evidence import Evidence
from refiner.pipeline.model import Model
from refiner.records import Link


@dataclass(frozen=True, slots=True)
class Alignment:
    """`links` are sorted 0-based (source, target) positions, and `probabilities` go with them.

    `score`, from 0 to 1, says how much of the pair is surely linked. `str()` gives "0-0 1-2".
    """

    source: list[str]
    target: list[str]
    links: list[Link]
    probabilities: list[float] = field(repr=False)
    score: float

    def __str__(self) -> str:
        return " ".join(f"{i}-{j}" for i, j in self.links)

    def to_text(self) -> str:
        """Draw the links as a matrix for a terminal."""
        from refiner.view import render_text

        return render_text(self.source, self.target, self.links, self.probabilities)

    def to_svg(self) -> str:
        from refiner.view import render_svg

        return render_svg(self.source, self.target, self.links, self.probabilities)

    def _repr_svg_(self) -> str:
        return self.to_svg()


def alignments_of(model: Model, evidence: Evidence) -> list[Alignment]:
    block, scores = model.align(evidence)
    bounds, probabilities = block.offsets.tolist(), block.score.tolist()
    links = list(zip(block.source.tolist(), block.target.tolist(), strict=True))
    rows = map(slice, bounds, bounds[1:])
    return [
        Alignment(list(pair.source), list(pair.target), links[own], probabilities[own], score)
        for pair, own, score in zip(pairs_of(evidence.batch), rows, scores.tolist(), strict=True)
    ]
