"""What each cell of a training pair should be, in each style."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from corpora import Linked, Sentence

from refiner import Parse
from refiner.scorers.network.training import UNKNOWN

_POSSIBLE = 0.35
# How often guidelines link a word without a counterpart to its content word's counterpart.
_NEARLY_ALWAYS, _MOSTLY, _SOMETIMES = 0.9, 0.7, 0.45
_ATTACHMENT = {
    **dict.fromkeys(("det", "aux", "auxpass", "expl", "clf", "fixed", "prt"), _NEARLY_ALWAYS),
    **dict.fromkeys(("case", "prep", "agent", "neg"), _MOSTLY),
    **dict.fromkeys(("mark", "cop"), _SOMETIMES),
}
_ATTACHED_PRONOUNS = ("nsubj", "nsubjpass", "poss", "nmod:poss")
_TAGS = ("DET", "ADP", "AUX", "PRON", "PART", "CCONJ", "NOUN", "PROPN", "VERB", "ADJ", "ADV")


class Labelled(NamedTuple):
    source: Sentence
    target: Sentence
    labels: np.ndarray  # By style, source word and target word.

    def swapped(self) -> "Labelled":
        return Labelled(self.target, self.source, self.labels.swapaxes(1, 2))


def labelled(pair: Linked, links_punctuation: bool = True) -> Labelled:
    """Where the guidelines never link punctuation, its cells say nothing."""
    sides = pair.source, pair.target
    literal = np.zeros([len(side.words) for side in sides], np.float32)
    for links, value in ((pair.possible, _POSSIBLE), (pair.sure, 1)):
        for link in links:
            literal[link] = value
    labels = np.stack([_attached(sides, literal), literal])
    if not links_punctuation:
        left, right = ([not any(map(str.isalnum, word)) for word in side.words] for side in sides)
        labels[:, np.outer(left, right)] = UNKNOWN
    return Labelled(*sides, labels)


def _attached(sides: tuple[Sentence, Sentence], literal: np.ndarray) -> np.ndarray:
    """Link each unlinked function word to the counterparts of the content word that it serves."""
    labels = literal.copy()
    for sentence, links, result in zip(
        sides, (literal, literal.T), (labels, labels.T), strict=True
    ):
        is_linked = (links == 1).any(axis=1)
        if not sentence.parses:
            _mask_unlinked(sentence.words, links, result)
            continue
        hosts = hosts_of(sentence.parses[-1])
        for word, (host, share) in hosts.items():
            if not is_linked[host] and host in hosts:
                host = hosts[host][0]
            if not is_linked[word]:
                result[word] = np.maximum(result[word], share * (links[host] == 1))
    return labels


def hosts_of(parse: Parse) -> dict[int, tuple[int, float]]:
    """spaCy's English models put prepositions and copulas above their content words."""
    complements = defaultdict(list)
    for word, (head, relation) in enumerate(zip(parse.heads, parse.relations, strict=True)):
        if relation in ("pobj", "attr", "acomp"):
            complements[head].append(word)
    hosts = {}
    for word, (head, relation, tag) in enumerate(zip(*parse[:3], strict=True)):
        general = "prt" if relation == "compound:prt" else relation.partition(":")[0]
        if tag == "AUX" and word in complements:
            hosts[word] = complements[word][0], _ATTACHMENT["cop"]
        elif general in ("prep", "agent"):
            if word in complements:
                hosts[word] = complements[word][0], _ATTACHMENT[general]
        elif tag == "PRON" and {relation, general} & set(_ATTACHED_PRONOUNS):
            hosts[word] = head, _SOMETIMES
        elif tag == "PART" and general == "aux":  # The mark of an infinitive.
            hosts[word] = head, _ATTACHMENT["mark"]
        elif general in _ATTACHMENT and tag not in ("SCONJ", "CCONJ", "PUNCT"):
            hosts[word] = head, _ATTACHMENT[general]
    return {word: found for word, found in hosts.items() if found[0] >= 0}


def _mask_unlinked(words: list[str], links: np.ndarray, labels: np.ndarray) -> None:
    """Without a tree, nobody knows which nearby word an unlinked one serves."""
    for word in np.flatnonzero(~(links == 1).any(axis=1)):
        if words[word].isalpha():
            nearby = (links[max(word - 2, 0) : word + 3] == 1).any(axis=0)
            labels[word, nearby] = UNKNOWN


def word_classes(parse: Parse) -> list[dict[str, bool]]:
    """Return what a probe should say of each word. The parse must be a treebank's."""
    hosts = hosts_of(parse)
    return [
        {
            **{name.lower(): tag == name for name in _TAGS},
            "serving_left": word in hosts and head < word,
            "serving_right": word in hosts and head > word,
            "under_previous": head == word - 1 and head >= 0,
            "under_next": head == word + 1,
            "under_next_but_one": head == word + 2,
            "part_of_a_word": relation.startswith(("compound", "flat", "fixed")),
            "subject": relation.startswith("nsubj"),
        }
        for word, (head, relation, tag) in enumerate(zip(*parse[:3], strict=True))
    ]
