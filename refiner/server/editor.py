"""What the editor knows: the aligner, the corpus's links, and which pairs need a look most."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from refiner.aligner import Aligner, aligner_of
from refiner.decoding.decoder import sigmoid
from refiner.errors import ConfigError, InputError
from refiner.evidence.batch import Evidence
from refiner.formats.corrections import key_of
from refiner.formats.links.blocks import found_in, join_blocks, link_keys
from refiner.messages import option
from refiner.pipeline.applying import apply
from refiner.pipeline.explanation import Explanation, explain
from refiner.pipeline.fitting import Untrained, fitted, without_training
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.model import Model
from refiner.pipeline.resources import Resources
from refiner.records import Link, LinkBlock, TextPair
from refiner.server.api import check_explainable
from refiner.server.correction_file import CorrectionFile
from refiner.view.page import side_record


class _Version(NamedTuple):
    """One training's results. `links` are the model's own, before any correction is applied."""

    aligner: Aligner
    uncorrected: Model
    links: LinkBlock
    earlier: LinkBlock
    orders: dict[str, NDArray[np.int64]]


class Editor:
    def __init__(
        self, start: Model | Untrained, inputs: Inputs, resources: Resources, file: CorrectionFile
    ) -> None:
        if inputs.pairs == () and not without_training(start, inputs, resources):
            raise ConfigError(
                "There is nothing to serve. Give a corpus, "
                + option("model", placeholder="DIR")
                + " or "
                + option("config", "encoder")
                + "."
            )
        self.file, self._start, self._resources = file, start, resources
        self._inputs = inputs.read_as(start.pipeline.config).in_memory()
        self._pairs = cast(list[TextPair], self._inputs.pairs)
        self._version: _Version | None = None
        self.training = threading.Lock()

    @property
    def aligner(self) -> Aligner:
        return self._current.aligner

    def retrain(self) -> dict[str, int]:
        """Train as the command line would with today's corrections. Return what changed."""
        corrections = [correction.fields() for correction in self.file.all()]
        inputs = replace(self._inputs, corrections=corrections)
        with fitted(self._start, inputs, self._resources) as (model, _):
            bare = model.holding([])
        parts = list(apply(bare, self._inputs, self._resources, _links_and_errors))
        links = join_blocks([block for block, _ in parts]) if parts else LinkBlock.from_lists([])
        errors = np.concatenate([np.zeros(0), *(by_pair for _, by_pair in parts)])
        earlier = self._version.links if self._version else links
        added, removed = _only_in(links, earlier), _only_in(earlier, links)
        changed = np.argsort(-(added + removed), kind="stable")[: np.count_nonzero(added + removed)]
        orders = {"doubt": np.argsort(-errors, kind="stable"), "line": np.arange(len(errors))}
        aligner = aligner_of(model, self._resources)
        self._version = _Version(aligner, bare, links, earlier, orders | {"changes": changed})
        return {"pairs": len(changed), "added": int(added.sum()), "removed": int(removed.sum())}

    def page(self, order: str, offset: int, count: int) -> dict[str, Any]:
        version, corrections = self._current, self.file.all()
        if order == "edited":
            keys = {correction.key for correction in corrections}
            numbers = np.array(
                [n for n, pair in enumerate(self._pairs) if key_of(*pair) in keys], int
            )
        else:
            numbers = version.orders[order]
        return {
            "name": self._inputs.name if self._pairs else "link-refiner",
            "corpus": len(self._pairs),
            "editable": bool(self.file.path),
            "total": len(numbers),
            "pairs": list(self._records(version, numbers[offset : offset + count].tolist())),
        }

    def typed(self, source: str, target: str) -> dict[str, Any]:
        aligner = aligner_of(self._current.uncorrected, self._resources)
        found = aligner.align_pair(source, target)
        return self._record(found.source, found.target, found.links, found.probabilities)

    def why(self, line: int | None, source: str, target: str) -> dict[str, Any]:
        """Explain what is drawn: the same text and parses, under the present corrections."""
        if line is not None and not 1 <= line <= len(self._pairs):
            raise InputError(f"There is no line {line}. Reload the page.")
        inputs = Inputs([(source, target)]) if line is None else self._inputs.only(line - 1)
        model = self._current.uncorrected.holding(self.file.all())
        (explanation,) = apply(model, inputs, self._resources.for_one_pair(), _explain_if_small)
        return asdict(explanation)

    def state(self, source: Sequence[str], target: Sequence[str]) -> dict[str, Any]:
        correction, revision = self.file.get(source, target)
        return {"correction": correction._asdict(), "revision": revision}

    @property
    def _current(self) -> _Version:
        assert self._version is not None
        return self._version

    def _records(self, version: _Version, numbers: list[int]) -> Iterator[dict[str, Any]]:
        for number in numbers:
            block, (source, target) = version.links.cut(number, number + 1), self._pairs[number]
            record = self._record(
                source.tokens, target.tokens, block.links(0), block.score.tolist()
            )
            yield record | {"line": number + 1, "earlier": version.earlier.links(number)}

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


def _links_and_errors(model: Model, evidence: Evidence) -> tuple[LinkBlock, np.ndarray]:
    """A pair's doubt is the number of errors that its probabilities lead one to expect."""
    batch, rounds = evidence.batch, len(model.learned.rounds)
    if not model.has_probabilities:
        links, scores = model.align(evidence)
        return links, (1 - scores) * (batch.source.lengths + batch.target.lengths)
    evidence, scored = model.decoded(rounds, evidence)
    probability = sigmoid(scored.gain)
    risks = np.minimum(probability, 1 - probability)
    return model.align(evidence).links, np.bincount(
        batch.source.pair[scored.source], risks, len(batch)
    )


def _only_in(one: LinkBlock, other: LinkBlock) -> NDArray[np.int64]:
    is_alone = ~found_in(link_keys(one), link_keys(other))
    return np.bincount(one.pair_of_rows()[is_alone], minlength=one.pair_count)
