"""Weighing evidence that the link network was not trained on: plugins and other aligners' links.

An external feature adds log P(value | link) / P(value | no link) to the log odds. That is
Cherry and Lin's feature ratio, as odds and pooled over words, counted from the current soft links.

Two things keep it from being overrated. It is judged on the uncertain links, since
anyone gets the easy ones right. And it is judged apart on first and on further links of a word,
since an aligner that gives each word one link says little by leaving out a second.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from refiner.core.storage import stored
from refiner.core.tally import KeyTable
from refiner.decoding.decoder import sigmoid
from refiner.features import Candidates
from refiner.scorers.network.redundancy import independence, unexplained_variance

# About one candidate in six is a link, so bins are finer toward the ends, where a rare value lies.
_QUANTILES = (0.02, 0.06, 0.15, 0.3, 0.45, 0.6, 0.7, 0.78, 0.85, 0.9, 0.95, 0.98)
_MIN_COUNT = 20  # A rarer value would only repeat the network's view of its own cells.
_EM_ITERATIONS = 5  # More would overrate evidence that shares some of the network's errors.
_TEST_CELLS = 8000  # The cells on which a column is tested for redundancy.
_MIN_TEST_CELLS = 200
_MIN_LINK_GAIN = 0.3  # What a given link must add to the log odds.
_NEGLIGIBLE_EFFECT = 0.02
# A column's mean effect on uncertain log odds. A small one mostly repeats the network's errors.
_MIN_EFFECT, _FULL_EFFECT = 0.1, 0.3
_L2_PENALTY = 2.0


@stored("witness")
class ExternalFeature(NamedTuple):
    """A column of numbers is cut at `edges`. One of labels has none."""

    name: str
    edges: NDArray[np.float32]
    ratios: KeyTable

    def log_odds(self, column: np.ndarray, is_further: NDArray[np.bool_]) -> NDArray[np.float32]:
        return self.ratios.get(self.keys(column, is_further))[0]

    def keys(self, column: np.ndarray, is_further: NDArray[np.bool_]) -> NDArray[np.int64]:
        return _keys(column, self.edges, is_further)


class CalibrationSample(NamedTuple):
    """Candidates from all over the corpus, and all that is known about them."""

    log_odds: NDArray[np.float32]
    is_further: NDArray[np.bool_]
    inputs: NDArray[np.float32]  # The network's, a row for each of the cells in `asked`.
    tested: NDArray[np.int64]
    columns: Mapping[str, np.ndarray]
    given: Collection[str]  # The columns that are other aligners' links.


class FittedWeight(NamedTuple):
    """`feature` is None for a column that is ignored."""

    feature: ExternalFeature | None
    report: str


def further_links(candidates: Candidates, log_odds: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Mark the cells that share a word with a likelier cell which is itself probably a link."""
    is_further = np.zeros(len(log_odds), np.bool_)
    sides = (
        (candidates.source, candidates.source_words),
        (candidates.target, candidates.target_words),
    )
    for tokens, words in sides:
        best = np.full(len(words.frequency), -np.inf, np.float32)
        np.maximum.at(best, tokens, log_odds)
        is_further |= best[tokens] > np.maximum(log_odds, 0)
    return is_further


def uncertain_cells(log_odds: NDArray[np.float32], share: float, seed: int) -> NDArray[np.int64]:
    """Draw this share of the cells for the tests of redundancy, in proportion to variance."""
    variance = _variance(log_odds).astype(np.float64)
    chances = variance * (share * _TEST_CELLS / max(variance.sum(), 1e-9))
    return np.flatnonzero(np.random.default_rng(seed).random(len(variance)) < chances)


def fit_weights(sample: CalibrationSample) -> list[FittedWeight]:
    """Fit the columns stagewise: each is added to the log odds before the next is tested."""
    log_odds, is_further, inputs, tested, *_ = sample
    weights = []
    for name, column in sample.columns.items():
        edges, variance = _edges(column), _variance(log_odds)
        keys, value = np.unique(_keys(column, edges, is_further), return_inverse=True)
        ratios = _log_ratios(value, log_odds, keys & 1)
        weight = float(np.abs(ratios[value]) @ variance / max(variance.sum(), 1e-9))
        if len(tested) < _MIN_TEST_CELLS:
            reason = "the corpus is too small to judge it by"
        elif weight <= _MIN_EFFECT:
            reason = "it hardly tells links from other cells"
        elif name in sample.given and (variance * ratios[value]) @ column < _MIN_LINK_GAIN * (
            variance @ column
        ):
            reason = "its links are hardly better than chance"
        else:
            test = ratios[value[tested]], sigmoid(log_odds[tested]), inputs, is_further[tested]
            with threadpool_limits(1):  # Sums split among threads would depend on their number.
                gate = independence(*test)
                gate = (
                    gate * unexplained_variance(*test) if gate * weight > _NEGLIGIBLE_EFFECT else 0
                )
            gate *= min((weight - _MIN_EFFECT) / (_FULL_EFFECT - _MIN_EFFECT), 1)
            reason = "" if gate else "it repeats what the network knows"
        if reason:
            weights.append(FittedWeight(None, f"{name}: ignored, since {reason}."))
            continue
        feature = ExternalFeature(name, edges, KeyTable.of(keys, gate * ratios[:, None]))
        added = gate * ratios[value]
        before, after = log_odds > 0, log_odds + added > 0
        report = (
            f"{name}: adds about {np.count_nonzero(after & ~before):,} links to the sample's "
            f"{np.count_nonzero(before):,}, removes about {np.count_nonzero(before & ~after):,}."
        )
        weights.append(FittedWeight(feature, report))
        log_odds, inputs = log_odds + added, np.column_stack([inputs, added[tested]])
    return weights


def _without_ratios(name: str, column: np.ndarray) -> ExternalFeature:
    return ExternalFeature(
        name, _edges(column), KeyTable.of(np.zeros(0, np.int64), np.zeros((0, 1)))
    )


def refit_on_gold(
    external: Sequence[ExternalFeature],
    columns: Mapping[str, np.ndarray],
    log_odds: NDArray[np.float32],
    is_further: NDArray[np.bool_],
    labels: NDArray[np.bool_],
) -> list[ExternalFeature]:
    """Move the ratios to where they fit the gold best, by Newton's method on one at a time.

    A column that was ignored starts from no ratios, so gold can give it weight.
    """
    known = {feature.name: feature for feature in external}
    features = [
        known.get(name) or _without_ratios(name, column) for name, column in columns.items()
    ]
    values = [np.unique(w.keys(columns[w.name], is_further), return_inverse=True) for w in features]
    moves = [np.zeros(len(keys)) for keys, _ in values]
    total = log_odds + sum(w.log_odds(columns[w.name], is_further) for w in features)
    kind = is_further.astype(np.intp)
    for _ in range(20):
        # What the gold changes for all cells alike is the network's to learn, not a column's.
        gradient = np.bincount(kind, labels - sigmoid(total))
        hessian = np.bincount(kind, _variance(total))
        total = total + np.clip(gradient / (hessian + _L2_PENALTY), -1, 1)[kind]
        for (_, value), move in zip(values, moves, strict=True):
            penalised = np.bincount(value, labels - sigmoid(total)) - _L2_PENALTY * move
            step = np.clip(penalised / (np.bincount(value, _variance(total)) + _L2_PENALTY), -1, 1)
            move += step
            total = total + step[value]
    for feature, (keys, _), move in zip(features, values, moves, strict=True):
        every = np.union1d(keys, feature.ratios.keys[feature.ratios.keys >= 0])
        ratios = feature.ratios.get(every)[0]
        ratios[every.searchsorted(keys)] += move
        known[feature.name] = feature._replace(ratios=KeyTable.of(every, ratios[:, None]))
    return list(known.values())


def _variance(log_odds: np.ndarray) -> NDArray[np.float32]:
    belief = sigmoid(log_odds)
    return belief * (1 - belief)


def _edges(column: np.ndarray) -> NDArray[np.float32]:
    if column.dtype != np.float32 or len(column) == 0:
        return np.zeros(0, np.float32)
    distinct = np.unique(column)
    if len(distinct) <= len(_QUANTILES):
        return distinct[:-1]
    # A column that is mostly one value would leave the others a single bin.
    edges = np.unique(np.quantile(column, _QUANTILES, method="lower"))
    if len(edges) <= len(_QUANTILES) // 2:
        edges = np.union1d(edges, np.quantile(distinct, (0.2, 0.4, 0.6, 0.8), method="lower"))
    return edges[edges < distinct[-1]]


def _keys(column: np.ndarray, edges: np.ndarray, is_further: np.ndarray) -> NDArray[np.int64]:
    """The lowest bit is `is_further`. Labels are hashes, which can spare it."""
    values = 2 * edges.searchsorted(column) if column.dtype == np.float32 else column & ~1
    return values | is_further


def _log_ratios(value: np.ndarray, log_odds: np.ndarray, group: np.ndarray) -> NDArray[np.float32]:
    """Count each value's ratio within its group, by expectation maximisation."""
    weight = 4 * _variance(log_odds)
    rows = np.flatnonzero(weight > 0.01)
    value, log_odds, weight = value[rows], log_odds[rows], weight[rows]
    is_common = np.bincount(value, minlength=len(group)) >= _MIN_COUNT
    occurrences, ratios = np.bincount(value, weight, len(group)), np.zeros(len(group), np.float32)
    for _ in range(_EM_ITERATIONS):
        links = np.bincount(value, weight * sigmoid(log_odds + ratios[value]), len(group))
        usual = ((np.bincount(group, links) + 1) / (np.bincount(group, occurrences) + 2))[group]
        odds = (links + 2 * usual) / (occurrences - links + 2 * (1 - usual))
        ratios = (np.log(odds * (1 - usual) / usual) * is_common).astype(np.float32)
    return ratios
