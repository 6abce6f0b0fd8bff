"""How many cells a link network looks at."""

from typing import Any, NamedTuple

from refiner.core.storage import stored


@stored("pruning")
class Pruning(NamedTuple):
    """The rules that choose its candidates, and drop some of them after its first layer.

    Attributes:
        takes_likely_words: Two words that the corpus often links are a candidate anywhere.
        least_posterior: A link of the seed is one if either direction gives it more than this.
        radius: So are the cells within this distance of a likely link.
        unlinked_reach: So are two unlinked words, this near the diagonal. With −1, none are.
        settled_above: If both words have a surer link, only links and hints remain candidates.
        least_log_odds: A cell with less after the first layer keeps that score.
    """

    takes_likely_words: bool = True
    least_posterior: float = 0.0
    radius: float = 2.0
    unlinked_reach: int = 12
    settled_above: float = 1.0
    least_log_odds: float = -3.7

    @classmethod
    def checked(cls, fields: dict[str, Any]) -> "Pruning":
        """Take the values of a file, which may have been edited."""
        found = cls(**fields)
        if not all(isinstance(value, int | float) for value in found):
            raise ValueError("a rule for its candidates is not a number")
        return cls._make(type(usual)(value) for usual, value in zip(LIGHT, found, strict=True))


# For a network that has no rules of its own: on a small corpus, and on a large one.
LIGHT = Pruning()
TRUSTING_THE_SEED = Pruning(settled_above=0.85, least_log_odds=-3.0)
