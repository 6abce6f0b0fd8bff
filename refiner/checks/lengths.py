"""How well the lengths of two texts agree, as in Gale and Church (1993)."""

import numpy as np
from numpy.typing import NDArray

from refiner.core.letters import Letters


def length_difference(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Take each side's length in its mean sentences. The variance grows with the length."""
    return (source - target) / np.sqrt((source + target) / 2 + np.float32(0.1))


def romanised_lengths(words: Letters) -> NDArray[np.int64]:
    """These compare better across scripts than the numbers of characters do."""
    return words.romanised().lengths
