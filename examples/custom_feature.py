"""A plugin: related words keep their consonants, as "night" and "Nacht" do.

refiner align corpus.txt --plugin examples/custom_feature.py
"""

import re
from functools import cache

import numpy as np
from anyascii import anyascii

from refiner.features import Batch, Candidates, feature

ALIKE = str.maketrans("bdgcqxzvw", "ptkkkksff", "aeiouyhj")


@cache
def sounds(word: str) -> int:
    """Set a bit for each two consonants that follow one another, or start the word."""
    skeleton = re.sub(r"[^a-z]|(.)(?=\1)", "", anyascii(word).lower().translate(ALIKE))
    steps = zip("`" + skeleton, skeleton, strict=False)
    return sum({1 << (ord(first) * 11 + ord(second)) % 61 for first, second in steps})


@feature("sound")
def sound(batch: Batch, candidates: Candidates) -> np.ndarray:
    """How many pairs of consonants two words share."""
    source, target = (side.words.map(sounds, np.int64) for side in (batch.source, batch.target))
    return np.bitwise_count(source[candidates.source] & target[candidates.target])
