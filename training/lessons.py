"""The stream of examples from which a network learns."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np
from corpora import GOLD_LANGUAGES, PUD_LANGUAGES, Labelled
from labels import attached, literal

from examples import Draw, inputs_of, pipeline_for, scaling_of
from refiner.scorers.network.link_network import STYLES, LinkNetwork
from refiner.scorers.network.propagation import shapes
from refiner.scorers.network.teaching import Example, split

# Each gold corpus has guidelines of its own, so it gets a bias beside that of the style.
BIASES = (*STYLES, *GOLD_LANGUAGES)
SHARES = {"cs": 2.5, "sv": 2.0, "ja": 0.8, **dict.fromkeys(PUD_LANGUAGES, 0.7)}
_SMALL_SIZES = (60, 200)
_PARSED_FEATURES = ("syntax.", "posterior.governor", "posterior.children")
_PAIRS_IN_STEP = 16


class Item(NamedTuple):
    example: Example
    labels: np.ndarray  # By style, then cell.


class Bank(NamedTuple):
    network: LinkNetwork  # Untrained: it gives the inputs and their scaling.
    items: dict[str, list[Item]]


def draws(kind: str, language: str, pairs: list[Labelled]) -> Iterator[Draw]:
    """Seed each corpus in both directions, whole and in small parts."""
    wanted = len(pairs)
    if kind != "corpus" and language not in ("cs", "sv"):  # Encoding takes long: read every other.
        first = 0 if language == "ja" else (PUD_LANGUAGES.index(language) + 1) % 2
        pairs = pairs[first::2] + pairs[1 - first :: 2]
        wanted = (len(pairs) + 1 - first) // 2
    for is_swapped in (False, True):
        yield Draw(pairs, wanted, is_swapped, parser=int(is_swapped))
        if kind != "encoder":
            size = _SMALL_SIZES[(list(SHARES).index(language) + is_swapped) % 2]
            start = is_swapped * max(_SMALL_SIZES)
            yield Draw(pairs[start : start + size], size, is_swapped)


def fill_bank(kind: str, corpora: Mapping[str, list[Labelled]], width: int, rounds: int) -> Bank:
    pipeline = pipeline_for(kind)
    pipeline.prepare(device="cpu")
    sample = [
        inputs_of(pipeline, next(draws(kind, language, corpora[language]))._replace(wanted=150))
        for language in ("cs", "sv", "ja", "fr", "fi", "zh")
    ]
    cells, words, scaling = scaling_of(list(chain(*sample)))
    sizes = {**shapes(len(cells), len(words), width, rounds, 16), "style": (len(STYLES), width)}
    zeros = {name: np.zeros(shape, np.float32) for name, shape in sizes.items()}
    network = LinkNetwork(cells, words, scaling, zeros)
    items: dict[str, list[Item]] = {language: [] for language in corpora}
    for language, pairs in corpora.items():
        for draw in draws(kind, language, pairs):
            items[language] += items_of(network, inputs_of(pipeline, draw), draw)
    return Bank(network, items)


def items_of(network: LinkNetwork, batches: Iterator, draw: Draw) -> Iterator[Item]:
    for inputs in batches:
        sheet = network.sheet(inputs)
        sheet = sheet._replace(
            cells=np.ascontiguousarray(sheet.cells, np.float16),
            words=np.ascontiguousarray(sheet.words, np.float16),
        )
        examples = split(
            sheet, range(len(inputs.batch)), sheet.cells[:, 0], np.zeros(0, np.float32)
        )
        for example, pair in zip(examples, draw.pairs[inputs.batch.first :], strict=False):
            cells = (example.source, example.target)[:: -1 if draw.is_swapped else 1]
            yield Item(example, np.stack([attached(pair)[cells], literal(pair)[cells]]))


def lessons(bank: Bank, seed: int) -> Iterator[list[Example]]:
    """Most examples hide their parses, and some the probe, as users' runs do."""
    rng, network = np.random.default_rng(seed), bank.network
    chances = np.array([SHARES[language] for language in bank.items])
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
        for language in rng.choice(list(bank.items), _PAIRS_IN_STEP, p=chances / chances.sum()):
            example, labels = bank.items[language][rng.integers(len(bank.items[language]))]
            style = int(rng.random() < 0.35)
            bias = np.array([name in (STYLES[style], language) for name in BIASES], np.float32)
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
