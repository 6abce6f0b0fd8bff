"""Scorers on disk. docs/models.md describes the format."""

import json
from base64 import b64decode, b64encode
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from refiner.core.version import __version__
from refiner.errors import RefinerError
from refiner.pipeline.model import Model
from refiner.saving.headers import damage_reported, read_header
from refiner.scorers.network.fitted_network import FittedNetwork as FittedNetwork
from refiner.scorers.network.link_network import LinkNetwork
from refiner.scorers.self_trained.classifier import Network

SCORER_FORMAT, SCORER_VERSION = "link-refiner scorer", 2


def encode_scorer(model: Model) -> bytes:
    """Return the link network, or else the gold-trained classifiers, or else the self-trained."""
    last = model.learned.rounds[-1] if model.learned.rounds else None
    if isinstance(last, FittedNetwork):
        version, kind, networks = SCORER_VERSION, "link_network", [_encoded(last.network)]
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


def _plain(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in fields.items()}


def _encoded(network: LinkNetwork) -> dict[str, Any]:
    arrays = {
        name: {"shape": values.shape, "float32": b64encode(values.astype("<f4").tobytes()).decode()}
        for name, values in {"scaling": network.scaling, **network.weights}.items()
    }
    return {
        "cell_inputs": network.cell_inputs,
        "word_inputs": network.word_inputs,
        "arrays": arrays,
    }


def _link_network(cell_inputs: list, word_inputs: list, arrays: dict) -> LinkNetwork:
    weights = {
        name: np.frombuffer(b64decode(part["float32"]), "<f4")
        .reshape(part["shape"])
        .astype(np.float32)
        for name, part in dict(arrays).items()
    }
    cells, words = (list(map(str, inputs)) for inputs in (cell_inputs, word_inputs))
    return LinkNetwork(cells, words, weights.pop("scaling"), weights)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "link_network": _link_network,
    "self_trained": Network.checked,
    "gold_trained": Network.checked,
}
