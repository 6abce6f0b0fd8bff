"""Any text as ASCII that LaTeX compiles, with no package and under any engine."""

import unicodedata

from anyascii import anyascii

# Each character is followed by its command. An accent is shown on a letter.
_MATH = r"""
    α\alpha β\beta γ\gamma δ\delta ε\epsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa λ\lambda μ\mu µ\mu
    ν\nu ξ\xi π\pi ρ\rho σ\sigma τ\tau υ\upsilon φ\phi χ\chi ψ\psi ω\omega Γ\Gamma Δ\Delta Θ\Theta
    Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Φ\Phi Ψ\Psi Ω\Omega ≥\geq ≤\leq ≠\neq ≈\approx ±\pm ×\times ·\cdot
    →\to ←\leftarrow ↔\leftrightarrow ∞\infty ∩\cap ∪\cup ∈\in −- || << >>
"""
_ACCENTED = r"à\` á\' â\^ ã\~ ā\= ă\u ż\. ä\" å\r ő\H č\v ç\c"
_ACCENTS = {unicodedata.normalize("NFD", entry)[1]: entry[1:] for entry in _ACCENTED.split()}
_COMMANDS = (
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {entry[0]: f"${entry[1:]}$" for entry in _MATH.split()}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"[": "{[}", "*": "{*}"}  # After a line break, either would be read as its option.
    | {"²": r"\textsuperscript{2}", "“": "``", "”": "''", "–": "--", "—": "---"}
)


def escaped(text: str) -> str:
    """Write symbols and accents as commands, and other scripts in Latin letters."""
    return "".join(map(_command, unicodedata.normalize("NFC", text)))


def _command(character: str) -> str:
    if character.isascii() or character in _COMMANDS:
        return _COMMANDS.get(character, character if character.isprintable() else " ")
    parts = unicodedata.normalize("NFD", character)
    if parts[0].isascii() and (accent := _ACCENTS.get(parts[1:])):
        return f"{accent}{{{parts[0]}}}"
    return escaped(anyascii(character))
