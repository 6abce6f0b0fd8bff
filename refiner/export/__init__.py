"""What links are made for: lexicons, phrase pairs, projected labels and subword links."""

from refiner.export.lexicon import Entry, build_lexicon
from refiner.export.phrases import extract_phrases
from refiner.projection.tokens import project_labels, project_spans

__all__ = ["Entry", "build_lexicon", "extract_phrases", "project_labels", "project_spans"]
