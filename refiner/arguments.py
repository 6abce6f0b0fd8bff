"""The arguments that `align_sentences` and `filter_pairs` share."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from refiner.aligner import Aligner, model_of
from refiner.errors import ConfigError
from refiner.messages import setting
from refiner.pipeline.model import Model
from refiner.pipeline.resources import Resources
from refiner.saving.models import open_model
from refiner.settings.parts import Settings


def given_model(
    model: Aligner | str | Path | None, threads: int | None, device: str, settings: Settings
) -> tuple[Model | None, Resources]:
    """Return the model that a function's argument stands for, and what it may use."""
    if isinstance(model, Aligner):
        known, resources = model_of(model)
        if settings:
            wanted = setting(*next(iter(settings.items())))
            raise ConfigError("An Aligner keeps its settings. Make or load it with " + wanted + ".")
        device = resources.device if device == "auto" else device
        return known, replace(resources, threads=threads or resources.threads, device=device)
    if not isinstance(model, str | PathLike | None):
        raise ConfigError(f"model = {model!r:.80} is no Aligner, and no saved model's folder.")
    opened = None if model is None else open_model(model, settings, ())
    return opened, Resources(threads=threads, device=device)


def checked_languages(languages: object) -> tuple[str, str] | None:
    """Take "en,fr" too, as `Aligner` does."""
    match languages.split(",") if isinstance(languages, str) else languages:
        case None:
            return None
        case [str(source), str(target)]:
            return source.strip(), target.strip()
    raise ConfigError(f'languages = {languages!r} is not two codes, such as ("en", "fr").')
