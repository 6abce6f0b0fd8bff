"""What the editor knows: the aligner, the corpus's links, and which pairs need a look most."""

import threading
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.aligner import Aligner, aligner_of
from refiner.decoding.decoder import sigmoid
from refiner.errors import ConfigError, InputError
from refiner.evidence.batch import Evidence
from refiner.formats.links.blocks import found_in, join_blocks, link_keys
from refiner.messages import option
from refiner.pipeline.applying import apply
from refiner.pipeline.explanation import Explanation, explain
from refiner.pipeline.fitting import fitted, without_training
from refiner.pipeline.inputs import NO_TEXT, Inputs
from refiner.pipeline.model import Model
from refiner.pipeline.resources import Resources
from refiner.records import Link, LinkBlock
from refiner.server.api import check_explainable
from refiner.server.correction_file import CorrectionFile
from refiner.settings.parts import Pipeline
from refiner.view.page import side_record


class _Version(NamedTuple):
    """One training's results. `links` are the model's own, before any correction is applied."""

    aligner: Aligner
    uncorrected: Model
    links: LinkBlock
    earlier: LinkBlock
    orders: dict[str, NDArray[np.int64]]


class Editor:
    _version: _Version

    def __init__(
        self, start: Model | Pipeline, inputs: Inputs, resources: Resources, file: CorrectionFile
    ) -> None:
        if inputs.pairs is NO_TEXT and not without_training(start, inputs, resources):
            models = option("model", placeholder="DIR") + " or " + option("config", "encoder")
            raise ConfigError("There is nothing to serve. Give a corpus, " + models + ".")
        self.file, self._start, self._resources = file, start, resources
        inputs = inputs.read_as(start.config)
        self._parsed = list(inputs.parsed_pairs())
        self._inputs, self._pairs = inputs.holding(self._parsed), [row[0] for row in self._parsed]
        self.training = threading.Lock()
        self.retrain()

    @property
    def aligner(self) -> Aligner:
        return self._version.aligner

    def retrain(self) -> dict[str, int]:
        """Train as the command line would with today's corrections. Return what changed."""
        corrections = [correction.fields() for correction in self.file.index.all]
        inputs = replace(self._inputs, corrections=corrections)
        with fitted(self._start, inputs, self._resources) as (model, results):
            bare = model.holding([])
            parts = list(results(partial(_links_and_errors, bare)))
        links = join_blocks([block for block, _ in parts])
        errors = np.concatenate([np.zeros(0), *(by_pair for _, by_pair in parts)])
        earlier = self._version.links if hasattr(self, "_version") else links
        added, removed = _only_in(links, earlier), _only_in(earlier, links)
        changed = np.argsort(-(added + removed), kind="stable")[: np.count_nonzero(added + removed)]
        orders = {"doubt": np.argsort(-errors, kind="stable"), "line": np.arange(len(errors))}
        aligner = aligner_of(model, self._resources)
        self._version = _Version(aligner, bare, links, earlier, orders | {"changes": changed})
        return {"pairs": len(changed), "added": int(added.sum()), "removed": int(removed.sum())}

    def page(self, order: str, offset: int, count: int) -> dict[str, Any]:
        version, corrections = self._version, self.file.index
        if order == "edited":
            numbers = np.flatnonzero([bool(corrections.find(*pair)) for pair in self._pairs])
        else:
            numbers = version.orders[order]
        return {
            "name": self._inputs.name if self._pairs else "link-refiner",
            "corpus": len(self._pairs),
            "editable": bool(self.file.path),
            "total": len(numbers),
            "pairs": [self._line(version, n) for n in numbers[offset : offset + count].tolist()],
        }

    def typed(self, source: str, target: str) -> dict[str, Any]:
        aligner = aligner_of(self._version.uncorrected, self._resources)
        found = aligner.align_pair(source, target)
        return self._record(found.source, found.target, found.links, found.probabilities)

    def why(self, line: int | None, source: str, target: str) -> dict[str, Any]:
        """Explain what is drawn: the same text and parses, under the present corrections."""
        if line is not None and not 1 <= line <= len(self._pairs):
            raise InputError(f"There is no line {line}. Reload the page.")
        rows = self._parsed[line - 1 : line] if line else []
        inputs = self._inputs.holding(rows) if rows else Inputs([(source, target)])
        model = self._version.uncorrected.holding(self.file.index.all)
        (explanation,) = apply(model, inputs, self._resources.for_one_pair(), _explain_if_small)
        return asdict(explanation)

    def state(self, source: Sequence[str], target: Sequence[str]) -> dict[str, Any]:
        correction, revision = self.file.get(source, target)
        return {"correction": correction._asdict(), "revision": revision}

    def _line(self, version: _Version, number: int) -> dict[str, Any]:
        block, (source, target) = version.links.cut(number, number + 1), self._pairs[number]
        record = self._record(source.tokens, target.tokens, block.links(0), block.score.tolist())
        return record | {"line": number + 1, "earlier": version.earlier.links(number)}

    def _record(
        self, source: list[str], target: list[str], links: list[Link], probabilities: list[float]
    ) -> dict[str, Any]:
        return {
            "source": side_record(source),
            "target": side_record(target),
            "links": [(*link, round(p, 3)) for link, p in zip(links, probabilities, strict=True)],
            **self.state(source, target),
        }


def _explain_if_small(model: Model, evidence: Evidence) -> Explanation:
    check_explainable([evidence.batch.grid.size])
    return explain(model, evidence)


def _links_and_errors(model: Model, _: Model, known: Evidence) -> tuple[LinkBlock, np.ndarray]:
    """A pair's doubt is the number of errors that its probabilities lead one to expect."""
    evidence = Evidence(known.batch, known.hints, known.given)  # Its links may hold corrections.
    batch, rounds = evidence.batch, len(model.learned.rounds)
    if not model.has_probabilities:
        links, scores = model.align(evidence)
        return links, (1 - scores) * (batch.source.lengths + batch.target.lengths)
    evidence, scored = model.decoded(rounds, evidence)
    probability = sigmoid(scored.gain)
    risks = np.minimum(probability, 1 - probability)
    errors = np.bincount(batch.source.pair[scored.source], risks, len(batch))
    return model.align(evidence).links, errors


def _only_in(one: LinkBlock, other: LinkBlock) -> NDArray[np.int64]:
    is_alone = ~found_in(link_keys(one), link_keys(other))
    return np.bincount(one.pair_of_rows()[is_alone], minlength=one.pair_count)
