"""Superscripts and subscripts as plain text, so that 10³ does not become 103."""

import re

_PLAIN = "0123456789+-\u2212\u2013=()"
_FORMS = {
    "sup": str.maketrans(_PLAIN, "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻⁻⁼⁽⁾"),
    "sub": str.maketrans(_PLAIN, "₀₁₂₃₄₅₆₇₈₉₊₋₋₋₌₍₎"),
}
_CLEAR_AS_IT_IS = re.compile(r"\[|[^\W\d]{2}")  # A mark such as [1], or words in small print.


def in_position(text: str, position: str) -> str:
    """Return digits and signs in their forms for "sup" or "sub". Any other position keeps them."""
    if position not in _FORMS or _CLEAR_AS_IT_IS.search(text):
        return text
    return text.translate(_FORMS[position])
