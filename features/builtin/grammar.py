"""Each word's part in its sentence, on whichever sides are parsed."""

import numpy as np

from refiner.features import Batch, Candidates, Parses, Words, feature

_TAGS = {
    "determiner": "DET",
    "adposition": "ADP",
    "auxiliary": "AUX",
    "pronoun": "PRON",
    "particle": "PART",
    "coordinator": "CCONJ",
    "subordinator": "SCONJ",
    "noun": "NOUN",
    "name": "PROPN",
    "verb": "VERB",
    "adjective": "ADJ",
    "adverb": "ADV",
}
# Universal Dependencies' relations, and those of spaCy's English models.
_RELATIONS = {
    "subject": "nsubj nsubjpass expl",
    "object": "obj dobj iobj",
    "governs_its_noun": "prep agent",
    "marks_its_noun": "case",
    "helps_its_verb": "aux auxpass",
    "possessor": "poss nmod:poss",
    "part_of_a_word": "compound flat fixed prt",
}


@feature("grammar", needs_parses="either")
def grammar(batch: Batch, candidates: Candidates) -> dict[str, Words]:
    """Each word's part of speech and relation, and on which side its governor stands."""
    return Words.by_name(_columns(batch.parses), _columns(batch.target_parses))


def _columns(parses: Parses | None) -> dict[str, np.ndarray]:
    if parses is None:
        return {}
    numbers = {tag: number for number, tag in enumerate(_TAGS.values())}
    groups = {name: n for n, names in enumerate(_RELATIONS.values()) for name in names.split()}
    tag = parses.tags.map(lambda name: numbers.get(name, -1), np.int8)
    group = parses.relations.map(lambda r: groups.get(r, groups.get(r.split(":")[0], -1)), np.int8)
    step = np.where(parses.heads < 0, 0, parses.heads - np.arange(len(parses.heads)))
    return {
        **{name: tag == number for number, name in enumerate(_TAGS)},
        **{name: group == number for number, name in enumerate(_RELATIONS)},
        "governor_side": np.sign(step),
        "governor_nearness": np.sign(step) / np.maximum(np.abs(step), 1),
    }
