"""A treebank's words against a corpus's tokens. A word may hold a space, as `10 000` does."""

import re
from collections.abc import Sequence

from refiner.core.folding import fold

_GAP = re.compile(r"[\s_]+")


def tokens_per_form(
    forms: Sequence[str], tokens: Sequence[str], ignore_case: bool = False
) -> list[int] | None:
    """Return how many tokens each form is, or None if they are other words.

    In the corpus, a form's space may split tokens, be another space or an underscore, or be gone.
    """
    sizes, at = [], 0
    for form in forms:
        parts = len(form.split())
        if parts < 2:
            size = int(
                at < len(tokens) and fold(form, ignore_case) == fold(tokens[at], ignore_case)
            )
        else:
            joined = {
                fold(_GAP.sub("", "".join(tokens[at : at + size])), ignore_case): size
                for size in range(min(parts, len(tokens) - at), 0, -1)
            }
            size = joined.get(fold(_GAP.sub("", form), ignore_case), 0)
        if not size:
            return None
        sizes.append(size)
        at += size
    return sizes if at == len(tokens) else None
