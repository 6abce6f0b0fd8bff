"""From a batch's evidence to what the link network reads, and to what it does not know."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from refiner.evidence.batch import Evidence, opinion_of
from refiner.evidence.plugin import Plugin
from refiner.evidence.results import Results, single_columns
from refiner.evidence.soft_links import has_links, spread_out
from refiner.features import ColumnBlock, Words
from refiner.scorers.feature_values import FeatureValues
from refiner.scorers.given_links import given_name
from refiner.scorers.interface import feature_results
from refiner.scorers.network.candidates import choose
from refiner.scorers.network.external_features import NO_EVIDENCE
from refiner.scorers.network.link_network import NetworkInputs
from refiner.scorers.network.pruning import Pruning
from refiner.scorers.proposing import Proposer


def describe(
    proposer: Proposer | None,
    plugins: Sequence[Plugin],
    known: Collection[str],
    evidence: Evidence,
    pruning: Pruning,
) -> tuple[NetworkInputs, FeatureValues, dict[str, NDArray[np.float32]]]:
    """Return the network's inputs, the external columns, and log odds that are added as they are.

    `known` names the features whose columns are inputs. The others and given links are external.
    """
    batch, opinions = evidence.batch, []
    survey: Results = {}
    for plugin in plugins:
        if plugin.name not in known and plugin.offers("opinion") and plugin.suits(batch):
            opinions.append(opinion_of(plugin, batch))
        elif plugin.offers("survey") and plugin.suits(batch):
            survey |= plugin.survey(batch)
    dense: Any = single_columns(survey)
    candidates = choose(proposer, evidence._replace(opinions=opinions), dense, pruning)
    cells = batch.grid.cells_of(candidates.source, candidates.target)
    results = feature_results(plugins, evidence, candidates)
    results |= {name: _at(cells, part) for name, part in survey.items()}
    for number, links in enumerate(evidence.given):
        is_covered = has_links(batch, links)[candidates.pair]
        strength = spread_out(batch, links)[cells]
        results[given_name(number)] = np.where(is_covered, strength, NO_EVIDENCE)
    inputs, external = NetworkInputs(batch, candidates, [], [], [], pruning), {}
    for name, part in results.items():
        if name.partition(".")[0] in known:
            _add(inputs, name, part)
        else:
            external[name] = part
    return (
        inputs,
        FeatureValues.of(single_columns(external), candidates),
        {opinion.name: opinion.log_odds(batch)[cells] for opinion in opinions},
    )


def _at(cells: NDArray[np.int64], part: Any) -> Any:
    """Cut a survey's columns down to some cells. Those about words stay whole."""
    if isinstance(part, ColumnBlock):
        return ColumnBlock(part.names, _at(cells, part.values))
    return part if isinstance(part, Words) else part.take(cells, axis=-1)


def _add(inputs: NetworkInputs, name: str, part: Any) -> None:
    if isinstance(part, Words):
        for blocks, side in zip((inputs.source, inputs.target), part, strict=True):
            blocks += [] if side is None else [ColumnBlock((name,), side[None])]
    elif not isinstance(part, ColumnBlock):
        inputs.cells.append(ColumnBlock((name,), part[None]))
    elif isinstance(part.values, Words):
        inputs.source.append(ColumnBlock(part.names, part.values.source))
        inputs.target.append(ColumnBlock(part.names, part.values.target))
    else:
        inputs.cells.append(part)
