"""Scorers on disk. docs/models.md describes the format."""

import json
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np

from refiner.core.version import __version__
from refiner.errors import RefinerError
from refiner.pipeline.headers import damage_reported, read_header
from refiner.pipeline.model import Model
from refiner.scorers.self_trained.classifier import Network

SCORER_FORMAT, SCORER_VERSION = "link-refiner scorer", 1


def encode_scorer(model: Model) -> bytes:
    """Return the gold-trained networks if there are any, and otherwise the self-trained one."""
    last = model.learned.rounds[-1] if model.learned.rounds else None
    kind = "gold_trained" if getattr(last, "gold_trained", None) else "self_trained"
    if not getattr(last, kind, None):
        raise RefinerError(
            "This run trained no scorer to save. That takes the discriminative scorer, at least "
            "one iteration, and either gold links or some dozens of pairs."
        )
    networks = [
        {field.name: np.asarray(getattr(network, field.name)).tolist() for field in fields(network)}
        for network in getattr(last, kind)
    ]
    header = {"format": SCORER_FORMAT, "version": SCORER_VERSION, "written_by": __version__}
    return json.dumps({**header, "kind": kind, "networks": networks}).encode() + b"\n"


def read_scorers(paths: Sequence[str | Path]) -> dict[str, list[Network]]:
    """Return the networks of several scorer files, by kind."""
    found: dict[str, list[Network]] = {"self_trained": [], "gold_trained": []}
    for path in paths:
        content = read_header(Path(path), SCORER_FORMAT, SCORER_VERSION)
        with damage_reported(path):
            found[content["kind"]] += [Network.checked(**part) for part in content["networks"]]
    return {kind: networks for kind, networks in found.items() if networks}
