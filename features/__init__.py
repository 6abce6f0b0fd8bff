"""The plugin contract. See docs/plugins.md."""

from refiner.features.batch import Batch, Parses, Side
from refiner.features.contract import Anchors, Candidates, Labels, Sentence, Suggestions
from refiner.features.registry import feature, sentence_feature
from refiner.features.strings import Strings

__all__ = [
    "Anchors",
    "Batch",
    "Candidates",
    "Labels",
    "Parses",
    "Sentence",
    "Side",
    "Strings",
    "Suggestions",
    "feature",
    "sentence_feature",
]
