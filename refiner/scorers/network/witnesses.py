"""Weighing evidence that the link network was not trained on: plugins and other aligners' links.

A witness adds log P(value | link) / P(value | no link) to the log odds. That is Cherry and Lin's
feature ratio, as odds and pooled over words, and it is counted from the current soft links.

Two things keep a witness from being overrated. It is judged on the links that are in doubt, since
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
from refiner.features import Candidates
from refiner.linking.decoder import sigmoid
from refiner.scorers.network.novelty import independence, news

# About one candidate in six is a link, so bins are finer toward the ends, where a rare value lies.
_MARKS = (0.02, 0.06, 0.15, 0.3, 0.45, 0.6, 0.7, 0.78, 0.85, 0.9, 0.95, 0.98)
_FEWEST_SIGHTINGS = 20  # A rarer value would only repeat the network's view of its own cells.
_RECOUNTS = 12
_DOUBTFUL_CELLS = 8000  # The cells on which a witness is tested for news.
_FEWEST_DOUBTFUL = 200
_LEAST_TRUST = 0.3  # What a given link must add to the log odds.
_NEXT_TO_NOTHING = 0.02
# A witness's mean effect on doubtful log odds. A faint one mostly echoes the network's own errors.
_FAINT, _CLEAR = 0.1, 0.3
_GOLD_PRIOR = 2.0


@stored("witness")
class Witness(NamedTuple):
    """A column of numbers is cut at `edges`. One of labels has none."""

    name: str
    edges: NDArray[np.float32]
    ratios: KeyTable

    def log_odds(self, column: np.ndarray, is_further: NDArray[np.bool_]) -> NDArray[np.float32]:
        return self.ratios.get(self.keys(column, is_further))[0]

    def keys(self, column: np.ndarray, is_further: NDArray[np.bool_]) -> NDArray[np.int64]:
        return _keys(column, self.edges, is_further)


class Hearing(NamedTuple):
    """Candidates from all over the corpus, and all that is known about them."""

    log_odds: NDArray[np.float32]
    is_further: NDArray[np.bool_]
    inputs: NDArray[np.float32]  # The network's, a row for each of the cells in `asked`.
    asked: NDArray[np.int64]
    columns: Mapping[str, np.ndarray]
    given: Collection[str]  # The columns that are other aligners' links.


class Verdict(NamedTuple):
    """`witness` is None for a column that is ignored."""

    witness: Witness | None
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


def doubtful_cells(log_odds: NDArray[np.float32], share: float, seed: int) -> NDArray[np.int64]:
    """Draw this share of the cells for testing news, the likelier the more they are in doubt."""
    doubt = _doubt(log_odds).astype(np.float64)
    chances = doubt * (share * _DOUBTFUL_CELLS / max(doubt.sum(), 1e-9))
    return np.flatnonzero(np.random.default_rng(seed).random(len(doubt)) < chances)


def weigh(hearing: Hearing) -> list[Verdict]:
    """Hear the columns in turn. What one has said is known to the next, and so counts once."""
    log_odds, is_further, inputs, asked, *_ = hearing
    verdicts = []
    for name, column in hearing.columns.items():
        edges, doubt = _edges(column), _doubt(log_odds)
        keys, value = np.unique(_keys(column, edges, is_further), return_inverse=True)
        ratios = _log_ratios(value, log_odds, keys & 1)
        weight = float(np.abs(ratios[value]) @ doubt / max(doubt.sum(), 1e-9))
        if len(asked) < _FEWEST_DOUBTFUL:
            excuse = "the corpus is too small to judge it by"
        elif weight <= _FAINT:
            excuse = "it hardly tells links from other cells"
        elif name in hearing.given and (doubt * ratios[value]) @ column < _LEAST_TRUST * (
            doubt @ column
        ):
            excuse = "its links are hardly better than chance"
        else:
            test = ratios[value[asked]], sigmoid(log_odds[asked]), inputs, is_further[asked]
            with threadpool_limits(1):  # Sums split among threads would depend on their number.
                gate = independence(*test)
                gate = gate * news(*test) if gate * weight > _NEXT_TO_NOTHING else 0
            gate *= min((weight - _FAINT) / (_CLEAR - _FAINT), 1)
            excuse = "" if gate else "what it says is known already"
        if excuse:
            verdicts.append(Verdict(None, f"{name}: ignored, since {excuse}."))
            continue
        witness = Witness(name, edges, KeyTable.of(keys, gate * ratios[:, None]))
        report = f"{name}: moves the log odds of a doubtful link by {gate * weight:.2f} on average."
        verdicts.append(Verdict(witness, report))
        said = gate * ratios[value]
        log_odds, inputs = log_odds + said, np.column_stack([inputs, said[asked]])
    return verdicts


def _silent(name: str, column: np.ndarray) -> Witness:
    return Witness(name, _edges(column), KeyTable.of(np.zeros(0, np.int64), np.zeros((0, 1))))


def weigh_by_gold(
    witnesses: Sequence[Witness],
    columns: Mapping[str, np.ndarray],
    log_odds: NDArray[np.float32],
    is_further: NDArray[np.bool_],
    labels: NDArray[np.bool_],
) -> list[Witness]:
    """Move the ratios to where they fit the gold best, by Newton's method on one at a time.

    A column that was ignored starts from no ratios, so gold can give it a voice.
    """
    known = {witness.name: witness for witness in witnesses}
    heard = [known.get(name) or _silent(name, column) for name, column in columns.items()]
    values = [np.unique(w.keys(columns[w.name], is_further), return_inverse=True) for w in heard]
    moves = [np.zeros(len(keys)) for keys, _ in values]
    total = log_odds + sum(w.log_odds(columns[w.name], is_further) for w in heard)
    kind = is_further.astype(np.intp)
    for _ in range(20):
        # What the gold changes for all cells alike is the network's to learn, not a witness's.
        surplus = np.bincount(kind, labels - sigmoid(total))
        curvature = np.bincount(kind, _doubt(total))
        total = total + np.clip(surplus / (curvature + _GOLD_PRIOR), -1, 1)[kind]
        for (_, value), move in zip(values, moves, strict=True):
            slope = np.bincount(value, labels - sigmoid(total)) - _GOLD_PRIOR * move
            step = np.clip(slope / (np.bincount(value, _doubt(total)) + _GOLD_PRIOR), -1, 1)
            move += step
            total = total + step[value]
    for witness, (keys, _), move in zip(heard, values, moves, strict=True):
        every = np.union1d(keys, witness.ratios.keys[witness.ratios.keys >= 0])
        ratios = witness.ratios.get(every)[0]
        ratios[every.searchsorted(keys)] += move
        known[witness.name] = witness._replace(ratios=KeyTable.of(every, ratios[:, None]))
    return list(known.values())


def _doubt(log_odds: np.ndarray) -> NDArray[np.float32]:
    belief = sigmoid(log_odds)
    return belief * (1 - belief)


def _edges(column: np.ndarray) -> NDArray[np.float32]:
    if column.dtype != np.float32 or len(column) == 0:
        return np.zeros(0, np.float32)
    distinct = np.unique(column)
    if len(distinct) <= len(_MARKS):
        return distinct[:-1]
    # A column that is mostly one value would leave the others a single bin.
    edges = np.unique(np.quantile(column, _MARKS, method="lower"))
    if len(edges) <= len(_MARKS) // 2:
        edges = np.union1d(edges, np.quantile(distinct, (0.2, 0.4, 0.6, 0.8), method="lower"))
    return edges[edges < distinct[-1]]


def _keys(column: np.ndarray, edges: np.ndarray, is_further: np.ndarray) -> NDArray[np.int64]:
    """The lowest bit is `is_further`. Labels are hashes, which can spare it."""
    values = 2 * edges.searchsorted(column) if column.dtype == np.float32 else column & ~1
    return values | is_further


def _log_ratios(value: np.ndarray, log_odds: np.ndarray, group: np.ndarray) -> NDArray[np.float32]:
    """Count each value's ratio within its group, and again from the beliefs that this gives."""
    weight = 4 * _doubt(log_odds)
    rows = np.flatnonzero(weight > 0.01)
    value, log_odds, weight = value[rows], log_odds[rows], weight[rows]
    is_common = np.bincount(value, minlength=len(group)) >= _FEWEST_SIGHTINGS
    sightings, ratios = np.bincount(value, weight, len(group)), np.zeros(len(group), np.float32)
    for _ in range(_RECOUNTS):
        links = np.bincount(value, weight * sigmoid(log_odds + ratios[value]), len(group))
        usual = ((np.bincount(group, links) + 1) / (np.bincount(group, sightings) + 2))[group]
        odds = (links + 2 * usual) / (sightings - links + 2 * (1 - usual))
        ratios = (np.log(odds * (1 - usual) / usual) * is_common).astype(np.float32)
    return ratios
