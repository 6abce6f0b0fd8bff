"""The stream of examples from which a link network learns."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from data import GUIDELINES
from draws import Draw

from examples import Setup, inputs_of, scaling_of
from refiner.scorers.network.link_network import STYLES, LinkNetwork, NetworkInputs
from refiner.scorers.network.propagation import shapes
from refiner.scorers.network.training import Example, split

BIASES = (*STYLES, *GUIDELINES)
_PARSED_FEATURES = ("syntax.", "posterior.governor", "posterior.children")
_PAIRS_IN_STEP = 16
_DRAWS_FOR_SCALING = 16


class Item(NamedTuple):
    example: Example
    labels: np.ndarray  # By style, then cell.
    guidelines: str | None
    weight: float


class Dataset(NamedTuple):
    network: LinkNetwork  # Untrained: it gives the inputs and their scaling.
    items: list[Item]


def build_dataset(setup: Setup, draws: Sequence[Draw]) -> Dataset:
    def inputs(draw: Draw, count: int) -> Iterator[NetworkInputs]:
        return inputs_of(setup, [*draw.pairs, *draw.others], slice(count), draw.parser)

    sample = draws[:: max(len(draws) // _DRAWS_FOR_SCALING, 1) | 1]
    cells, words, scaling = scaling_of(
        [part for draw in sample for part in inputs(draw, min(len(draw.pairs), 80))]
    )
    sizes = {**shapes(len(cells), len(words), 16, 1, 16), "style": (len(STYLES), 16)}
    zeros = {name: np.zeros(shape, np.float32) for name, shape in sizes.items()}
    network = LinkNetwork(cells, words, scaling, zeros, setup.pruning, ignored=setup.ignored)
    dataset = Dataset(network, [])
    for draw in draws:
        for batch in inputs(draw, len(draw.pairs)):
            dataset.items.extend(_items(network, batch, draw))
    return dataset


def _items(network: LinkNetwork, inputs: NetworkInputs, draw: Draw) -> Iterator[Item]:
    graph = network.graph(inputs)
    graph = graph._replace(
        cells=np.ascontiguousarray(graph.cells, np.float16),
        words=np.ascontiguousarray(graph.words, np.float16),
    )
    examples = split(graph, range(len(inputs.batch)), graph.cells[:, 0], np.zeros(0, np.float32))
    for example, pair in zip(examples, draw.pairs[inputs.batch.first :], strict=False):
        labels = pair.labels[:, example.source, example.target].astype(np.float32)
        yield Item(example, labels, draw.guidelines, draw.weight)


def minibatches(dataset: Dataset, seed: int) -> Iterator[list[Example]]:
    """Most examples hide their parses, and some the probe, as users' runs do."""
    rng, network = np.random.default_rng(seed), dataset.network
    bounds = np.cumsum([item.weight for item in dataset.items])
    unparsed_cells = _without(network.cell_inputs, _PARSED_FEATURES)
    unparsed_words = _without(network.word_inputs, ("grammar.",))
    unprobed = _without(network.word_inputs, ("encoder.is_",))
    # A user may switch any feature off.
    lacking = [
        (_without(network.cell_inputs, (name,)), _without(network.word_inputs, (name,)))
        for name in sorted(network.features - {"encoder"})
    ]
    while True:
        group = []
        for row in bounds.searchsorted(rng.random(_PAIRS_IN_STEP) * bounds[-1]):
            example, labels, guidelines, _ = dataset.items[row]
            style = int(rng.random() < 0.35)
            bias = np.array([name in (STYLES[style], guidelines) for name in BIASES], np.float32)
            if rng.random() < 0.08:
                by_cell, by_word = lacking[rng.integers(len(lacking))]
                left, right = (side * by_word for side in example.words)
                example = example._replace(cells=example.cells * by_cell, words=(left, right))
            shown = rng.random(2) < (0.3, 0.2)
            probe = unprobed if rng.random() < 0.2 else np.float32(1)
            words = [
                w * (probe if s else probe * unparsed_words)
                for w, s in zip(example.words, shown, strict=True)
            ]
            heads = [
                h if s else np.full_like(h, -1) for h, s in zip(example.heads, shown, strict=True)
            ]
            group.append(
                example._replace(
                    cells=example.cells if shown[0] else example.cells * unparsed_cells,
                    words=(words[0], words[1]),
                    heads=(heads[0], heads[1]),
                    labels=labels[style],
                    style=bias,
                )
            )
        yield group


def _without(names: list[str], prefixes: tuple[str, ...]) -> np.ndarray:
    return np.array([not name.startswith(prefixes) for name in names], np.float32)
