"""One pair as two rows of words with lines between them.

The picture uses attributes and no style sheet, which would leak into a notebook's page. It brings
its own background, so it reads the same on a light page and a dark one.
"""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from itertools import accumulate

from wcwidth import wcwidth

from refiner.parsing import check_parse
from refiner.records import Link, Parse
from refiner.view.scene import MARKS, Scene, is_right_to_left, scene_of, visible

FONT_SIZE = 16
MARGIN = 22
WORD_GAP = 18
LINK_HEIGHT = 84
ARC_STEP = 19
INK, MUTED = "#1c2430", "#667085"


def render_svg(
    source: Sequence[str],
    target: Sequence[str],
    links: Iterable[Link],
    probabilities: Iterable[float] | None = None,
    parse: Parse | None = None,
) -> str:
    """Return an `<svg>` element. Less probable links are fainter.

    Args:
        source: The source's tokens.
        target: The target's tokens.
        links: 0-based (source, target) positions.
        probabilities: One for each link.
        parse: The source's tree, which is drawn as arcs above it.

    Raises:
        InputError: A link or the parse does not fit the tokens.
    """
    if parse is not None:
        check_parse(parse, len(source), "The pair to draw")
    return draw_svg(scene_of(source, target, links, probabilities, parse))


def draw_svg(scene: Scene) -> str:
    marks = scene.marks()
    legend = [mark for mark in MARKS if mark != "link" and mark in marks.values()]
    least_slot = 26 if scene.parse else 0  # room for a relation between two neighbours
    source_slots = [max(_width(word), least_slot) + WORD_GAP for word in scene.source]
    target_slots = [_width(word) + WORD_GAP for word in scene.target]
    width = round(max(sum(source_slots), sum(target_slots), 100 * len(legend))) + 2 * MARGIN
    source_x = _centres(source_slots, width, is_right_to_left(scene.source))
    target_x = _centres(target_slots, width, is_right_to_left(scene.target))

    levels = arc_levels(scene.parse.heads) if scene.parse else []
    source_y = MARGIN + max(levels, default=0) * ARC_STEP + FONT_SIZE
    top, bottom = source_y + 10, source_y + 10 + LINK_HEIGHT
    target_y = bottom + FONT_SIZE + 5
    height = target_y + MARGIN + (26 if legend else 0)

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" role="img" aria-label="Word alignment" '
        f'font-family="Helvetica, Arial, sans-serif" font-size="{FONT_SIZE}" '
        f'text-anchor="middle" fill="{INK}">',
        f'<rect x="0.5" y="0.5" width="{width - 1}" height="{height - 1}" rx="10" '
        'fill="#ffffff" stroke="#d9dee6"/>',
    ]
    if scene.parse:
        parts += _arcs(scene.parse, levels, source_x, source_y - FONT_SIZE - 1)
    for (i, j), mark in marks.items():
        title, opacity = f"{scene.source[i]} – {scene.target[j]}", 1.0
        if (probability := scene.links.get((i, j))) is not None:
            title += f" {probability:.2f}"
            opacity = 0.2 + 0.8 * max(0.0, min(1.0, probability))
        parts.append(
            f'<path d="M{source_x[i]:.1f} {top}L{target_x[j]:.1f} {bottom}" {_stroke(mark)} '
            f'opacity="{opacity:.2f}"><title>{_xml(title)}</title></path>'
        )
    parts += _words(scene.source, source_x, source_y)
    parts += _words(scene.target, target_x, target_y)
    for place, mark in enumerate(legend):
        x, y = MARGIN + 100 * place, height - MARGIN + 2
        parts.append(f'<path d="M{x} {y - 4}h24" {_stroke(mark)}/>')
        parts.append(f'<text x="{x + 31}" y="{y}" font-size="12" text-anchor="start">{mark}</text>')
    return "\n".join([*parts, "</svg>"])


def arc_levels(heads: Sequence[int]) -> list[int]:
    """Return each word's arc height: one above all shorter arcs it overlaps, 0 for a root."""
    levels = [0] * len(heads)
    over_gap = [0] * len(heads)
    for word in sorted(range(len(heads)), key=lambda word: abs(heads[word] - word)):
        if heads[word] >= 0:
            left, right = sorted((word, heads[word]))
            levels[word] = max(over_gap[left:right]) + 1
            over_gap[left:right] = [levels[word]] * (right - left)
    return levels


def _arcs(parse: Parse, levels: list[int], centres: list[float], base: int) -> Iterator[str]:
    labels = []
    for word, (head, relation) in enumerate(zip(parse.heads, parse.relations, strict=True)):
        if head < 0:
            continue
        end, top = centres[word], base - levels[word] * ARC_STEP + 4
        toward = 1 if end > centres[head] else -1
        start, bend = centres[head] + 5 * toward, 7 * toward
        yield (
            f'<path d="M{start:.1f} {base}V{top + 7}q0 -7 {bend} -7H{end - bend:.1f}'
            f'q{bend} 0 {bend} 7V{base}m-3 -4l3 4l3 -4" fill="none" stroke="#98a2b3"/>'
        )
        labels.append(
            f'<text x="{(start + end) / 2:.1f}" y="{top - 3}" font-size="10" fill="{MUTED}">'
            f"{_xml(relation)}</text>"
        )
    yield from labels


def _words(words: Sequence[str], centres: list[float], y: int) -> Iterator[str]:
    direction = ' direction="rtl"' if is_right_to_left(words) else ""
    for word, x in zip(words, centres, strict=True):
        yield f'<text x="{x:.1f}" y="{y}"{direction}>{_xml(word)}</text>'


def _centres(slots: list[float], width: int, right_to_left: bool) -> list[float]:
    """Spread a row over the width, so that links between like positions stand upright."""
    if not slots:
        return []
    extra = (width - 2 * MARGIN - sum(slots)) / len(slots)
    slots = [slot + extra for slot in slots]
    centres = [MARGIN + end - slot / 2 for slot, end in zip(slots, accumulate(slots), strict=True)]
    return [width - centre for centre in centres] if right_to_left else centres


def _width(word: str) -> float:
    """Guess on the wide side: the reader's fonts are not known."""
    return FONT_SIZE * sum(
        0.9 if letter.isupper() or letter in "mwœæжмшщыю" else 0.55 * wcwidth(letter)
        for letter in visible(word)
    )


def _stroke(mark: str) -> str:
    _, colour, dashes = MARKS[mark]
    return f'stroke="{colour}" stroke-width="2" stroke-linecap="round" stroke-dasharray="{dashes}"'


def _xml(text: str) -> str:
    return escape(visible(text))
