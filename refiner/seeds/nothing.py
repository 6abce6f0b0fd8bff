"""No seed at all, for a scorer that needs no corpus."""

from typing import Any

from refiner.features import Batch, Suggestions
from refiner.seeds.interface import seed


@seed("none")
class Nothing:
    """No links."""

    def fit(self, corpus: Any) -> None:
        return None

    def links(self, state: None, batch: Batch) -> Suggestions:
        return Suggestions([], [], [])
