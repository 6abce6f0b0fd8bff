"""Names for features: the built-in ones, installed ones, and those that a file defines."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pkgutil import iter_modules
from typing import Any, Literal

import numpy as np

from refiner.core.registry import Definition, Registry
from refiner.features import builtin
from refiner.features.batch import Batch
from refiner.features.contract import Candidates, Sentence, TwiceParsedSentence

ParsedSides = bool | Literal["target", "either"]  # True is the source.

_BUILT_IN = {m.name: f"{builtin.__name__}.{m.name}" for m in iter_modules(builtin.__path__)}


@dataclass(frozen=True)
class FeatureSpec:
    name: str
    definition: Callable[..., Any]
    needs_parses: ParsedSides
    reads_seed: bool = False
    per_sentence: bool = False

    @property
    def parameters(self) -> list[inspect.Parameter]:
        """What the config may set: a class's arguments, or a function's after the data."""
        found = list(inspect.signature(self.definition).parameters.values())
        return found if inspect.isclass(self.definition) else found[2 - self.per_sentence :]

    def build(self, parameters: dict[str, Any]) -> Any:
        if inspect.isclass(self.definition):
            return self.definition(**parameters)
        return partial(self.definition, **parameters)


FEATURES: Registry[FeatureSpec] = Registry("feature", _BUILT_IN)


def feature(
    name: str, *, needs_parses: ParsedSides = False, reads_seed: bool = False
) -> Callable[[Definition], Definition]:
    """Return a decorator that registers `function(batch, candidates, **parameters)`, or a class.

    Args:
        name: What configs, `explain` and saved models call the feature.
        needs_parses: Leave it out of runs without parses of the source, or with "target" or
            "either", of that side.
        reads_seed: It reveals a link's own current probability. It then serves only when training
            on gold links, because a self-trained scorer would simply copy it.

    Raises:
        PluginError: The name is malformed or taken.
    """
    spec = partial(FeatureSpec, name, needs_parses=needs_parses, reads_seed=reads_seed)
    return FEATURES.registering(name, spec)


def sentence_feature(
    name: str, *, needs_parses: ParsedSides = False
) -> Callable[[Definition], Definition]:
    """Return a decorator that registers `function(sentence, **parameters)`.

    The function is given a `Sentence`, and returns one number or label for each of its links.

    Args:
        name: What configs, `explain` and saved models call the feature.
        needs_parses: As for `feature`.

    Raises:
        PluginError: The name is malformed or taken.
    """
    spec = partial(FeatureSpec, name, needs_parses=needs_parses, per_sentence=True)
    return FEATURES.registering(name, spec)


def call_by_sentence(
    function: Callable[[Sentence], Any], batch: Batch, candidates: Candidates
) -> list[Any]:
    source, target = batch.source, batch.target
    bounds = np.searchsorted(candidates.pair, np.arange(len(batch) + 1)).tolist()
    places = source.position[candidates.source], target.position[candidates.target]
    links = list(zip(places[0].tolist(), places[1].tolist(), strict=True))
    texts = [part.tolist() for part in (source.words, target.words, source.tokens, target.tokens)]
    results = []
    for pair in np.flatnonzero(np.diff(bounds)).tolist():
        left, right = source.sentence(pair), target.sentence(pair)
        cells = links[bounds[pair] : bounds[pair + 1]]
        words, tokens = (texts[0][left], texts[1][right]), (texts[2][left], texts[3][right])
        sentence: Any = TwiceParsedSentence._make((*words, *tokens, cells, batch.parse(pair)))
        sentence.target_parse = batch.target_parse(pair)
        values = list(function(sentence))
        if len(values) != len(cells):
            raise ValueError(
                f"it returned {len(values)} values for the {len(cells)} links "
                f"of pair {batch.first + batch.whole.source.pair[left.start] + 1}"
            )
        results += values
    return results
