"""Weighing evidence that the link network was not trained on: plugins and other aligners' links.

An external feature adds log P(value | link) / P(value | no link) to the log odds. That is
Cherry and Lin's feature ratio, as odds and pooled over words, counted from the current soft links.

Two things keep it from being overrated. It is judged on the uncertain links, since
anyone gets the easy ones right. And it is judged apart on first and on further links of a word,
since an aligner that gives each word one link says little by leaving out a second.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from refiner.core.storage import stored
from refiner.core.tally import KeyTable
from refiner.decoding.decoder import sigmoid
from refiner.scorers.network.redundancy import independence, unexplained_variance

# A column's value where it says nothing. It has the first bin, which never gets a ratio.
NO_EVIDENCE = np.float32(-np.inf)
NO_RATIOS = KeyTable.of(np.zeros(0, np.int64), np.zeros((0, 1)))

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
        return self.ratios.get(_keys(column, self.edges, is_further))[0]


class CalibrationSample(NamedTuple):
    """Candidates from all over the corpus, and all that is known about them."""

    log_odds: NDArray[np.float32]
    is_further: NDArray[np.bool_]
    inputs: NDArray[np.float32]  # The network's, a row for each of the cells in `tested`.
    tested: NDArray[np.int64]
    columns: Mapping[str, np.ndarray]
    given: Collection[str]  # The columns that are other aligners' links.

    def where(self, is_kept: NDArray[np.bool_]) -> "CalibrationSample":
        if is_kept.all():
            return self
        is_tested = is_kept[self.tested]
        return CalibrationSample(
            self.log_odds[is_kept],
            self.is_further[is_kept],
            self.inputs[is_tested],
            (is_kept.cumsum() - 1)[self.tested[is_tested]],
            {name: column[is_kept] for name, column in self.columns.items()},
            self.given,
        )


def uncertain_cells(
    log_odds: NDArray[np.float32], share: float, seed: int, among: NDArray[np.bool_] | bool
) -> NDArray[np.int64]:
    """Draw this share of the cells for the tests of redundancy, in proportion to variance."""
    variance = _variance(log_odds).astype(np.float64) * among
    chances = variance * (share * _TEST_CELLS / max(variance.sum(), 1e-9))
    return np.flatnonzero(np.random.default_rng(seed).random(len(variance)) < chances)


def fit_weights(sample: CalibrationSample) -> tuple[list[ExternalFeature], dict[str, str]]:
    """Fit the columns stagewise: each is added to the log odds before the next is tested.

    Return those that count, and why each of the others is ignored.
    """
    features, reasons = [], {}
    for name, column in sample.columns.items():
        found = _weighed(name, sample.where(column != NO_EVIDENCE))
        if isinstance(found, str):
            reasons[name] = found
            continue
        features.append(found)
        added = found.log_odds(column, sample.is_further)
        inputs = np.column_stack([sample.inputs, added[sample.tested]])
        sample = sample._replace(log_odds=sample.log_odds + added, inputs=inputs)
    return features, reasons


def reports(
    sample: CalibrationSample, features: Sequence[ExternalFeature], reasons: Mapping[str, str]
) -> Iterator[str]:
    """Say what each column changes in the sample, after the columns before it."""
    log_odds, by_name = sample.log_odds, {feature.name: feature for feature in features}
    for name, column in sample.columns.items():
        if name not in by_name:
            yield f"{name}: ignored, since {reasons[name]}."
            continue
        before = log_odds > 0
        log_odds = log_odds + by_name[name].log_odds(column, sample.is_further)
        after = log_odds > 0
        yield (
            f"{name}: adds about {np.count_nonzero(after & ~before):,} links to the sample's "
            f"{np.count_nonzero(before):,}, removes about {np.count_nonzero(before & ~after):,}."
        )


def _weighed(name: str, sample: CalibrationSample) -> ExternalFeature | str:
    """Return a column's ratios, or the reason to ignore it."""
    log_odds, is_further, inputs, tested, columns, given = sample
    if len(tested) < _MIN_TEST_CELLS:
        lack = "it has too few links" if name in given else "the corpus is too small"
        return f"{lack} to judge it by"
    column = columns[name]
    edges, variance = _edges(column), _variance(log_odds)
    keys, value = np.unique(_keys(column, edges, is_further), return_inverse=True)
    ratios = _log_ratios(value, log_odds, keys & 1)
    effect = float(np.abs(ratios[value]) @ variance / max(variance.sum(), 1e-9))
    if effect <= _MIN_EFFECT:
        return "it hardly tells links from other cells"
    if name in given and (variance * ratios[value]) @ column < _MIN_LINK_GAIN * (variance @ column):
        return "its links are hardly better than chance"
    test = ratios[value[tested]], sigmoid(log_odds[tested]), inputs, is_further[tested]
    with threadpool_limits(1):  # Sums split among threads would depend on their number.
        gate = independence(*test)
        gate = gate * unexplained_variance(*test) if gate * effect > _NEGLIGIBLE_EFFECT else 0
    gate *= min((effect - _MIN_EFFECT) / (_FULL_EFFECT - _MIN_EFFECT), 1)
    if not gate:
        return "it repeats what the network knows"
    return ExternalFeature(name, edges, KeyTable.of(keys, gate * ratios[:, None]))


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
        known.get(name) or ExternalFeature(name, _edges(column), NO_RATIOS)
        for name, column in columns.items()
    ]
    by_cell = (_keys(columns[w.name], w.edges, is_further) for w in features)
    values = [np.unique(keys, return_inverse=True) for keys in by_cell]
    moves = [np.zeros(len(keys)) for keys, _ in values]
    total = log_odds + sum(w.log_odds(columns[w.name], is_further) for w in features)
    kind = is_further.astype(np.intp)
    for _ in range(20):
        # What the gold changes for all cells alike is the network's to learn, not a column's.
        gradient = np.bincount(kind, labels - sigmoid(total))
        hessian = np.bincount(kind, _variance(total))
        total = total + np.clip(gradient / (hessian + _L2_PENALTY), -1, 1)[kind]
        for (keys, value), move in zip(values, moves, strict=True):
            penalised = np.bincount(value, labels - sigmoid(total)) - _L2_PENALTY * move
            step = np.clip(penalised / (np.bincount(value, _variance(total)) + _L2_PENALTY), -1, 1)
            step[keys >> 1 == 0] = 0  # The bin of NO_EVIDENCE.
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
    if column.dtype != np.float32:
        return np.zeros(0, np.float32)
    column = column[column != NO_EVIDENCE]
    edges = distinct = np.unique(column)
    if len(distinct) > len(_QUANTILES):
        edges = np.unique(np.quantile(column, _QUANTILES, method="lower"))
        # A column that is mostly one value would leave the others a single bin.
        if len(edges) <= len(_QUANTILES) // 2:
            edges = np.union1d(edges, np.quantile(distinct, (0.2, 0.4, 0.6, 0.8), method="lower"))
    return np.append(NO_EVIDENCE, edges[edges < distinct[-1:]])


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
