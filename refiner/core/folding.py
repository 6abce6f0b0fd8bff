"""The spellings that a model takes for one word."""

import re
import unicodedata
from itertools import filterfalse

from refiner.legacy.folding import fold_simply

# Soft hyphens, zero-width spaces and joiners, and marks of writing direction.
INVISIBLE = "\u00ad\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u2064\u2066-\u2069\ufeff"

# A token that has nothing else keeps them, so that no word is empty.
_ON_A_WORD = re.compile(f"(?<=[^ {INVISIBLE}])[{INVISIBLE}]+|(?<![^ ])[{INVISIBLE}]++(?=[^ ])")


def visible(text: str) -> str:
    """Drop the invisible marks on words."""
    return text if text.isprintable() else _ON_A_WORD.sub("", text)


def fold(text: str, lowercase: bool = True) -> str:
    """Compose accents, drop invisible marks and, if asked, fold case. Spaces stay as they are."""
    if text.isascii():
        return text.lower() if lowercase else text
    text = visible(text)
    if lowercase:
        # Unicode folds the dotted capital I to an i with a second dot.
        text = text.casefold().replace("i\u0307", "i")
    return unicodedata.normalize("NFC", text)


def without_marks(word: str) -> str:
    """Drop accents, and vowel points as in Arabic and Hebrew. Saved models depend on this too."""
    if word.isascii():
        return word
    letters = filterfalse(unicodedata.combining, unicodedata.normalize("NFD", word))
    return unicodedata.normalize("NFC", "".join(letters)) or word


# By the number that a vocabulary records. Saved models depend on each, so none may change.
FOLDINGS = {1: fold_simply, 2: fold, 3: fold}
NEWEST_FOLDING = 3
SPELLS_VISIBLY = 3  # From this folding on, a token's shape is that of its visible characters.
