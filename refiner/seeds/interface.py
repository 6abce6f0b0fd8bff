"""The seed interface, and its registry."""

from collections.abc import Callable
from typing import Any, Protocol

from refiner.core.registry import Definition, Registry
from refiner.features import Batch, Suggestions

SEEDS: Registry[type] = Registry(
    "seed",
    {
        "none": __name__,
        **dict.fromkeys(("phi2", "dice", "llr"), "refiner.seeds.association"),
        **dict.fromkeys(("ibm1", "ibm2", "hmm"), "refiner.seeds.ibm.models"),
        **dict.fromkeys(("ibm3", "ibm4"), "refiner.seeds.ibm.thot"),
        "ibm5": "refiner.seeds.ibm.model5",
    },
)


class Seed(Protocol):
    """The constructor only stores settings. What `fit` learns, it returns."""

    def fit(self, corpus: Any) -> Any:
        """Return the trained state: arrays, numbers, strings, and lists and dicts of those."""

    def links(self, state: Any, batch: Any) -> Any:
        """Return `Suggestions`: the batch's links, each with its probability."""


def seed(name: str) -> Callable[[Definition], Definition]:
    """Return a decorator that registers a `Seed` class.

    Args:
        name: What `seed.name` calls it. The [seed] table gives its constructor's arguments.

    Raises:
        PluginError: The name is malformed or taken.
    """
    return SEEDS.registering(name)


@seed("none")
class Nothing:
    """No links, for a scorer that needs no corpus."""

    def fit(self, corpus: Any) -> None:
        return None

    def links(self, state: None, batch: Batch) -> Suggestions:
        return Suggestions([], [], [])
