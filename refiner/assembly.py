"""From what a user names (a config, settings, plugin files, a saved model) to a pipeline."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from refiner.config import Config, load_tables, overridden
from refiner.errors import ConfigError, PluginError
from refiner.features.registry import FEATURES
from refiner.model import Model
from refiner.pipeline import Pipeline
from refiner.registry import load_plugin_file
from refiner.saving import read_model
from refiner.seeds.base import SEEDS

Settings = Mapping[str, Any]
Paths = Sequence[str | Path]

_FREE_AFTER_TRAINING = ("search", "symmetrize", "max_length")


def load_plugins(paths: Paths) -> list[str]:
    """Run plugin files, and return the names of the features that they define."""
    features = []
    for path in [paths] if isinstance(paths, str | Path) else paths:
        module = load_plugin_file(path)
        if not FEATURES.defined_in(module) and not SEEDS.defined_in(module):
            raise PluginError(
                f'The plugin {path} defines no feature or seed. Mark one with @feature("name").'
            )
        features += FEATURES.defined_in(module)
    return features


def build_pipeline(config: str | Path | Settings, settings: Settings, plugins: Paths) -> Pipeline:
    tables = load_tables(config)
    if isinstance(tables["features"], dict):
        tables["features"] = dict.fromkeys(load_plugins(plugins), True) | tables["features"]
    return Pipeline.of(Config.of(overridden(tables, settings)))


def open_model(path: str | Path, settings: Settings, plugins: Paths) -> Model:
    """Load a model. Only settings that training did not depend on may be changed."""
    defined = load_plugins(plugins)
    tables, learned = read_model(path)
    saved = Pipeline.of(Config.of(tables))
    if not settings and not defined:
        return Model(saved, learned)
    tables["features"] = dict.fromkeys(defined, True) | tables["features"]
    wanted = Pipeline.of(Config.of(overridden(tables, settings)))
    before, after = _fixed_by_training(saved), _fixed_by_training(wanted)
    if changed := sorted(key for key in before | after if before.get(key) != after.get(key)):
        raise ConfigError(
            f"{changed[0]} differs from what {path} was trained with. Train again, or change only "
            f"search.*, symmetrize, max_length and features that give an opinion, like the encoder."
        )
    wanted.check(has_scorer_input=False)
    wanted.prepare()
    # An association seed must search as it did when the rounds after it were trained.
    return Model(replace(wanted, seed=saved.seed) if learned.rounds else wanted, learned)


def _fixed_by_training(pipeline: Pipeline) -> dict[str, Any]:
    tables = pipeline.config.tables()
    features = tables.pop("features")
    fixed = {key: value for key, value in tables.items() if key not in _FREE_AFTER_TRAINING}
    for plugin in pipeline.plugins:
        if not plugin.is_only_an_opinion:
            fixed[f"features.{plugin.name}"] = features[plugin.name]
    return fixed
