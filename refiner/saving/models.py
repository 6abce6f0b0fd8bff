"""Models on disk. docs/models.md describes the format."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from refiner.core.storage import Packed
from refiner.errors import ConfigError, PluginError, RefinerError
from refiner.formats.text.output import write_errors_named
from refiner.pipeline.model import Learned, Model
from refiner.saving.model_files import holds_only_a_model, move_files, read_files, write_files
from refiner.scorers.interface import SCORERS
from refiner.seeds.interface import SEEDS
from refiner.settings.config import overridden
from refiner.settings.parts import Paths, Pipeline, Settings, load_plugins, pipeline_of

_FREE_AFTER_TRAINING = (
    "search",
    "symmetrize",
    "max_length",
    "cut_long_pairs",
    "tokenize",
    "languages",
)


@contextmanager
def model_folder(path: str | Path) -> Iterator[Path]:
    """Yield a draft folder that takes the name `path` if the block ends well.

    Enter this before training: it fails at once if the model could not be written.
    """
    final = Path(path).resolve()
    is_empty = final.is_dir() and not any(final.iterdir())
    if final.exists() and not is_empty and not holds_only_a_model(final):
        raise RefinerError(f"{path} exists and is not a saved model. Name a new folder.")
    draft = final.with_name(f".{final.name[:40]}.{secrets.token_hex(4)}.part")
    with write_errors_named(path, "save elsewhere"):
        draft.mkdir()
    try:
        yield draft
        with write_errors_named(path, "save elsewhere"):
            move_files(draft, final)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def write_model(model: Model, folder: Path, name: object) -> None:
    pipeline = model.pipeline
    try:
        packed = Packed.of(_needed_part(model))
    except TypeError as error:
        raise PluginError(
            f"The model cannot be saved: {error}. The `fit` of a seed or a scorer, and the `learn` "
            f"of a feature, must return arrays, numbers, strings, and lists and dicts of those."
        ) from None
    write_files(folder, name, pipeline.portable_config().tables(), packed)


def open_model(path: str | Path, settings: Settings, plugins: Paths) -> Model:
    """Load a model. Only settings that training did not depend on may be changed."""
    defined = load_plugins(plugins)
    tables, learned = read_files(path, _import_records)
    saved = pipeline_of(tables)
    if not settings and not defined:
        return Model(saved, learned)
    tables["features"] = dict.fromkeys(defined, True) | tables["features"]
    wanted = pipeline_of(overridden(tables, settings))
    before, after = _fixed_by_training(saved), _fixed_by_training(wanted)
    if changed := sorted(key for key in before | after if before.get(key) != after.get(key)):
        raise ConfigError(
            f"{changed[0]} differs from what {path} was trained with. Train again, or change only "
            f"search.*, scorer.style, symmetrize, max_length, cut_long_pairs, tokenize, languages "
            f"and features that give an opinion, like the encoder."
        )
    wanted.check()
    # An association seed must search as it did when the rounds after it were trained.
    pipeline = replace(wanted, seed=saved.seed) if learned.rounds else wanted
    return Model(pipeline, learned, wanted.config.features != saved.config.features)


def _fixed_by_training(pipeline: Pipeline) -> dict[str, Any]:
    tables = pipeline.config.tables()
    features = tables.pop("features")
    fixed = {key: value for key, value in tables.items() if key not in _FREE_AFTER_TRAINING}
    fixed["scorer"].pop("style", None)
    for plugin in pipeline.plugins:
        if not plugin.is_only_an_opinion:
            fixed[f"features.{plugin.name}"] = features[plugin.name]
    return fixed


def _import_records(tables: dict[str, Any]) -> None:
    SEEDS.get(tables["seed"]["name"])
    SCORERS.get(tables["scorer"]["name"])


def _needed_part(model: Model) -> Learned:
    learned = model.learned
    if not learned.rounds or model.pipeline.scorer.reads_previous:
        return learned
    *earlier, last = learned.rounds
    return replace(learned, seed=None, rounds=[None] * len(earlier) + [last])
