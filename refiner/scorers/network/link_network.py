"""A link network with the names of its inputs, and the files in which it ships."""

import io
import json
from base64 import b64decode, b64encode
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib.resources import files
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from refiner.core.grid import Grid
from refiner.core.lanes import WIDTH, aligned
from refiner.core.storage import stored
from refiner.decoding.decoder import joint_heads
from refiner.features import Batch, Candidates, ColumnBlock
from refiner.features.builtin.encoder.preparation import REVISION, Revision
from refiner.legacy.migrations import FIRST_REVISION
from refiner.records import rows_of, runs_of
from refiner.scorers.network.columns import ColumnProduct, InputLayer
from refiner.scorers.network.graph import Trees
from refiner.scorers.network.layers import Matrix
from refiner.scorers.network.propagation import GraphBatch, Weights, forward, propagate, shapes
from refiner.scorers.network.pruning import Pruning

STYLES = ("attach", "literal")
_CELLS_AT_ONCE = 8000


class NetworkInputs(NamedTuple):
    """A batch's candidates, and the features' numbers for them and for each side's words."""

    batch: Batch
    candidates: Candidates
    cells: list[ColumnBlock]
    source: list[ColumnBlock]
    target: list[ColumnBlock]
    pruning: Pruning

    def parts(self) -> tuple[tuple[list[ColumnBlock], int], ...]:
        """Return the blocks and the length of their columns: of cells, sources and targets."""
        lengths = len(self.candidates), len(self.batch.source), len(self.batch.target)
        return tuple(zip((self.cells, self.source, self.target), lengths, strict=True))


@stored("link_network")
@dataclass(eq=False)
class LinkNetwork:
    """Inputs go by name. One that is missing counts as its mean, and one that is new is ignored.

    `scaling` has the lowest and highest value, the mean and the scale of each cell input and then
    each word input. The weights named "style" are a bias of the first layer for each of STYLES.
    A network that was trained under a `pruning` runs under it. One that reads an encoder has the
    `revision` of that encoder's adapters or probe. `name` is that of the shipped network that it
    is, or was tuned from. `ignored` names features of its preset that add nothing to it.
    """

    cell_inputs: list[str]
    word_inputs: list[str]
    scaling: Matrix
    weights: Weights
    pruning: Pruning | None = None
    revision: int = REVISION
    name: str = ""
    ignored: Sequence[str] = ()

    def __post_init__(self) -> None:
        """The kernels trust these sizes, and a file may have been damaged."""
        rounds, width = self.weights["own_bias"].shape
        (word_width,) = self.weights["word_bias"].shape
        sizes = len(self.cell_inputs), len(self.word_inputs)
        expected = {**shapes(*sizes, width, rounds, word_width), "style": (len(STYLES), width)}
        found = {name: values.shape for name, values in self.weights.items()}
        is_whole = found == expected and self.scaling.shape == (sum(sizes), 4)
        if not is_whole or width % WIDTH or word_width % WIDTH:
            raise ValueError("the sizes of its arrays do not fit together")
        if not all(np.isfinite(part).all() for part in (self.scaling, *self.weights.values())):
            raise ValueError("a weight is not a number")
        if self.revision not in get_args(Revision):
            raise ValueError(f"the encoder has no revision {self.revision!r}")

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

    @cached_property
    def _input_layers(self) -> list[InputLayer]:
        """Of cells, sources and targets."""
        cells, words = np.split(self.scaling, [len(self.cell_inputs)])
        by_word = InputLayer(self.word_inputs, words, self.weights["word"])
        return [InputLayer(self.cell_inputs, cells, self.weights["cell"]), by_word, by_word]

    def graph(self, inputs: NetworkInputs) -> GraphBatch:
        """Lay out a batch's inputs as matrices."""
        parts = zip(self._input_layers, inputs.parts(), strict=True)
        cells, *sides = (layer.standardised(*blocks) for layer, blocks in parts)
        return _graph(inputs, range(len(inputs.batch)), slice(None), cells, np.vstack(sides))

    def log_odds(self, inputs: NetworkInputs, style: str) -> NDArray[np.float32]:
        """Work through a few pairs at a time, so that their layers stay in the cache."""
        batch, weights = inputs.batch, self._aligned
        biases = weights["style"][STYLES.index(style)], weights["word_bias"], weights["word_bias"]
        parts = zip(inputs.parts(), self._input_layers, biases, strict=True)
        products = [ColumnProduct(*columns, layer, bias) for columns, layer, bias in parts]
        starts = inputs.candidates.pair.searchsorted(np.arange(len(batch) + 1, dtype=np.int32))
        offsets = starts, batch.source.offsets, batch.target.offsets

        def of_run(pairs: range) -> NDArray[np.float32]:
            rows = [rows_of(bounds, pairs) for bounds in offsets]
            cells, *sides = map(ColumnProduct.of_rows, products, rows)
            graph = _graph(inputs, pairs, rows[0], cells, np.concatenate(sides))
            return propagate(weights, graph).log_odds

        return np.concatenate(list(map(of_run, runs_of(starts, _CELLS_AT_ONCE))))

    def breakdown(self, graph: GraphBatch, style: str) -> dict[str, np.ndarray]:
        """Split the log odds among the inputs, by the change that each makes when it is added.

        That depends on which came before, so the mean over one order and its reverse is taken.
        """
        whole, bias = (graph.cells, graph.words), self.weights["style"][STYLES.index(style)]
        inputs = [
            (name, side, column)
            for side, names in enumerate((self.cell_inputs, self.word_inputs))
            for column, name in enumerate(names)
            if whole[side][:, column].any()
        ]
        parts: dict[str, np.ndarray] = {}
        for order in (inputs, inputs[::-1]):
            partial = graph._replace(cells=0 * graph.cells, words=0 * graph.words)
            before = parts["bias"] = forward(self._aligned, partial, bias).log_odds.astype(float)
            for name, side, column in order:
                (partial.cells, partial.words)[side][:, column] = whole[side][:, column]
                after = forward(self._aligned, partial, bias).log_odds.astype(float)
                parts[name], before = parts.get(name, 0) + (after - before) / 2, after
        return parts

    def as_json(self) -> dict[str, Any]:
        """Return the arguments of `from_json`, with the weights unrounded."""
        arrays = {
            name: {"shape": part.shape, "float32": b64encode(part.astype("<f4").tobytes()).decode()}
            for name, part in {"scaling": self.scaling, **self.weights}.items()
        }
        return {**self.description(), "arrays": arrays}

    def description(self) -> dict[str, Any]:
        """Return all but the arrays, as JSON values."""
        return {
            "name": self.name,
            "cell_inputs": self.cell_inputs,
            "word_inputs": self.word_inputs,
            "pruning": self.pruning and self.pruning._asdict(),
            "revision": self.revision,
            "ignored": list(self.ignored),
        }

    @classmethod
    def from_json(cls, arrays: dict, **description: Any) -> "LinkNetwork":
        weights = {
            name: np.frombuffer(b64decode(part["float32"]), "<f4")
            .reshape(part["shape"])
            .astype(np.float32)
            for name, part in dict(arrays).items()
        }
        return cls._described(weights.pop("scaling"), weights, **description)

    @classmethod
    def decoded(cls, content: bytes) -> "LinkNetwork":
        """Read a file that training/network_file.py wrote."""
        with np.load(io.BytesIO(content), allow_pickle=False) as file:
            names = [key.removeprefix("step.") for key in file if key.startswith("step.")]
            weights = {n: file[f"levels.{n}"] * file[f"step.{n}"].astype(np.float32) for n in names}
            return cls._described(
                file["scaling"], weights, **json.loads(file["description"].item())
            )

    @classmethod
    def _described(
        cls,
        scaling: Matrix,
        weights: Weights,
        cell_inputs: list,
        word_inputs: list,
        pruning: dict | None = None,
        revision: int = FIRST_REVISION,
        name: str = "",
        ignored: Sequence[str] = (),
    ) -> "LinkNetwork":
        cells, words, unread = (list(map(str, of)) for of in (cell_inputs, word_inputs, ignored))
        rules = None if pruning is None else Pruning.checked(pruning)
        return cls(cells, words, scaling, weights, rules, revision, str(name), unread)


def _graph(
    inputs: NetworkInputs, pairs: range, rows: slice, cells: Matrix, words: Matrix
) -> GraphBatch:
    """Return the graph of a run of pairs, whose candidates are `rows`, with these values."""
    batch, candidates = inputs.batch, inputs.candidates
    left, right = (rows_of(side.offsets, pairs) for side in (batch.source, batch.target))
    offsets = (side.offsets[pairs.start : pairs.stop + 1] for side in (batch.source, batch.target))
    trees = Trees.of(
        Grid.of(*(side - side[0] for side in offsets)), joint_heads(batch, left, right)
    )
    shift = left.stop - left.start
    ends = candidates.source[rows] - left.start, candidates.target[rows] + (shift - right.start)
    return GraphBatch(trees, *ends, cells, words, inputs.pruning.least_log_odds)


@cache
def shipped(name: str) -> LinkNetwork:
    """Return one of the networks that weights/README.md lists."""
    content = (files(__package__) / "weights" / f"{name}.npz").read_bytes()
    return replace(LinkNetwork.decoded(content), name=name)
