"""Scorers on disk. docs/models.md describes the format."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from refiner.core.version import __version__
from refiner.errors import PluginError, RefinerError
from refiner.legacy.migrations import KINDS_OF_FORMAT_1
from refiner.pipeline.model import Model
from refiner.saving.headers import damage_reported, read_header
from refiner.scorers.configured import BUILDERS

SCORER_FORMAT, SCORER_VERSION = "link-refiner scorer", 3


def encode_scorer(model: Model) -> bytes:
    """Return the file of what the last round's scorer exports."""
    rounds = model.learned.rounds
    kind, networks = model.pipeline.scorer.export(rounds[-1]) if rounds else ("", [])
    if not networks:
        raise RefinerError(
            "This run trained no scorer to save. That takes at least one iteration and, under "
            "`self_trained`, gold links or some dozens of pairs. A scorer of your own needs "
            "`export`."
        )
    version = 1 if kind in KINDS_OF_FORMAT_1 else SCORER_VERSION
    header = {"format": SCORER_FORMAT, "version": version, "written_by": __version__}
    try:
        return json.dumps({**header, "kind": kind, "networks": networks}).encode() + b"\n"
    except TypeError as error:
        raise PluginError(f"The scorer's `export` must return JSON objects: {error}.") from None


def read_scorers(paths: Sequence[str | Path]) -> dict[str, list[Any]]:
    """Return the networks of several scorer files, by kind."""
    found: dict[str, list[Any]] = {}
    for path in paths:
        content = read_header(Path(path), SCORER_FORMAT, SCORER_VERSION)
        with damage_reported(path):
            build = BUILDERS.get(content["kind"], dict)
            found.setdefault(content["kind"], []).extend(build(**p) for p in content["networks"])
    return {kind: found[kind] for kind in sorted(found) if found[kind]}
