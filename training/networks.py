"""The recipe of each link network, and how it is followed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from minibatches import BIASES, Dataset, minibatches

from examples import MBERT, Setup
from refiner.scorers.network.link_network import STYLES, LinkNetwork
from refiner.scorers.network.propagation import Weights, shapes
from refiner.scorers.network.pruning import Pruning
from refiner.scorers.network.training import Schedule, train

Styles = Mapping[str, Mapping[str, float]]


class Recipe(NamedTuple):
    """A style is a mix of biases, chosen on the XL-WA dev sets and the Hansards trial pairs."""

    setup: Setup
    steps: int
    styles: Styles
    width: int = 48
    word_width: int = 16
    rounds: int = 3


_WITH_MBERT = {
    "attach": {"attach": 0.8, "literal": 0.2, "cs": 0.25, "sv": 0.25, "ja": 0.25},
    "literal": {"literal": 1, "cs": 0.4},
}
_WITH_SMALL = {
    "attach": {"attach": 1, "cs": 0.2, "ja": 0.2, "bible": 0.2},
    "literal": {"literal": 1, "sv": 0.2, "ja": 0.2},
}
_WITH_BOTH = _WITH_SMALL | {
    "attach": {"attach": 0.7, "literal": 0.3, "cs": 0.2, "sv": 0.3, "ja": 0.05}
    | {"alibi": -0.45, "bible": 0.2, "helfi": 0.15}
}
_CORPUS = {
    "attach": {"attach": 1.1, "literal": -0.1, "cs": 0.1, "sv": -0.6, "ja": 0.3}
    | {"alibi": -0.1, "bible": -0.1, "helfi": 0.35},
    "literal": {"literal": 1, "sv": 0.3},
}
_LARGE = _CORPUS | {
    "attach": {"attach": 1, "cs": 0.4, "sv": -0.3, "ja": 0.4}
    | {"alibi": 0.05, "bible": -0.05, "helfi": 0.3}
}
_FAST = _CORPUS | {"attach": {"attach": 1, "cs": 0.1}}
_NEAR_THE_SEED = Pruning(
    takes_likely_words=False,
    least_posterior=0.03,
    radius=1.5,
    unlinked_reach=4,
    settled_above=0.85,
    least_log_odds=-3.0,
)
_BESIDE_THE_SEED = _NEAR_THE_SEED._replace(
    least_posterior=0.1, radius=1.0, unlinked_reach=2, settled_above=0.6, least_log_odds=-2.0
)

RECIPES = {
    "encoder": Recipe(Setup("encoder", MBERT), 6000, _WITH_MBERT),
    "both": Recipe(Setup("default", MBERT), 14_000, _WITH_MBERT),
    "small": Recipe(Setup("encoder", "small"), 20_000, _WITH_SMALL, word_width=32),
    "corpus_and_small": Recipe(Setup("default", "small"), 24_000, _WITH_BOTH, 64, 32, 4),
    "corpus": Recipe(Setup("default"), 40_000, _CORPUS),
    "large_corpus": Recipe(
        Setup("default", None, _NEAR_THE_SEED, ignored=("context",)), 60_000, _LARGE, 32
    ),
    "fast": Recipe(Setup("fast", None, _BESIDE_THE_SEED), 60_000, _FAST, 32, rounds=2),
}


def trained(recipe: Recipe, dataset: Dataset, seed: int) -> tuple[LinkNetwork, Weights]:
    """Return the network's description, and its weights with a row for each of BIASES."""
    cells, words = len(dataset.network.cell_inputs), len(dataset.network.word_inputs)
    sizes = shapes(cells, words, recipe.width, recipe.rounds, recipe.word_width)
    spreads = {"word": words**-0.5, "cell": 0.7 * cells**-0.5, "own": recipe.width**-0.5}
    spreads |= {"around": 0.06, "near": 0.1, "lines": 0.05, "mix": 0.06, "out": 0.1}
    rng = np.random.default_rng(seed)
    weights = {
        name: (rng.standard_normal(size) * spreads.get(name, 0)).astype(np.float32)
        for name, size in (sizes | {"style": (len(BIASES), recipe.width)}).items()
    }
    weights["out"][:, :, 0] *= 0.3
    weights["out_bias"][:, 0] = -2  # Most candidates are no links.
    schedule = Schedule(recipe.steps, learning_rate=4e-3, weight_decay=0.05, dropout=0.1)
    return dataset.network, train(weights, minibatches(dataset, seed), schedule)


def styled(network: LinkNetwork, weights: Weights, styles: Styles) -> LinkNetwork:
    mixes = np.array([[styles[style].get(n, 0) for n in BIASES] for style in STYLES], np.float32)
    return replace(network, weights=weights | {"style": mixes @ weights["style"]})
