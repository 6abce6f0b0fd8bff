"""The scorer that a config names. What a user's scorer raises or returns is checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, cast

import numpy as np

from refiner.core.grid import pair_keys
from refiner.core.registry import guarded
from refiner.decoding.decoder import Scored
from refiner.errors import PluginError
from refiner.evidence.batch import Evidence
from refiner.evidence.plugin import Plugin
from refiner.evidence.results import checked_suggestions
from refiner.features import Suggestions
from refiner.scorers.interface import SCORERS, Saved, Scorer
from refiner.scorers.network.link_network import LinkNetwork
from refiner.scorers.network.scorer import NetworkScorer
from refiner.scorers.self_trained.classifier import Network
from refiner.scorers.self_trained.discriminative import Discriminative

# What opens each built-in kind of saved scorer. A user's scorer gets its JSON objects as they are.
BUILDERS: dict[str, Callable[..., Any]] = {
    "link_network": LinkNetwork.from_json,
    "self_trained": Network.checked,
    "gold_trained": Network.checked,
}
# The settings and the kinds of saved scorer that only the self-trained scorer has.
_SELF_TRAINED = {*Discriminative.saved_kinds, *(field.name for field in fields(Discriminative))}


def presets_for(table: Mapping[str, Any], saved: Saved, has_encoder: bool) -> dict[str, str]:
    """Return what "default" and "fast" stand for, to suit this [scorer] table and saved scorers."""
    name = str(table.get("name"))
    is_self_trained = name in SCORERS.built_in and _SELF_TRAINED & {*table, *saved}
    kind = Discriminative if is_self_trained else SCORERS.get(name)
    if not issubclass(kind, NetworkScorer):
        usual = "self_trained" if kind.preset == "fast" else kind.preset
        return {"default": usual, "fast": "self_trained"}
    if any(network.name == "fast" for network in saved.get("link_network", ())):
        return {"default": "fast", "fast": "fast"}
    # No network reads an encoder beside the cheap seed, which would save little of its time.
    fast = "default" if has_encoder else "fast"
    return {"default": fast if table.get("fast") else kind.preset, "fast": fast}


def build_scorer(name: str, settings: Mapping[str, Any]) -> Scorer:
    instance = guarded(f"The scorer {name!r}", partial(SCORERS.get(name), **settings))
    return instance if name in SCORERS.built_in else cast(Scorer, _Checked(name, instance))


@dataclass(frozen=True)
class _Checked:
    name: str
    instance: Scorer

    def __getattr__(self, attribute: str) -> Any:
        if not hasattr(Scorer, attribute) or attribute.startswith("_"):
            raise AttributeError(attribute)
        value = getattr(self.instance, attribute)
        return partial(guarded, f"The scorer {self.name!r}", value) if callable(value) else value

    def literal(self) -> "_Checked":
        return replace(self, instance=self.__getattr__("literal")())

    def score(self, state: Any, plugins: list[Plugin], evidence: Evidence) -> Scored:
        """The search's kernels check no index."""
        scored = self.__getattr__("score")(state, plugins, evidence)
        try:
            if not isinstance(scored, Scored):
                raise TypeError(f"expected Scored, found {type(scored).__name__}")
            links = Suggestions(scored.source, scored.target, 1)
            source, target, _ = checked_suggestions(links, evidence.batch)
            gain = np.array(scored.gain, np.float32)
            if gain.shape != source.shape or not np.isfinite(gain).all():
                raise ValueError("each candidate needs a finite gain")
            if (np.diff(pair_keys(source, target)) <= 0).any():
                raise ValueError("the candidates must be distinct, and sorted by (source, target)")
        except (ValueError, TypeError) as error:
            raise PluginError(f"The scorer {self.name!r} gave bad scores: {error}.") from None
        return replace(scored, source=source, target=target, gain=gain)
