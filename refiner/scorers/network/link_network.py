"""A link network with the names of its inputs, and the files in which it ships."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.lanes import WIDTH
from refiner.core.storage import stored
from refiner.features import Batch, Candidates, Words
from refiner.linking.decoder import joint_heads
from refiner.scorers.network.graph import Trees
from refiner.scorers.network.layers import Matrix, standardise
from refiner.scorers.network.propagation import Sheet, Weights, forward, shapes

STYLES = ("attach", "literal")


class Inputs(NamedTuple):
    """A batch's candidates and the features' numbers, by column."""

    batch: Batch
    candidates: Candidates
    cells: Mapping[str, np.ndarray]
    words: Mapping[str, Words]


@stored("link_network")
@dataclass(eq=False)
class LinkNetwork:
    """Inputs go by name. One that is missing counts as its mean, and one that is new is ignored.

    `scaling` has the lowest and highest value, the mean and the scale of each cell input and then
    each word input. The weights named "style" are a bias of the first layer for each of STYLES.
    """

    cell_inputs: list[str]
    word_inputs: list[str]
    scaling: Matrix
    weights: Weights

    def __post_init__(self) -> None:
        """The kernels trust these sizes, and a file may have been damaged."""
        (rounds, width), (word_width,) = (
            self.weights["own_bias"].shape,
            self.weights["word_bias"].shape,
        )
        sizes = len(self.cell_inputs), len(self.word_inputs)
        expected = {**shapes(*sizes, width, rounds, word_width), "style": (len(STYLES), width)}
        found = {name: values.shape for name, values in self.weights.items()}
        is_whole = found == expected and self.scaling.shape == (sum(sizes), 4)
        if not is_whole or width % WIDTH or word_width % WIDTH:
            raise ValueError("the sizes of its arrays do not fit together")
        if not all(np.isfinite(part).all() for part in (self.scaling, *self.weights.values())):
            raise ValueError("a weight is not a number")

    @cached_property
    def features(self) -> set[str]:
        return {name.partition(".")[0] for name in self.cell_inputs + self.word_inputs}

    def sheet(self, inputs: Inputs) -> Sheet:
        batch, candidates = inputs.batch, inputs.candidates
        shift, count = len(batch.source), len(batch.source) + len(batch.target)
        cells = np.zeros((len(self.cell_inputs), len(candidates)), np.float32)
        for name, scaling, row in zip(self.cell_inputs, self.scaling, cells, strict=False):
            if name in inputs.cells:
                standardise(inputs.cells[name], scaling, row)
        words = np.zeros((len(self.word_inputs), count), np.float32)
        for name, scaling, row in zip(
            self.word_inputs, self.scaling[len(cells) :], words, strict=True
        ):
            source, target = inputs.words.get(name, (None, None))
            if source is not None:
                standardise(source, scaling, row[:shift])
            if target is not None:
                standardise(target, scaling, row[shift:])
        ends = candidates.source, candidates.target + np.int32(shift)
        return Sheet(Trees.of(batch.grid, joint_heads(batch)), *ends, cells.T, words.T)

    def log_odds(self, sheet: Sheet, style: str) -> NDArray[np.float32]:
        return forward(self.weights, sheet, self.weights["style"][STYLES.index(style)]).log_odds

    def breakdown(self, sheet: Sheet, style: str) -> dict[str, np.ndarray]:
        """Split the log odds among the inputs, by the change that each makes when it is added.

        That depends on which came before, so the mean over one order and its reverse is taken.
        """
        inputs = [
            (name, side, column)
            for side, names in enumerate((self.cell_inputs, self.word_inputs))
            for column, name in enumerate(names)
            if (sheet.cells, sheet.words)[side][:, column].any()
        ]
        parts: dict[str, np.ndarray] = {}
        for order in (inputs, inputs[::-1]):
            partial = sheet._replace(cells=0 * sheet.cells, words=0 * sheet.words)
            before = parts["bias"] = self.log_odds(partial, style).astype(np.float64)
            for name, side, column in order:
                whole, filled = ((own.cells, own.words)[side] for own in (sheet, partial))
                filled[:, column] = whole[:, column]
                after = self.log_odds(partial, style).astype(np.float64)
                parts[name], before = parts.get(name, 0) + (after - before) / 2, after
        return parts

    def encoded(self) -> bytes:
        """Return a file for `shipped`, with each row of weights rounded to 255 levels."""
        arrays = {}
        for name, values in self.weights.items():
            step = (np.abs(values).max(axis=-1, keepdims=True) / 127 + 1e-7).astype(np.float16)
            arrays[f"levels.{name}"] = np.rint(values / step).clip(-127, 127).astype(np.int8)
            arrays[f"step.{name}"] = step
        names = {"cell_inputs": self.cell_inputs, "word_inputs": self.word_inputs}
        np.savez_compressed(file := io.BytesIO(), scaling=self.scaling, **names, **arrays)  # type: ignore[arg-type]
        return file.getvalue()

    @classmethod
    def decoded(cls, content: bytes) -> "LinkNetwork":
        with np.load(io.BytesIO(content), allow_pickle=False) as file:
            names = [key.removeprefix("step.") for key in file if key.startswith("step.")]
            weights = {n: file[f"levels.{n}"] * file[f"step.{n}"].astype(np.float32) for n in names}
            inputs = file["cell_inputs"].tolist(), file["word_inputs"].tolist()
            return cls(*inputs, file["scaling"], weights)


@cache
def shipped(name: str) -> LinkNetwork:
    """Return the network for a "corpus", for an "encoder", or for "both"."""
    return LinkNetwork.decoded((files(__package__) / "weights" / f"{name}.npz").read_bytes())
