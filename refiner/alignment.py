"""The links of one pair, as the API returns them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from refiner.errors import InputError
from refiner.evidence.batch import Evidence
from refiner.evidence.soft_links import SoftLinks, in_batch
from refiner.features import Batch, Suggestions
from refiner.features.batch import pairs_of
from refiner.formats.text.lines import SPACES
from refiner.pipeline.model import Model
from refiner.pipeline.pair_scores import pair_scores
from refiner.projection.decoder import SpanDecoder, by_pair, hard_links
from refiner.records import Link, LinkBlock, Pair, Span, Text, TextPair
from refiner.view import render_svg, render_text


@dataclass(frozen=True, slots=True)
class Alignment:
    """The links of one pair. `str()` gives them as "0-0 1-2".

    Attributes:
        source: The source's tokens.
        target: The target's tokens.
        links: Sorted 0-based (source, target) positions.
        probabilities: One for each link.
        score: How much of the pair is surely linked, from 0 to 1.
    """

    source: list[str]
    target: list[str]
    links: list[Link]
    probabilities: list[float] = field(repr=False)
    score: float
    _texts: TextPair | None = field(default=None, repr=False, compare=False)
    # Also the links under the threshold, in the literal style. Only `tokenize` keeps them.
    _soft_links: Suggestions | None = field(default=None, repr=False, compare=False)

    @property
    def _pair(self) -> TextPair:
        return self._texts or TextPair.of(Pair(self.source, self.target))

    @property
    def source_spans(self) -> list[Span]:
        """The (start, end) of each source token, in characters of the string that was given."""
        return list(self._pair.source.spans)

    @property
    def target_spans(self) -> list[Span]:
        """The same for the target."""
        return list(self._pair.target.spans)

    @property
    def spans(self) -> list[tuple[Span, Span]]:
        """The links, as a span of the source's characters and one of the target's."""
        source, target = self.source_spans, self.target_spans
        return [(source[i], target[j]) for i, j in self.links]

    def project(self, start: int, end: int) -> Span | None:
        """Return the (start, end) of the target that translates a span, or None if it is unlinked.

        `Aligner.project` also gives a confidence, and takes many pairs at once.

        Args:
            start: The offset of the span's first character in the source.
            end: The offset after its last.

        Raises:
            InputError: The offsets are negative or reversed.
        """
        if not 0 <= start <= end:
            raise InputError(f"({start}, {end}) is not a span. Give offsets from 0, start first.")
        links = self._soft_links or hard_links(self.links, self.probabilities)
        source, target = (Text(side.string, side.spans, is_given=False) for side in self._pair)
        (found,) = SpanDecoder(source, target, links).project([(start, end)])
        return found and found[:2]

    def __str__(self) -> str:
        return " ".join(f"{i}-{j}" for i, j in self.links)

    def to_text(self) -> str:
        """Draw the links as a matrix for a terminal."""
        return render_text(self.source, self.target, self.links, self.probabilities)

    def to_svg(self) -> str:
        """Draw the links as an `<svg>` element, which is what a notebook shows."""
        return render_svg(self.source, self.target, self.links, self.probabilities)

    def _repr_svg_(self) -> str:
        return self.to_svg()


def alignments_of(model: Model, evidence: Evidence) -> list[Alignment]:
    batch, rounds = evidence.batch, len(model.learned.rounds)
    soft: Sequence[Suggestions | None] = [None] * len(batch)
    if model.pipeline.config.tokenize and model.has_probabilities:
        evidence, scored = model.decoded(rounds, evidence)
        soft = by_pair(model.literal_links(batch, scored).block(batch))
    scores = pair_scores(batch, block := model.align(evidence))
    block = _without_spaces(block, batch)
    bounds, probabilities = block.offsets.tolist(), block.score.tolist()
    links = list(zip(block.source.tolist(), block.target.tolist(), strict=True))
    rows = map(slice, bounds, bounds[1:])
    return [
        Alignment(list(pair[0]), list(pair[1]), links[at], probabilities[at], score, pair, more)
        for pair, at, score, more in zip(pairs_of(batch), rows, scores.tolist(), soft, strict=True)
    ]


def _without_spaces(block: LinkBlock, batch: Batch) -> LinkBlock:
    """A spaCy document has tokens of white space. They keep their places, and get no link."""
    sides = batch.source, batch.target
    if all(token.strip(SPACES) for side in sides for token in side.tokens.names.values):
        return block
    source, target, probability = in_batch(block, batch)
    is_word = [side.tokens.map(lambda token: bool(token.strip(SPACES)), np.bool_) for side in sides]
    is_kept = is_word[0][source] & is_word[1][target]
    return SoftLinks(source, target, probability).block(batch, is_kept)
