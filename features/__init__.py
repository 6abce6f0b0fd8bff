"""The plugin contract. See docs/plugins.md."""

from refiner.core.letters import Letters
from refiner.features.batch import Batch, Parses, Side
from refiner.features.contract import (
    Anchors,
    Candidates,
    Labels,
    Sentence,
    Suggestions,
    TargetAnchors,
    WordList,
    Words,
)
from refiner.features.decorators import feature, sentence_feature
from refiner.features.strings import Strings

__all__ = [
    "Anchors",
    "Batch",
    "Candidates",
    "Labels",
    "Letters",
    "Parses",
    "Sentence",
    "Side",
    "Strings",
    "Suggestions",
    "TargetAnchors",
    "WordList",
    "Words",
    "feature",
    "sentence_feature",
]
