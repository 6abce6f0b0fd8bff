"""A configured feature as the pipeline calls it, with everything it returns checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from refiner.core.registry import guarded
from refiner.core.validation import checked_arguments
from refiner.errors import PluginError
from refiner.evidence.results import Column, Results, checked, checked_suggestions, single_columns
from refiner.features import (
    Batch,
    Candidates,
    Suggestions,
    WordList,
)
from refiner.features.decorators import FEATURES, FeatureSpec, call_by_sentence
from refiner.formats.word_list import read_dictionary
from refiner.messages import log


@dataclass
class Plugin:
    spec: FeatureSpec
    instance: Any
    parameters: dict[str, Any]
    learned: Any = None  # What the feature's `learn` returned.

    @classmethod
    def named(cls, name: str, parameters: Mapping[str, Any]) -> "Plugin":
        spec = FEATURES.get(name)
        values = checked_arguments(spec.definition, spec.parameters, parameters, f"features.{name}")
        lists = {
            p.name: read_dictionary(str(values[p.name]))
            for p in spec.parameters
            if p.annotation in (WordList, "WordList") and values[p.name] is not None
        }
        return cls(spec, _guarded(name, spec.build, values | lists), values)

    @property
    def name(self) -> str:
        return self.spec.name

    def offers(self, method: str) -> bool:
        return hasattr(self.instance, method)

    @property
    def is_only_an_opinion(self) -> bool:
        """Nothing is learned for such a feature, so it can join a model after training."""
        return self.offers("opinion") and not (callable(self.instance) or self.offers("hints"))

    def suits(self, text: Any) -> bool:
        """Whether a batch or a corpus has the parses that the feature needs."""
        if not self.spec.needs_parses:
            return True
        source, target = text.has_parses, text.has_target_parses
        met = {True: source, "target": target, "either": source or target}
        return met[self.spec.needs_parses]

    def prepare(self, threads: int, device: str) -> None:
        if self.offers("use_machine"):
            _guarded(self.name, self.instance.use_machine, threads, device)
        if self.offers("prepare"):
            _guarded(self.name, self.instance.prepare)

    def learn(self, corpus: Any) -> Any:
        return _guarded(self.name, self.instance.learn, corpus)

    def update(self, corpus: Any) -> Any:
        """Return what the feature knows after further text."""
        if self.offers("update"):
            return _guarded(self.name, self.instance.update, self.learned, corpus)
        log.warning(
            f"The feature {self.name!r} has no `update`, so it learns anew from the new text alone."
        )
        return self.learn(corpus)

    def portable_parameters(self) -> dict[str, Any]:
        """Return parameters that rebuild the feature without any other file."""
        if self.offers("portable_parameters"):
            return _guarded(self.name, self.instance.portable_parameters)
        return self.parameters

    def columns(self, batch: Batch, candidates: Candidates) -> dict[str, Column]:
        return single_columns(self.results(batch, candidates))

    def results(self, batch: Batch, candidates: Candidates) -> Results:
        """Return the same columns, with those that came in blocks left so."""
        if not callable(self.instance):
            return {}
        if self.spec.per_sentence:
            result = _guarded(self.name, call_by_sentence, self.instance, batch, candidates)
        else:
            more = [self.learned] if self.offers("learn") else []
            result = _guarded(self.name, self.instance, batch, candidates, *more)
        return checked(self.name, result, batch, len(candidates))

    def survey(self, batch: Batch) -> Results:
        """Return columns over every cell, from which candidates are yet to be chosen."""
        if not self.offers("survey"):
            return {}
        result = _guarded(self.name, self.instance.survey, batch)
        return checked(self.name, result, batch, batch.grid.size)

    def suggestions(self, method: str, batch: Batch) -> Suggestions:
        """Call the feature's `hints` or `opinion`."""
        result = _guarded(self.name, getattr(self.instance, method), batch)
        try:
            return checked_suggestions(result, batch)
        except (ValueError, TypeError) as error:
            raise PluginError(f"The feature {self.name!r} gave bad {method}: {error}.") from None


def _guarded(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    return guarded(f"The feature {name!r}", function, *arguments)
