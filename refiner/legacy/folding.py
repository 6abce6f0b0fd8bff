"""How the oldest vocabularies spell their words, and any model its dictionary's."""

import unicodedata


def fold_simply(text: str, lowercase: bool = True) -> str:
    return unicodedata.normalize("NFC", text.lower() if lowercase else text)
