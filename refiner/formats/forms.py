"""A treebank's words against a corpus's tokens. A word may hold a space, as `10 000` does."""

import re
import unicodedata
from collections.abc import Sequence

_GAP = re.compile(r"[\s_]+")


def tokens_per_form(
    forms: Sequence[str], tokens: Sequence[str], ignore_case: bool = False
) -> list[int] | None:
    """Return how many tokens each form is, or None if they are other words.

    In the corpus, a form's space may split tokens, be another space or an underscore, or be gone.
    """

    def bare(text: str) -> str:
        return unicodedata.normalize("NFC", text.lower() if ignore_case else text)

    sizes, at = [], 0
    for form in forms:
        parts = len(form.split())
        if parts < 2:
            size = int(at < len(tokens) and bare(form) == bare(tokens[at]))
        else:
            joined = {
                _GAP.sub("", bare("".join(tokens[at : at + size]))): size
                for size in range(min(parts, len(tokens) - at), 0, -1)
            }
            size = joined.get(_GAP.sub("", bare(form)), 0)
        if not size:
            return None
        sizes.append(size)
        at += size
    return sizes if at == len(tokens) else None
