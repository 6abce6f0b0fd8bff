"""The segment that a source or target of XLIFF or TMX holds."""

import re
from collections.abc import Hashable

from refiner.formats.corpus.codes import OPENING_OF, Code, Role, is_deleted
from refiner.formats.corpus.xml_units import Content
from refiner.formats.markup.html import add_escaped
from refiner.formats.markup.segments import Segment, SegmentBuilder


def read_inline(content: str) -> tuple[Segment, list[Hashable], list[Hashable]]:
    """Return the segment, and the pairs that it only opens and that it only closes."""
    if not isinstance(content, Content) or not content.pieces:
        return Segment(str(content)), [], []
    builder, is_cdata = SegmentBuilder(), False
    aliases: dict[Hashable, Hashable] = {}  # Some tools close by `id` what they opened by `rid`.
    for piece, written in content.pieces:
        if isinstance(piece, Code) and written in ("<![CDATA[", "]]>"):
            is_cdata = not is_cdata
        elif isinstance(piece, Code):
            _add_code(builder, piece, written, aliases)
        elif is_cdata:
            add_escaped(builder, written)
        elif written.startswith("&"):
            builder.add_text(piece, written)
        else:
            builder.add_text(written)  # With its own line ends, which XML would normalise.
    return builder.finish(), builder.unclosed, builder.strays


def _add_code(
    builder: SegmentBuilder, code: Code, written: str, aliases: dict[Hashable, Hashable]
) -> None:
    role, name, attributes, _ = code
    numbers = [attributes[key] for key in ("startRef", "rid", "i", "id") if key in attributes]
    pair = OPENING_OF.get(name, name), numbers[0] if numbers else ""
    if role is Role.CHARACTER:
        builder.add_text(code.as_text(), written)
    elif role is Role.END:
        if written:  # An empty element has no end tag.
            builder.close(written, name)
    elif attributes.get("isolated") == "yes":
        builder.add_code(written, _identity(code, written))
    elif role is Role.OPENING:
        aliases |= {(name, number): pair for number in numbers}
        builder.add_code(written, _identity(code, written), pair)
    elif role is Role.CLOSING:
        builder.close(written, pair if pair in builder.unclosed else aliases.get(pair, pair))
    else:
        is_open = role is Role.START and not written.endswith("/>")
        builder.add_code(written, _identity(code, written), name if is_open else None)


def _identity(code: Code, written: str) -> Hashable:
    """Comments, tracked changes and segment marks are annotations of one side."""
    role, name, attributes, _ = code
    kind = attributes.get("mtype") or attributes.get("type", "")
    is_note = kind in ("seg", "comment") or kind.startswith(("x-sdl", "x-mq"))
    if role is Role.REMARK or (name in ("mrk", "sm") and (is_note or is_deleted(attributes))):
        return None
    number = attributes.get("id") or attributes.get("x")
    # TMX numbers each side's pairs on their own, so without `x` only the payload tells them apart.
    return name, number or re.sub(r"""\si=["'][^"']*["']""", "", written)
