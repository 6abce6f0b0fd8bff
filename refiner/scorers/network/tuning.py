"""Fine-tuning the link network on a user's few labelled pairs."""

from collections.abc import Iterator, Sequence

import numpy as np

from refiner.scorers.network.link_network import STYLES
from refiner.scorers.network.propagation import Weights
from refiner.scorers.network.training import Example, Schedule, train

STYLE_ROWS = dict(zip(STYLES, np.eye(len(STYLES), dtype=np.float32), strict=True))


def fine_tuned(
    start: Weights, examples: Sequence[Example], share: float, pairs_in_step: int
) -> Weights:
    """A few labels are soon overfitted, so the weights move only a `share` of the way."""
    steps = int(np.clip(15 * len(examples) ** 0.5, 30, 1500))
    schedule = Schedule(steps, learning_rate=1.5e-3, weight_decay=0.05, dropout=0.2)
    end = train(start, _drawn(examples, pairs_in_step), schedule)
    return {name: start[name] + np.float32(share) * (end[name] - start[name]) for name in start}


def mean_weights(all_weights: Sequence[Weights]) -> Weights:
    """Networks tuned from one start stay close enough for their weights to be averaged."""
    return {name: np.mean([one[name] for one in all_weights], axis=0) for name in all_weights[0]}


def _drawn(examples: Sequence[Example], size: int) -> Iterator[list[Example]]:
    rng, size = np.random.default_rng(0), min(size, len(examples))
    while True:
        yield [examples[row] for row in rng.choice(len(examples), size, replace=False)]
