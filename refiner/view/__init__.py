"""Pictures of alignments: one pair as text or SVG, and many as a web page."""

from refiner.view.svg import render_svg
from refiner.view.terminal import render_text

__all__ = ["render_svg", "render_text"]
