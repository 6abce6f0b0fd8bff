"""A link network with the names of its inputs, and the files in which it ships."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import Grid
from refiner.core.lanes import WIDTH, aligned
from refiner.core.storage import stored
from refiner.features import Batch, Candidates, Words
from refiner.linking.decoder import joint_heads
from refiner.records import runs_of
from refiner.scorers.network.graph import Trees
from refiner.scorers.network.layers import Matrix, standardise
from refiner.scorers.network.propagation import GraphBatch, Weights, forward, shapes

STYLES = ("attach", "literal")
_CELLS_AT_ONCE = 8000


class Inputs(NamedTuple):
    """A batch's candidates and the features' numbers, by column."""

    batch: Batch
    candidates: Candidates
    cells: Mapping[str, np.ndarray]
    words: Mapping[str, Words]
    prunes_harder: bool = False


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

    @cached_property
    def encoder(self) -> str | None:
        """The kind of encoder whose columns it reads: "small", or any "other"."""
        if "encoder" not in self.features:
            return None
        return "small" if "encoder.bilinear0" in self.cell_inputs else "other"

    @cached_property
    def _aligned(self) -> Weights:
        return {name: aligned(values) for name, values in self.weights.items()}

    def graph(self, inputs: Inputs, pairs: range | None = None) -> GraphBatch:
        """Lay out the inputs of a whole batch, or of a run of its pairs."""
        batch, candidates = inputs.batch, inputs.candidates
        first, stop = (0, len(batch)) if pairs is None else (pairs.start, pairs.stop)
        offsets = [side.offsets[first : stop + 1] for side in (batch.source, batch.target)]
        left, right = (slice(int(own[0]), int(own[-1])) for own in offsets)
        rows = slice(*candidates.pair.searchsorted(np.array([first, stop], np.int32)))
        shift = left.stop - left.start
        cells = _standardised(
            [inputs.cells.get(name) for name in self.cell_inputs], rows, self.scaling
        )
        sides = zip(
            *(inputs.words.get(name, (None, None)) for name in self.word_inputs), strict=True
        )
        scaling = self.scaling[len(cells) :]
        words = np.hstack([*map(_standardised, sides, (left, right), (scaling, scaling))])
        trees = Trees.of(
            Grid.of(*(own - own[0] for own in offsets)), joint_heads(batch, left, right)
        )
        ends = candidates.source[rows] - left.start, candidates.target[rows] + (shift - right.start)
        return GraphBatch(trees, *ends, cells.T, words.T, inputs.prunes_harder)

    def log_odds(self, inputs: Inputs, style: str) -> NDArray[np.float32]:
        """Work through a few pairs at a time, so that their layers stay in the cache."""
        starts = inputs.candidates.pair.searchsorted(
            np.arange(len(inputs.batch) + 1, dtype=np.int32)
        )
        graphs = (self.graph(inputs, pairs) for pairs in runs_of(starts, _CELLS_AT_ONCE))
        return np.concatenate([self.read(graph, style) for graph in graphs])

    def read(self, graph: GraphBatch, style: str) -> NDArray[np.float32]:
        return forward(self._aligned, graph, self.weights["style"][STYLES.index(style)]).log_odds

    def breakdown(self, graph: GraphBatch, style: str) -> dict[str, np.ndarray]:
        """Split the log odds among the inputs, by the change that each makes when it is added.

        That depends on which came before, so the mean over one order and its reverse is taken.
        """
        inputs = [
            (name, side, column)
            for side, names in enumerate((self.cell_inputs, self.word_inputs))
            for column, name in enumerate(names)
            if (graph.cells, graph.words)[side][:, column].any()
        ]
        parts: dict[str, np.ndarray] = {}
        for order in (inputs, inputs[::-1]):
            partial = graph._replace(cells=0 * graph.cells, words=0 * graph.words)
            before = parts["bias"] = self.read(partial, style).astype(np.float64)
            for name, side, column in order:
                whole, filled = ((own.cells, own.words)[side] for own in (graph, partial))
                filled[:, column] = whole[:, column]
                after = self.read(partial, style).astype(np.float64)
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


def _standardised(columns: Sequence[np.ndarray | None], part: slice, scaling: Matrix) -> Matrix:
    """Return a part of each column as a row, with zeros for one that is missing."""
    result = np.empty((len(columns), part.stop - part.start), np.float32)
    for column, own, row in zip(columns, scaling, result, strict=False):
        if column is None:
            row[:] = 0
        else:
            standardise(column[part], own, row)
    return result


@cache
def shipped(name: str) -> LinkNetwork:
    """Return one of the networks that weights/README.md lists."""
    return LinkNetwork.decoded((files(__package__) / "weights" / f"{name}.npz").read_bytes())
