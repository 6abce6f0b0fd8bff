"""How far a score would move on another sample of sentences. Seeded, so runs agree."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.evaluation.metrics import Score, measure

_SEED = 2003
_DRAWS_AT_ONCE = 1_000_000


class Comparison(NamedTuple):
    """The first system's figure minus the second's, its 95% interval, and a two-sided p-value."""

    difference: float
    low: float
    high: float
    p_value: float


def confidence_interval(
    score: Score, metric: str = "aer", *, samples: int = 1000
) -> tuple[float, float]:
    """Return the 95% percentile interval of a bootstrap over sentences.

    Args:
        score: What `evaluate` returned.
        metric: "aer", "precision", "recall" or "f1".
        samples: The number of resamplings. They are seeded, so the result repeats.
    """
    return _middle(measure(_resampled_totals(score.counts, samples), metric))


def paired_test(a: Score, b: Score, metric: str = "aer", *, samples: int = 10_000) -> Comparison:
    """Compare two systems on the same sentences.

    The interval is a paired bootstrap's. The p-value is from approximate randomisation: the share
    of random exchanges of the systems' sentences that leave a difference at least as large.

    Args:
        a: The first system's score.
        b: The second's, against the same gold.
        metric: "aer", "precision", "recall" or "f1".
        samples: The number of resamplings and of exchanges.

    Raises:
        ValueError: The scores are against different gold.
    """
    if not np.array_equal(a.sure, b.sure):
        raise ValueError("a paired test needs two scores against the same gold")
    first, second = a.counts, b.counts
    first_total, second_total = first.sum(axis=0), second.sum(axis=0)
    difference = float(measure(first_total, metric) - measure(second_total, metric))
    totals = _resampled_totals(np.hstack([first, second]), samples)
    low, high = _middle(measure(totals[:, :4], metric) - measure(totals[:, 4:], metric))
    random = np.random.default_rng(_SEED)
    as_large = 0
    for size in _batches(samples, len(first)):
        moved = random.integers(2, size=(size, len(first))) @ (second - first)
        by_chance = measure(first_total + moved, metric) - measure(second_total - moved, metric)
        as_large += int((np.abs(by_chance) >= abs(difference) - 1e-9).sum())
    return Comparison(difference, low, high, (as_large + 1) / (samples + 1))


def _resampled_totals(counts: NDArray[np.int64], samples: int) -> NDArray[np.int64]:
    # Equal rows are drawn together, which keeps this quick on a million sentences.
    rows, times = np.unique(counts, axis=0, return_counts=True)
    if not len(rows):
        return np.zeros((samples, counts.shape[1]), np.int64)
    random = np.random.default_rng(_SEED)
    sizes = _batches(samples, len(rows))
    return np.vstack(
        [random.multinomial(len(counts), times / len(counts), n) @ rows for n in sizes]
    )


def _batches(samples: int, width: int) -> Iterator[int]:
    step = max(1, _DRAWS_AT_ONCE // max(1, width))
    return (min(step, samples - start) for start in range(0, samples, step))


def _middle(values: NDArray[np.float64]) -> tuple[float, float]:
    low, high = np.percentile(values, [2.5, 97.5])
    return float(low), float(high)
