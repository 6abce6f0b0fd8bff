"""The HMM's jumps. A frequent word learns its own: after an adjective, French steps back."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from refiner.core.storage import stored
from refiner.core.tally import from_fixed
from refiner.seeds.ibm.forward_backward import BAND, FAR, START, Jumps, forward_backward
from refiner.seeds.ibm.lattice import Lattice

_OTHER_WORDS = START + 1
_LEXICALISED_WORDS = 4000
_LEAST_WEIGHT = 1e-5


@stored("jump_model")
@dataclass
class JumpModel:
    """After `prior` uses of a jump, a word's own counts weigh as much as those of all words."""

    weights: NDArray[np.float32]
    row_of_word: NDArray[np.int32]
    null_probability: float
    uniform_share: float
    prior: float

    @classmethod
    def initial(
        cls,
        word_counts: NDArray[np.int64],
        null_probability: float,
        uniform_share: float,
        prior: float,
    ) -> "JumpModel":
        frequent = np.argsort(-word_counts[:-1], kind="stable")[:_LEXICALISED_WORDS]
        rows = np.full(len(word_counts), _OTHER_WORDS, np.int32)
        rows[frequent] += np.arange(1, len(frequent) + 1, dtype=np.int32)
        shape = np.append(1 / (1 + np.abs(np.arange(-BAND, BAND + 1) - 1)), 1 / (BAND + 5))
        weights = np.tile(shape.astype(np.float32), (rows.max() + 1, 1))
        return cls(weights, rows, null_probability, uniform_share, prior)

    def extended(self, size: int) -> "JumpModel":
        """Return the model for a longer vocabulary, whose new words jump as rare ones do."""
        more = size - len(self.row_of_word)
        return replace(self, row_of_word=np.pad(self.row_of_word, (0, more), "edge"))

    def zero(self) -> NDArray[np.int64]:
        return np.zeros((len(self.weights), FAR + 1, 2), np.int64)

    def infer(
        self, lattice: Lattice, words: NDArray[np.int32], counts: NDArray[np.int64] | None
    ) -> None:
        null, uniform = np.float32(self.null_probability), np.float32(self.uniform_share)
        jumps = Jumps(self.weights, self.row_of_word[words], null, uniform)
        counts = np.zeros((0, 0, 0), np.int64) if counts is None else counts
        forward_backward(lattice, jumps, counts)

    def updated(self, counts: NDArray[np.int64]) -> "JumpModel":
        # Dividing uses by chances keeps short sentences from making long jumps look unlikely.
        uses, chances = from_fixed(counts[..., 0]), from_fixed(counts[..., 1]) / self.weights
        common = (uses.sum(axis=0) + self.weights[_OTHER_WORDS]) / (chances.sum(axis=0) + 1)
        weights = common * (uses + self.prior) / (chances * common + self.prior)
        weights = np.maximum(weights / common.max(), _LEAST_WEIGHT)
        return replace(self, weights=weights.astype(np.float32))
