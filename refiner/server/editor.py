"""What the editor's page asks of the server: pairs to show, reasons, and where things stand."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from fastapi import HTTPException
from numpy.typing import NDArray
from pydantic import Field

from refiner.aligner import Aligner, aligner_of
from refiner.errors import ConfigError, InputError
from refiner.execution.progress import Progress, Report
from refiner.formats.corrections import CorrectionIndex, pair_key
from refiner.messages import option
from refiner.pipeline.applying import apply
from refiner.pipeline.explanation import explain, parts_by_feature
from refiner.pipeline.fitting import without_training
from refiner.pipeline.inputs import NO_TEXT, Inputs
from refiner.pipeline.model import Model, Step
from refiner.pipeline.resources import Resources
from refiner.server.correction_file import CorrectionFile
from refiner.server.jobs import check_explainable, usable_texts
from refiner.server.pair_list import PairList
from refiner.server.retraining import Retraining
from refiner.server.schemas import Pair, Strict
from refiner.server.versions import Version
from refiner.settings.parts import Pipeline
from refiner.view.page import side_record


class Listing(Strict):
    """Which pairs a page shows. It starts at the line `first`, or ends just before `before`.

    Lines mark the place, and not counts, as a filter lists fewer pairs while the user checks them.
    """

    search: str = Field("", max_length=200)
    show: Literal["all", "doubtful", "unchecked", "edited", "checked", "changes"] = "all"
    order: Literal["doubt", "line"] = "line"
    ranking: str = ""  # The version whose doubts give the order; by default the latest.
    first: int = 0
    before: int = 0
    count: int = Field(10, ge=1, le=100)


class Editor:
    """Lines count from 1, and go on past the corpus for the other pairs of the `PairList`."""

    def __init__(
        self, start: Model | Pipeline, inputs: Inputs, resources: Resources, file: CorrectionFile
    ) -> None:
        if inputs.pairs is NO_TEXT and not without_training(start, inputs, resources):
            models = option("model", placeholder="DIR") + " or " + option("config", "encoder")
            raise ConfigError("There is nothing to serve. Give a corpus, " + models + ".")
        self.file, self._start = file, start
        self._resources = replace(resources, progress=Progress())  # Only the start has a bar.
        inputs = inputs.read_as(start.config)
        self._parsed = list(inputs.parsed_pairs())
        self._inputs = inputs.holding(self._parsed)
        self._version = self._trained(resources, None)
        self._pairs = PairList(row[0] for row in self._parsed)
        self.retraining = Retraining(self._retrain)
        self._aligner: tuple[Version, CorrectionIndex, Aligner] | None = None

    @property
    def aligner(self) -> Aligner:
        """The latest model, for which every edit so far holds."""
        version, corrections, known = self._version, self.file.latest, self._aligner
        if not (known and known[0] is version and known[1] is corrections):
            model = version.model.holding([*version.model.learned.corrections, *corrections.all])
            known = self._aligner = version, corrections, aligner_of(model, self._resources)
        return known[2]

    def status(self) -> dict[str, Any]:
        # Once training is seen to have ended, its version must be seen too.
        training, corrections = self.retraining.state(), self.file.current().all
        return {
            "name": self._inputs.name if self._parsed else "link-refiner",
            "corpus": len(self._parsed),
            "editable": bool(self.file.path),
            "edited": len(corrections),
            "checked": sum(correction.checked for correction in corrections),
            "version": self._version.name,
            "training": training,
        }

    def page(self, listing: Listing) -> dict[str, Any]:
        version, corrections = self._version, self.file.current()
        is_shown = self._filtered(listing.show, version, corrections)
        order = np.arange(len(self._pairs))
        ranking = listing.ranking if listing.ranking in version.rankings else version.name
        if listing.order == "doubt":  # The pairs that are not in the corpus stay last.
            order[: self._pairs.corpus_size] = version.rankings[ranking]
        listed = self._pairs.matching(listing.search, order[is_shown[order]])
        rank = np.argsort(order)
        line = min(listing.before or listing.first, len(order))
        start = int(rank[listed].searchsorted(rank[line - 1])) if line > 0 else 0
        if listing.before or start == len(listed):
            start = max(start - listing.count, 0)
        numbers = listed[start : start + listing.count + 1].tolist()
        return {
            "version": version.name,
            "ranking": ranking,
            "lines": len(order),
            "total": len(listed),
            "start": start,
            "next": numbers.pop() + 1 if len(numbers) > listing.count else None,
            "pairs": [self._record(number, version, corrections) for number in numbers],
        }

    def line_of(self, source: str, target: str) -> int:
        """Return the line of a typed pair, which joins the list if it is new."""
        [pair] = usable_texts(self.aligner, [Pair(source=source, target=target)])
        if not all(pair):
            raise InputError("A side has no words. Type a sentence and its translation.")
        return self._pairs.number_of(pair) + 1

    def why(self, line: int, version_name: str) -> list[dict[str, Any]]:
        """Explain the model's links as they are drawn: from the same text, parses and version."""
        if (version := self._version).name != version_name or not 0 < line <= len(self._pairs):
            raise HTTPException(409, "The model has changed since this pair was drawn.")
        check_explainable([self._pairs[line - 1]])
        return [
            {
                "link": (link.source, link.target),
                "probability": link.probability,
                "verdict": link.verdict,
                "parts": parts_by_feature(link),
            }
            for link in self._run(explain, version, line - 1).candidates
        ]

    def _trained(self, resources: Resources, last: Version | None) -> Version:
        corrections = [correction.fields() for correction in self.file.current().all]
        inputs = replace(self._inputs, corrections=corrections)
        return Version.train(self._start, inputs, resources, last)

    def _retrain(self, report: Report) -> None:
        self._version = self._trained(self._resources.reporting(report), self._version)

    def _filtered(
        self, show: str, version: Version, corrections: CorrectionIndex
    ) -> NDArray[np.bool_]:
        corrected = self._pairs.corrected(corrections)
        is_edited, is_checked, is_marked = np.zeros((3, len(self._pairs)), np.bool_)
        is_edited[list(corrected)], is_checked[list(corrected)] = True, list(corrected.values())
        if show == "doubtful":
            is_marked[: self._pairs.corpus_size] = version.is_doubtful
        elif show == "changes":
            is_marked[: self._pairs.corpus_size] = version.is_changed
            for number in np.flatnonzero(is_marked & is_edited).tolist():  # Edits may hide them.
                changed = set(version.links.links(number)) ^ set(version.earlier.links(number))
                edited = corrections.of_pair(*self._pairs[number]).kinds
                is_marked[number] = bool(changed - edited.keys())
        return {
            "all": np.ones_like(is_edited),
            "edited": is_edited,
            "checked": is_checked,
            "unchecked": ~is_checked,
        }.get(show, is_marked & ~is_checked)

    def _record(self, number: int, version: Version, index: CorrectionIndex) -> dict[str, Any]:
        source, target = (side.tokens for side in self._pairs[number])
        if is_in_corpus := number < self._pairs.corpus_size:
            block = version.links.cut(number, number + 1)
        else:
            block = self._run(Model.align, version, number)
        scores = (round(score, 3) for score in block.score.tolist())
        return {
            "line": number + 1,
            "isInCorpus": is_in_corpus,
            "source": side_record(source),
            "target": side_record(target),
            "links": [(*link, score) for link, score in zip(block.links(0), scores, strict=True)],
            "earlier": version.earlier.links(number) if is_in_corpus else block.links(0),
            "characters": pair_key(source, target),
            "correction": index.of_pair(source, target)._asdict(),
        }

    def _run(self, step: Step[Any], version: Version, number: int) -> Any:
        rows = self._parsed[number : number + 1]
        inputs = self._inputs.holding(rows) if rows else Inputs([self._pairs[number]])
        (result,) = apply(version.model, inputs, self._resources.for_one_pair, step)
        return result
