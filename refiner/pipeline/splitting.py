"""How a job splits raw text, if none of its outputs counts tokens."""

from refiner.formats.text.tokenizing import FINE, NEUTRAL, SPACES_ONLY, WORD_SPLITTERS
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.model import Model
from refiner.pipeline.resources import Resources
from refiner.settings.parts import Pipeline


def raw_text_rules(
    start: Model | Pipeline, inputs: Inputs, resources: Resources
) -> tuple[str, str] | None:
    """Choose rules as fine as whatever else reads the tokens allows. None is for spaces alone."""
    if inputs.has_token_files and not inputs.tokenize:
        return None
    neutral = NEUTRAL, NEUTRAL
    if inputs.has_token_files or resources.has_parser:
        return inputs.languages or neutral
    if isinstance(start, Model) and start.knows_words:  # They must be split as in training.
        return start.config.languages or inputs.languages or neutral
    source, target = (
        code if code[:2].lower() in WORD_SPLITTERS or code == SPACES_ONLY else FINE
        for code in inputs.languages or (FINE, FINE)
    )
    return source, target
