"""The plugin contract. See docs/plugins.md."""

from refiner.core.cache import cache_folder
from refiner.core.letters import Letters
from refiner.core.ranges import Positive, Share, Weight
from refiner.features.batch import Batch, Parses, Side
from refiner.features.contract import (
    Anchors,
    Candidates,
    ColumnBlock,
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
    "ColumnBlock",
    "Labels",
    "Letters",
    "Parses",
    "Positive",
    "Sentence",
    "Share",
    "Side",
    "Strings",
    "Suggestions",
    "TargetAnchors",
    "Weight",
    "WordList",
    "Words",
    "cache_folder",
    "feature",
    "sentence_feature",
]
