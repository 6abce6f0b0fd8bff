"""From a batch's evidence to what the link network reads, and to what it does not know."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from refiner.evidence.batch import Evidence, opinion_of
from refiner.evidence.plugin import Plugin
from refiner.evidence.soft_links import has_links, spread_out
from refiner.features import Words
from refiner.scorers.feature_values import FeatureValues
from refiner.scorers.given_links import given_name
from refiner.scorers.interface import feature_columns
from refiner.scorers.network.candidates import choose
from refiner.scorers.network.external_features import NO_EVIDENCE
from refiner.scorers.network.link_network import NetworkInputs
from refiner.scorers.proposing import Proposer


def describe(
    proposer: Proposer | None,
    plugins: Sequence[Plugin],
    known: Collection[str],
    evidence: Evidence,
    trusts_seed: bool = False,
) -> tuple[NetworkInputs, FeatureValues, dict[str, NDArray[np.float32]]]:
    """Return the network's inputs, the external columns, and log odds that are added as they are.

    `known` names the features whose columns are inputs. The others and given links are external.
    """
    batch = evidence.batch
    plugins = [plugin for plugin in plugins if plugin.suits(batch)]
    unknown = [plugin for plugin in plugins if plugin.name not in known]
    opinions = [opinion_of(plugin, batch) for plugin in unknown if plugin.offers("opinion")]
    survey: dict[str, Any] = {}
    for plugin in plugins:
        if plugin.name in known or not plugin.offers("opinion"):
            survey |= plugin.survey(batch)
    candidates = choose(proposer, evidence._replace(opinions=opinions), survey, trusts_seed)
    cells = batch.grid.cells_of(candidates.source, candidates.target)
    columns = feature_columns(plugins, evidence, candidates)
    for name, column in survey.items():
        columns[name] = column if isinstance(column, Words) else column[cells]
    for number, links in enumerate(evidence.given):
        is_covered = has_links(batch, links)[candidates.pair]
        strength = spread_out(batch, links)[cells]
        columns[given_name(number)] = np.where(is_covered, strength, NO_EVIDENCE)
    by_cell: dict[str, Any] = {}
    by_word: dict[str, Any] = {}
    external = {}
    for name, column in columns.items():
        if name.partition(".")[0] not in known:
            external[name] = column
        else:
            (by_word if isinstance(column, Words) else by_cell)[name] = column
    return (
        NetworkInputs(batch, candidates, by_cell, by_word, trusts_seed),
        FeatureValues.of(external, candidates),
        {opinion.name: opinion.log_odds(batch)[cells] for opinion in opinions},
    )
