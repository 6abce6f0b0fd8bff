"""What the editor knows: the aligner, the corpus's links, and which pairs need a look most."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.aligner import Aligner
from refiner.decoding.decoder import sigmoid
from refiner.errors import ConfigError
from refiner.evidence.batch import Evidence
from refiner.formats.corrections import Correction, Key
from refiner.formats.links.blocks import found_in, join_blocks, link_keys
from refiner.pipeline import applying, training
from refiner.pipeline.correcting import corrected
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.model import Model
from refiner.pipeline.resources import Resources
from refiner.projection.soft_links import has_probabilities
from refiner.records import Link, LinkBlock, TextPair
from refiner.server.correction_file import CorrectionFile, revision_of
from refiner.settings.parts import Pipeline
from refiner.view.page import side_record

Train = Callable[[Inputs, list[Correction]], Model]


class _Version(NamedTuple):
    """One training's results. `links` are the model's own, before any correction is applied."""

    aligner: Aligner
    uncorrected: Aligner
    links: LinkBlock
    earlier: LinkBlock
    orders: dict[str, NDArray[np.int64]]


class Editor:
    def __init__(
        self, train: Train, inputs: Inputs, resources: Resources, file: CorrectionFile
    ) -> None:
        self.file, self._train, self._resources = file, train, resources
        self._pairs: list[TextPair] = list(inputs.read_pairs())
        self._inputs = replace(inputs, pairs=self._pairs, label=inputs.name)
        self._version: _Version | None = None
        self.training = threading.Lock()

    @classmethod
    def of_model(
        cls, model: Model, inputs: Inputs, resources: Resources, file: CorrectionFile
    ) -> "Editor":
        inputs, config = (
            inputs.read_as(model.pipeline.config),
            inputs.noted_in(model.pipeline.config),
        )
        model = replace(model, pipeline=replace(model.pipeline, config=config))
        model.pipeline.prepare(resources.thread_count, resources.device)
        return cls(lambda _, corrections: corrected(model, corrections), inputs, resources, file)

    @classmethod
    def of_training(
        cls,
        pipeline: Pipeline,
        saved: Mapping[str, Sequence[Any]],
        inputs: Inputs,
        resources: Resources,
        file: CorrectionFile,
    ) -> "Editor":
        if inputs.files is None and not training.ready_model(pipeline, saved, resources):
            raise ConfigError(
                "There is nothing to serve. Give a corpus, --model DIR or --config encoder."
            )

        def train(text: Inputs, corrections: list[Correction]) -> Model:
            text = replace(text, corrections=[own.fields() for own in corrections])
            with training.prepared(pipeline, text, resources, saved) as (model, _):
                return model

        return cls(train, inputs.read_as(pipeline.config), resources, file)

    @property
    def aligner(self) -> Aligner:
        return self._current.aligner

    def retrain(self) -> dict[str, int]:
        """Train as the command line would with today's corrections. Return what changed."""
        model = self._train(self._inputs, self.file.all())
        bare = Model(model.pipeline, replace(model.learned, corrections=[]))
        parts = list(applying.apply(bare, self._inputs, self._resources, _links_and_errors))
        links = join_blocks([own for own, _ in parts]) if parts else LinkBlock.from_lists([])
        errors = np.concatenate([np.zeros(0), *(own for _, own in parts)])
        earlier = self._version.links if self._version else links
        added, removed = _only_in(links, earlier), _only_in(earlier, links)
        changed = np.argsort(-(added + removed), kind="stable")[: np.count_nonzero(added + removed)]
        orders = {"doubt": np.argsort(-errors, kind="stable"), "line": np.arange(len(errors))}
        aligners = (Aligner._around(own, self._resources) for own in (model, bare))
        self._version = _Version(
            next(aligners), next(aligners), links, earlier, orders | {"changes": changed}
        )
        return {"pairs": len(changed), "added": int(added.sum()), "removed": int(removed.sum())}

    def page(self, order: str, offset: int, count: int) -> dict[str, Any]:
        version, corrections = self._current, self.file.all()
        if order == "edited":
            keys = {own.key for own in corrections}
            numbers = np.array([n for n, pair in enumerate(self._pairs) if _key(pair) in keys], int)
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
        found = self._current.uncorrected.align_pair(source, target)
        return self._record(_key(found), found.links, found.probabilities)

    def state(self, key: Key) -> dict[str, Any]:
        correction = self.file.get(key)
        return {"correction": correction._asdict(), "revision": revision_of(correction)}

    @property
    def _current(self) -> _Version:
        assert self._version is not None
        return self._version

    def _records(self, version: _Version, numbers: list[int]) -> Iterator[dict[str, Any]]:
        for number in numbers:
            own = version.links.cut(number, number + 1)
            record = self._record(_key(self._pairs[number]), own.links(0), own.score.tolist())
            yield record | {"line": number + 1, "earlier": version.earlier.links(number)}

    def _record(self, key: Key, links: list[Link], probabilities: list[float]) -> dict[str, Any]:
        scored = [(*link, round(own, 3)) for link, own in zip(links, probabilities, strict=True)]
        return {
            "source": side_record(key[0]),
            "target": side_record(key[1]),
            "links": scored,
            **self.state(key),
        }


def _key(pair: Any) -> Key:
    return tuple(pair.source), tuple(pair.target)


def _links_and_errors(model: Model, evidence: Evidence) -> tuple[LinkBlock, np.ndarray]:
    """A pair's doubt is the number of errors that its probabilities lead one to expect."""
    batch, rounds = evidence.batch, len(model.learned.rounds)
    if not has_probabilities(model):
        links, scores = model.align(evidence)
        return links, (1 - scores) * (batch.source.lengths + batch.target.lengths)
    evidence, scored = model.decoded(rounds, evidence)
    probability = sigmoid(scored.gain)
    risks = np.minimum(probability, 1 - probability)
    return model.align(evidence).links, np.bincount(
        batch.source.pair[scored.source], risks, len(batch)
    )


def _only_in(one: LinkBlock, other: LinkBlock) -> NDArray[np.int64]:
    is_own = ~found_in(link_keys(one), link_keys(other))
    return np.bincount(one.pair_of_rows()[is_own], minlength=one.pair_count)
