"""One pair as a matrix of characters."""

from collections.abc import Iterable, Sequence

from wcwidth import wcswidth

from refiner.errors import InputError
from refiner.records import Link
from refiner.view.scene import MARKS, Scene, is_right_to_left, scene_of, visible

_MOST_TOKENS = 2000
NO_LINK = "·"
LEFT_TO_RIGHT_MARK = "\u200e"


def render_text(
    source: Sequence[str],
    target: Sequence[str],
    links: Iterable[Link],
    probabilities: Iterable[float] | None = None,
) -> str:
    """Return a matrix with a row for each source word, and no final newline.

    Args:
        source: The source's tokens.
        target: The target's tokens.
        links: 0-based (source, target) positions.
        probabilities: One for each link.

    Raises:
        InputError: A link does not fit the tokens.
    """
    return draw_text(scene_of(source, target, links, probabilities))


def draw_text(scene: Scene) -> str:
    if max(len(scene.source), len(scene.target)) > _MOST_TOKENS:
        raise InputError(
            f"A side is over the limit of {_MOST_TOKENS:,} tokens for a picture in text. "
            f"Choose other pairs, or draw a page or an SVG."
        )
    source = [_label(word) for word in scene.source]
    target = [_label(word) for word in scene.target]
    margin = max(map(wcswidth, source), default=0) + 2
    rows = [[NO_LINK] * len(target) for _ in source]
    partners: list[list[str]] = [[] for _ in source]
    marks = scene.marks()
    for (i, j), mark in marks.items():
        rows[i][j] = MARKS[mark][0]
        if (i, j) in scene.links:
            probability = scene.links[i, j]
            partners[i].append(target[j] + ("" if probability is None else f" {probability:.2f}"))

    lines = [" " * margin + "│ " * j + word for j, word in enumerate(target)]
    for word, row, linked in zip(source, rows, partners, strict=True):
        padding = " " * (margin - wcswidth(word))
        lines.append(f"{word}{padding}{' '.join(row)}  {', '.join(linked)}".rstrip(" "))
    if legend := [mark for mark in MARKS if mark != "link" and mark in marks.values()]:
        lines.append(" " * margin + "  ".join(f"{MARKS[mark][0]} {mark}" for mark in legend))
    return "\n".join(lines)


def _label(word: str) -> str:
    """Fence in a right-to-left word, or a terminal may mirror the row that it stands in."""
    word = visible(word)
    return f"{LEFT_TO_RIGHT_MARK}{word}{LEFT_TO_RIGHT_MARK}" if is_right_to_left([word]) else word
