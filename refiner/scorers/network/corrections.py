"""What the link network learns from corrections. docs/method.md describes the steps."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.decoding.corrected import Corrections
from refiner.decoding.decoder import sigmoid
from refiner.evidence.batch import Evidence
from refiner.evidence.plugin import Plugin
from refiner.formats.corrections import Correction, correction_log, is_plainly_partial, pair_key
from refiner.scorers.network.fitted_network import FittedNetwork
from refiner.scorers.network.link_network import LinkNetwork
from refiner.scorers.network.propagation import Weights, forward
from refiner.scorers.network.training import UNKNOWN, Example, joined, split
from refiner.scorers.network.tuning import STYLE_ROWS, fine_tuned, mean_weights

_FOLDS, _PAIRS_IN_STEP = 4, 4
# With n pairs, the weights move by _MOST_SHARE * n / (n + _PAIRS_FOR_HALF) of the way.
_MOST_SHARE, _PAIRS_FOR_HALF = 0.95, 12
# The shares of the network's sure links that a careful user may drop, and move to other words.
_SURE, _MAY_DROP, _MAY_MOVE = 0.9, 0.1, 0.3


class CorrectedPair(NamedTuple):
    """One pair's candidates, as the network believes in them and as the user rules on them."""

    pieces: list[Example]  # A long pair has several.
    belief: NDArray[np.float32]
    is_decided: NDArray[np.bool_]
    is_link: NDArray[np.bool_]  # Where it is not decided, the link is a possible one.
    correction: Correction

    @property
    def is_predicted(self) -> NDArray[np.bool_]:
        return self.belief > 0.5

    @property
    def is_error(self) -> NDArray[np.bool_]:
        return self.is_decided & (self.is_link != self.is_predicted)

    @property
    def doubt(self) -> NDArray[np.float32]:
        return np.minimum(self.belief, 1 - self.belief)

    @property
    def is_outlier(self) -> bool:
        """Whether it seems to be no translation, or carelessly linked."""
        links = (self.is_predicted ^ self.is_error).sum()
        shorter, longer = sorted(map(len, self.correction.key))
        if is_plainly_partial(links, shorter) or links > shorter + longer:
            return True
        is_sure, added = self.belief > _SURE, self.is_error[~self.is_predicted].sum()
        allowed = 1 + _MAY_DROP * is_sure.sum() + min(added, _MAY_MOVE * is_sure.sum())
        return bool(self.is_error[is_sure].sum() > allowed)


def tuned_on_corrections(
    state: FittedNetwork,
    style: str,
    plugins: list[Plugin],
    batches: Iterable[Evidence],
    corrections: Corrections,
) -> LinkNetwork:
    """Return the tuned network, or the state's own if the corrections are to teach nothing."""
    # A pair that is corrected in two splits is still one pair.
    distinct = {
        pair_key(*pair.correction.key): pair
        for evidence in batches
        for pair in _pairs_of(state, style, plugins, evidence, corrections)
    }
    pairs = _without_outliers(list(filter(_has_news, distinct.values())))
    if len(pairs) < 2:
        correction_log.info(
            f"The model could learn from {len(pairs)} of the {len(distinct):,} corrected pair(s). "
            f"That is too few, so no other pair changes."
        )
        return state.network
    start, examples, folds = state.network.weights, _labelled(pairs), min(_FOLDS, len(pairs))
    share = _MOST_SHARE * len(pairs) / (len(pairs) + _PAIRS_FOR_HALF)
    tuned, more_errors = [], list[float]()
    for fold in range(folds):
        others = [piece for n, pair in enumerate(examples) if n % folds != fold for piece in pair]
        tuned.append(fine_tuned(start, others, share, _PAIRS_IN_STEP))
        more_errors += (_errors(tuned[-1], e) - _errors(start, e) for e in examples[fold::folds])
    # So few pairs often look a little worse by chance, hence the margin of one standard error.
    if np.mean(more_errors) > np.std(more_errors, ddof=1) / np.sqrt(len(pairs)):
        correction_log.warning(
            f"What some of the {len(pairs):,} corrected pairs teach makes the others worse, so "
            f"each holds for its own pair only. Pairs with all their errors mended teach best."
        )
        return state.network
    return replace(state.network, weights=mean_weights(tuned))


def _pairs_of(
    state: FittedNetwork,
    style: str,
    plugins: list[Plugin],
    evidence: Evidence,
    corrections: Corrections,
) -> Iterator[CorrectedPair]:
    batch, output = evidence.batch, state.forward(plugins, evidence, style)
    candidates, graph = output.candidates, state.network.graph(output.inputs)
    offset = sum(state.added(output).values(), np.zeros_like(output.log_odds))
    belief = sigmoid(output.log_odds + offset)
    is_decided, is_link = corrections.labels(batch, candidates)
    whole_pair = batch.whole.source.pair[candidates.source]
    for number, correction in corrections.in_batch(batch):
        if len(rows := np.flatnonzero(whole_pair == number)):
            pieces = np.unique(candidates.pair[rows])
            examples = [
                example._replace(offset=offset[candidates.pair == piece])
                for piece, example in zip(
                    pieces, split(graph, pieces, offset, STYLE_ROWS[style]), strict=True
                )
            ]
            yield CorrectedPair(examples, belief[rows], is_decided[rows], is_link[rows], correction)


def _has_news(pair: CorrectedPair) -> bool:
    """A correction that only repeats some of the network's choices is as good as none."""
    return bool(pair.is_error.any() or (pair.is_decided | pair.is_link).all())


def _without_outliers(pairs: Sequence[CorrectedPair]) -> list[CorrectedPair]:
    if outliers := [pair for pair in pairs if pair.is_outlier]:
        source = " ".join(outliers[0].correction.source)
        example = source if len(source) <= 60 else source[:60] + "…"
        correction_log.warning(
            f"{len(outliers):,} corrected pair(s) differ too much from the model to learn from, "
            f"such as {example!r}. Each keeps the links that you gave it."
        )
    return [pair for pair in pairs if not pair.is_outlier]


def _labelled(pairs: Sequence[CorrectedPair]) -> list[list[Example]]:
    """Label a cell that the user let stand with its chance of being a link, given just that.

    Users mend only some errors, and often only of one kind. As in learning from positive and
    unlabelled examples, the share that they mend is estimated: for wrong links and for missed
    ones, it is the number mended over the number that the network expects.
    """
    mended, expected = np.zeros(2), np.zeros(2)
    for pair in pairs:
        if not (pair.is_decided | pair.is_link).all():
            mended += np.bincount(pair.is_predicted, pair.is_error, 2)
            expected += np.bincount(pair.is_predicted, pair.doubt, 2)
    share_mended, examples = mended / np.maximum(np.maximum(expected, mended), 1e-9), []
    for pair in pairs:
        share = share_mended[pair.is_predicted.astype(int)]
        error = pair.doubt * (1 - share) / (1 - pair.doubt * share)
        labels = np.where(pair.is_link, UNKNOWN, np.abs(pair.is_predicted - error))
        labels = np.where(pair.is_decided, pair.is_link, labels).astype(np.float32)
        by_piece = np.split(labels, np.cumsum([len(piece.source) for piece in pair.pieces])[:-1])
        examples.append([p._replace(labels=y) for p, y in zip(pair.pieces, by_piece, strict=True)])
    return examples


def _errors(weights: Weights, pieces: Sequence[Example]) -> float:
    """Return the expected number of wrong and missed links."""
    trace = forward(weights, joined(pieces), pieces[0].style @ weights["style"])
    is_predicted = trace.log_odds + np.concatenate([piece.offset for piece in pieces]) > 0
    labels = np.concatenate([piece.labels for piece in pieces])
    return float(np.abs(labels - is_predicted)[labels != UNKNOWN].sum())
