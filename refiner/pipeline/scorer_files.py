"""Scorers on disk. docs/models.md describes the format."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from refiner.core.version import __version__
from refiner.errors import RefinerError
from refiner.pipeline.headers import damage_reported, read_header
from refiner.pipeline.model import Model
from refiner.scorers.network.link_network import LinkNetwork
from refiner.scorers.network.state import State as NetworkState
from refiner.scorers.self_trained.classifier import Network

SCORER_FORMAT, SCORER_VERSION = "link-refiner scorer", 2


def encode_scorer(model: Model) -> bytes:
    """Return the link network, or else the gold-trained classifiers, or else the self-trained."""
    last = model.learned.rounds[-1] if model.learned.rounds else None
    if isinstance(last, NetworkState):
        version, kind, networks = SCORER_VERSION, "link_network", [_plain(asdict(last.network))]
    else:  # Earlier releases can read these too.
        version, kind = 1, "gold_trained" if getattr(last, "gold_trained", None) else "self_trained"
        networks = [_plain(asdict(network)) for network in getattr(last, kind, ())]
    if not networks:
        raise RefinerError(
            "This run trained no scorer to save. That takes at least one iteration and, under "
            "`fast`, either gold links or some dozens of pairs."
        )
    header = {"format": SCORER_FORMAT, "version": version, "written_by": __version__}
    return json.dumps({**header, "kind": kind, "networks": networks}).encode() + b"\n"


def read_scorers(paths: Sequence[str | Path]) -> dict[str, list[Any]]:
    """Return the networks of several scorer files, by kind."""
    found: dict[str, list[Any]] = {}
    for path in paths:
        content = read_header(Path(path), SCORER_FORMAT, SCORER_VERSION)
        with damage_reported(path):
            build = _BUILDERS[content["kind"]]
            found.setdefault(content["kind"], []).extend(build(**p) for p in content["networks"])
    return {kind: found[kind] for kind in sorted(found) if found[kind]}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    return np.asarray(value).tolist()


def _link_network(
    cell_inputs: list, word_inputs: list, scaling: list, weights: dict
) -> LinkNetwork:
    arrays = {name: np.array(values, np.float32) for name, values in dict(weights).items()}
    names = (list(map(str, inputs)) for inputs in (cell_inputs, word_inputs))
    return LinkNetwork(next(names), next(names), np.array(scaling, np.float32), arrays)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "link_network": _link_network,
    "self_trained": Network.checked,
    "gold_trained": Network.checked,
}
