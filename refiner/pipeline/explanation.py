"""Why one pair got its links."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from refiner.decoding.decoder import ranks, sigmoid
from refiner.errors import ConfigError, InputError
from refiner.evidence.batch import Evidence
from refiner.evidence.slicing import part_of
from refiner.formats.corrections import Correction
from refiner.messages import option
from refiner.pipeline.model import Model
from refiner.search.constraints import Refusal, refusals

_VERDICTS = {
    Refusal.NONE: "below the threshold",
    Refusal.ONE_TO_ONE: "refused by one-to-one",
    Refusal.COHESION: "refused by cohesion",
}
LINKED = "linked"
_CERTAIN = 30.0


@dataclass(frozen=True)
class ExplainedLink:
    """A candidate link. Its `parts`, by feature, add up to its `log_odds`."""

    source: int
    target: int
    probability: float
    log_odds: float
    verdict: str
    parts: dict[str, float]


@dataclass(frozen=True)
class Explanation:
    """Why one pair got its links. Print it, or read its `candidates`.

    Attributes:
        source: The source's tokens.
        target: The target's tokens.
        candidates: Every link that was scored, as an `ExplainedLink`.
    """

    source: list[str]
    target: list[str]
    candidates: list[ExplainedLink]

    def rivals(self, link: ExplainedLink) -> list[ExplainedLink]:
        """Return the losing candidates that share a word with a link, the strongest first."""
        losers = (other for other in self.candidates if other.verdict != LINKED)
        return _strongest_first(
            other for other in losers if other.source == link.source or other.target == link.target
        )

    def to_text(self, *, rivals: int = 2, detailed: bool = False) -> str:
        """Describe each link and its rivals, then the best candidates of each unlinked word.

        Args:
            rivals: How many to show for each link or word.
            detailed: Show every column of a feature, not their sum.
        """
        links = [link for link in self.candidates if link.verdict == LINKED]
        lines = []
        for link in links:
            lines += self._describe(link, "", detailed)
            for rival in self.rivals(link)[:rivals]:
                lines += self._describe(rival, "    rival ", detailed)
        for side, words in (("source", self.source), ("target", self.target)):
            for place in sorted(set(range(len(words))) - {getattr(link, side) for link in links}):
                lines.append(f"{side} word {place} {words[place]!r} has no link")
                losers = [link for link in self.candidates if getattr(link, side) == place]
                for link in _strongest_first(losers)[:rivals]:
                    lines += self._describe(link, "    candidate ", detailed)
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.to_text()

    def _describe(self, link: ExplainedLink, lead: str, detailed: bool) -> list[str]:
        parts = link.parts if detailed else parts_by_feature(link)
        by_size = sorted(parts.items(), key=lambda part: -abs(part[1]))
        words = f"{self.source[link.source]!r} {self.target[link.target]!r}"
        return [
            f"{lead}{link.source}-{link.target} {words}  p {link.probability:.3f}  "
            f"log odds {link.log_odds:+.2f}  {link.verdict}",
            " " * (8 if lead else 4) + ", ".join(f"{name} {value:+.2f}" for name, value in by_size),
        ]


def parts_by_feature(link: ExplainedLink) -> dict[str, float]:
    """Sum the columns of each feature."""
    parts: dict[str, float] = {}
    for name, value in link.parts.items():
        feature = name.partition(".")[0]
        parts[feature] = parts.get(feature, 0) + value
    return parts


def explain(model: Model, evidence: Evidence) -> Explanation:
    """Explain a batch of one pair."""
    pipeline, rounds = model.pipeline, model.learned.rounds
    if not rounds:
        raise ConfigError("A seed alone has no features to explain. Use at least one iteration.")
    evidence = model.before(len(rounds), evidence)
    batch, scored = evidence.batch, pipeline.scorer.score(rounds[-1], model.plugins, evidence)
    problems, place = pipeline.decoder.problems(batch, scored), ranks(scored.order_in(batch))
    chosen = pipeline.decoder.search(problems).chosen
    refused, chosen = refusals(problems, chosen)[place], chosen[place]
    if scored.context is None:  # Its gain alone then rules out a link, whatever its rivals.
        refused[problems.gain[place] <= 0] = Refusal.NONE
    parts = pipeline.scorer.breakdown(rounds[-1], model.plugins, evidence, chosen)
    log_odds = np.sum(list(parts.values()), axis=0)
    probability = sigmoid(log_odds)
    candidates = [
        ExplainedLink(
            int(scored.source[row]),
            int(scored.target[row]),
            float(probability[row]),
            float(log_odds[row]),
            LINKED if chosen[row] else _VERDICTS[Refusal(refused[row])],
            {name: float(values[row]) for name, values in parts.items()},
        )
        for row in range(len(place))
    ]
    for _, correction in model.corrections.in_batch(batch):
        candidates = _corrected(candidates, correction)
    return Explanation(batch.source.tokens.tolist(), batch.target.tokens.tolist(), candidates)


def _corrected(candidates: list[ExplainedLink], correction: Correction) -> list[ExplainedLink]:
    """A correction is one more part of the log odds, large enough to settle the matter."""
    found = {(link.source, link.target): link for link in candidates}
    kinds = dict.fromkeys(found if correction.checked else (), "remove") | correction.kinds
    for cell, kind in kinds.items():
        is_link, parts = kind != "remove", found[cell].parts if cell in found else {}
        log_odds = _CERTAIN if is_link else -_CERTAIN
        parts = parts | {"correction": log_odds - sum(parts.values())}
        verdict = LINKED if is_link else "removed by a correction"
        found[cell] = ExplainedLink(*cell, float(is_link), log_odds, verdict, parts)
    return [found[cell] for cell in sorted(found)]


def explain_pair(model: Model, batches: Iterable[Evidence], number: int, name: str) -> Explanation:
    """Explain the pair with this 0-based number among the batches of the corpus called `name`."""
    count = 0
    for evidence in batches:
        count, row = evidence.batch.first + len(evidence.batch), number - evidence.batch.first
        if number < count:
            return explain(model, part_of(evidence, range(row, row + 1)))
    remedy = "Choose another with " + option("line")
    raise InputError.at(name, None, f"it has only {count} pairs", remedy)


def _strongest_first(links: Iterable[ExplainedLink]) -> list[ExplainedLink]:
    return sorted(links, key=lambda link: -link.log_odds)
