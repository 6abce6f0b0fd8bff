"""Fitting the network scorer to one run: to its plugins, given links and gold."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from refiner.core.tally import KeyTable
from refiner.errors import InputError
from refiner.evidence.batch import Evidence
from refiner.evidence.plugin import Plugin
from refiner.evidence.soft_links import has_links
from refiner.features.builtin.context import context
from refiner.messages import log
from refiner.scorers.feature_values import count_ratios
from refiner.scorers.given_links import given_name, sample_with_links
from refiner.scorers.interface import NOTHING_TO_LEARN, TrainingInputs
from refiner.scorers.network.external_features import (
    CalibrationSample,
    ExternalFeature,
    fit_weights,
    refit_on_gold,
    reports,
    uncertain_cells,
)
from refiner.scorers.network.fitted_network import FittedNetwork
from refiner.scorers.network.link_network import LinkNetwork
from refiner.scorers.network.training import UNKNOWN, split
from refiner.scorers.network.tuning import STYLE_ROWS, fine_tuned

_CALIBRATION_PAIRS = 2000
_PAIRS_IN_STEP = 16


def fitted(
    state: FittedNetwork, style: str, training: TrainingInputs, plugins: list[Plugin], weighs: bool
) -> FittedNetwork:
    """Weigh the external columns if `weighs`, tune on any gold, and report what came of them."""

    def weigh() -> tuple[KeyTable, list[ExternalFeature], dict[str, str], list[str]]:
        ratios, sample = _sample(state, style, training, plugins)
        features, reasons = fit_weights(sample)
        return ratios, features, reasons, list(reports(sample, features, reasons))

    if training.gold is not None and (pruning := state.network.pruning):
        # Gold may link two words that the seed has surely linked elsewhere.
        network = replace(state.network, pruning=pruning._replace(settled_above=1.0))
        state = state._replace(network=network)
    remember = training.annotated.corpus.remember
    lines: list[str] = []
    if weighs:
        ratios, external, reasons, lines = remember("weighing plugins and given links", weigh)
        state = state._replace(anchor_ratios=ratios, external_features=external)
    if training.gold is not None:
        learn = partial(_tune, state, style, training, plugins)
        network, external = remember("training on gold", learn)
        state = state._replace(network=network, is_tuned=True, external_features=external)
        if weighs:
            lines = list(reports(_sample(state, style, training, plugins)[1], external, reasons))
    for line in lines if training.is_last else ():
        log.info(line)
    return state


def _sample(
    state: FittedNetwork, style: str, training: TrainingInputs, plugins: list[Plugin]
) -> tuple[KeyTable, CalibrationSample]:
    """Return the anchors' ratios, and the candidates on which the external columns are weighed."""
    batches = sample_with_links(training.annotated, training.aligners, _CALIBRATION_PAIRS)

    def collect(evidence: Evidence) -> tuple:
        batch, output = evidence.batch, state.forward(plugins, evidence, style)
        graph = state.network.graph(output.inputs)
        log_odds = output.log_odds + sum(output.opinions.values())
        # Links that cover only some of the pairs need as many cells among those.
        covered = [has_links(batch, links)[output.candidates.pair] for links in evidence.given]
        draw = partial(uncertain_cells, log_odds, 1 / len(batches), batch.first)
        rows = reduce(np.union1d, map(draw, covered), draw(True))
        ends = graph.words[graph.source[rows]], graph.words[graph.target[rows]]
        inputs = np.hstack([graph.cells[rows], *ends])
        if "context" not in state.network.features:  # It knows those links by message passing.
            inputs = np.hstack([inputs, context(batch, output.candidates).values[:, rows].T])
        return output.external, rows, log_odds, output.is_further(), inputs

    values, rows, *arrays = zip(*training.annotated.stream(collect, batches), strict=True)
    ratios, starts = count_ratios(values), np.cumsum([0, *map(len, arrays[0])])
    tested = np.concatenate([drawn + start for drawn, start in zip(rows, starts, strict=False)])
    columns = _joined([part.numbers(ratios, keep_labels=True) for part in values])
    log_odds, is_further, inputs = map(np.concatenate, arrays)
    given = list(map(given_name, range(training.aligners)))
    return ratios, CalibrationSample(log_odds, is_further, inputs, tested, columns, given)


def _tune(
    state: FittedNetwork, style: str, training: TrainingInputs, plugins: list[Plugin]
) -> tuple[LinkNetwork, list[ExternalFeature]]:
    """Fit the external features to the gold, and then the network to what they leave."""
    annotated, gold = training.annotated, training.gold
    assert gold is not None

    def label(evidence: Evidence) -> tuple:
        output = state.forward(plugins, evidence, style)
        usable, is_link = gold.labels(evidence.batch, output.candidates)
        pairs = np.unique(output.candidates.pair[usable])
        labels = np.where(usable, is_link, UNKNOWN)
        opinions = sum(output.opinions.values(), np.zeros_like(output.log_odds))
        graph = state.network.graph(output.inputs)
        examples = list(split(graph, pairs, labels, STYLE_ROWS[style]))
        rows = np.isin(output.candidates.pair, pairs)
        columns = output.external.numbers(state.anchor_ratios, keep_labels=True)
        columns = {name: column[rows] for name, column in columns.items()}
        by_cell = output.log_odds, opinions, output.is_further(), labels
        return examples, columns, *(values[rows] for values in by_cell)

    groups, parts, *arrays = zip(
        *annotated.stream(label, annotated.corpus.batches_with(gold.pairs)), strict=True
    )
    examples, columns = [example for group in groups for example in group], _joined(parts)
    log_odds, opinions, is_further, labels = map(np.concatenate, arrays)
    if not (labels == 1).any() or not (labels == 0).any():
        raise InputError(NOTHING_TO_LEARN)
    known = labels != UNKNOWN
    decided = {name: column[known] for name, column in columns.items()}
    by_cell = log_odds + opinions, is_further, labels == 1
    external = refit_on_gold(state.external_features, decided, *(part[known] for part in by_cell))
    weighed = (w.log_odds(columns[w.name], is_further) for w in external if w.name in columns)
    offsets = sum(weighed, opinions)
    shares = np.split(offsets, np.cumsum([len(example.labels) for example in examples]))
    for example, share in zip(examples, shares, strict=False):
        example.offset[:] = share
    moved = max(0.65, len(examples) / (len(examples) + 100))
    weights = fine_tuned(state.network.weights, examples, moved, _PAIRS_IN_STEP)
    return replace(state.network, weights=weights), external


def _joined(parts: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Join the batches' columns. An empty one cannot show whether it holds numbers or labels."""
    filled = [part for part in parts if any(map(len, part.values()))]
    names = [name for name in (filled or [{}])[0] if all(name in part for part in filled)]
    return {name: np.concatenate([part[name] for part in filled]) for name in names}
