"""A seed as the pipeline calls it. What a user's seed raises or returns is checked."""

from dataclasses import dataclass
from operator import methodcaller
from typing import Any

import numpy as np

from refiner.core.grid import pair_keys
from refiner.core.registry import guarded
from refiner.corpus.passes import Corpus
from refiner.decoding.decoder import SearchSettings
from refiner.errors import PluginError
from refiner.evidence.batch import AnnotatedCorpus, Evidence
from refiner.evidence.results import checked_suggestions
from refiner.evidence.soft_links import SoftLinks
from refiner.seeds.interface import SEEDS


@dataclass(frozen=True)
class ConfiguredSeed:
    name: str
    instance: Any

    @classmethod
    def named(cls, name: str, settings: dict[str, Any], search: SearchSettings) -> "ConfiguredSeed":
        instance = guarded(f"The seed {name!r}", lambda: SEEDS.get(name)(**settings))
        if hasattr(instance, "use_search"):
            instance.use_search(search)
        return cls(name, instance)

    @property
    def uses_search(self) -> bool:
        return hasattr(self.instance, "use_search")

    def passes(self, corpus: Corpus) -> int:
        return self.instance.passes(corpus) if hasattr(self.instance, "passes") else 1

    def fit(self, annotated: AnnotatedCorpus) -> Any:
        return self._call("fit", annotated.corpus, hints=annotated.hints)

    def links(self, state: Any, evidence: Evidence) -> SoftLinks:
        result = self._call("links", state, evidence.batch, hints=evidence.hints)
        if isinstance(result, SoftLinks):
            return result
        try:
            source, target, strength = checked_suggestions(result, evidence.batch)
        except (ValueError, TypeError) as error:
            raise PluginError(f"The seed {self.name!r} gave bad links: {error}.") from None
        _, rows = np.unique(pair_keys(source, target), return_index=True)
        return SoftLinks(source[rows], target[rows], strength[rows])

    def _call(self, method: str, *arguments: Any, hints: Any) -> Any:
        more = [hints] if getattr(self.instance, "takes_hints", False) else []
        call = methodcaller(method, *arguments, *more)
        if self.name in SEEDS.built_in:
            return call(self.instance)
        return guarded(f"The seed {self.name!r}", call, self.instance)
