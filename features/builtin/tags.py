"""Parts of speech, from which a scorer learns how the gold links function words."""

import numpy as np

from refiner.features import Batch, Candidates, feature

_GROUPS = {
    "determiner": ("DET",),
    "adposition": ("ADP",),
    "auxiliary": ("AUX",),
    "pronoun": ("PRON",),
    "particle": ("PART",),
    "conjunction": ("CCONJ", "SCONJ"),
    "noun": ("NOUN", "PROPN"),
    "verb": ("VERB",),
    "modifier": ("ADJ", "ADV", "NUM"),
}
_GROUP_OF = {tag: number for number, tags in enumerate(_GROUPS.values()) for tag in tags}


@feature("tags", needs_parses=True)
def tags(batch: Batch, candidates: Candidates) -> dict[str, np.ndarray]:
    """The source word's universal part of speech, in broad groups."""
    assert batch.parses is not None
    group = batch.parses.tags.map(lambda tag: _GROUP_OF.get(tag, -1), np.int8)[candidates.source]
    return {name: group == number for number, name in enumerate(_GROUPS)}
