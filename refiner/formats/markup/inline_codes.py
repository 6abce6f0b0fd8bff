"""The segments that the sources or the targets of one unit of XLIFF or TMX hold."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from html import unescape
from typing import NamedTuple

from refiner.formats.corpus.codes import OPENING_OF, Code, Role, is_deleted
from refiner.formats.corpus.xml_units import Content
from refiner.formats.markup.html import add_escaped
from refiner.formats.markup.segments import CLOSES, OPENS, Element, Segment, SegmentBuilder

# One tag of HTML or BBCode, and Angular's names for the two halves of a pair.
_NATIVE_TAG = re.compile(r"\s*[<\[](/?)([A-Za-z][\w:.-]*)(?:[\s=][^<>]*)?(?<!/)[>\]]\s*")
_NAMED_HALF = re.compile(r"(?:START|(CLOSE))_(\w+?)(?:_\d+)?")
_MAY_BE_HALF = Role.OPENING, Role.CLOSING, Role.PLACEHOLDER, Role.SINGLE
_SIDE_OF_POSITION = {"open": OPENS, "begin": OPENS, "close": CLOSES, "end": CLOSES}


class _Half(NamedTuple):
    """Two halves pair up by the first of their `keys` that finds them both still single."""

    side: int
    keys: tuple[Hashable, Hashable, Hashable]


class Inline(NamedTuple):
    """`lacks_partners` if a code that is declared to be half of a pair has no other half."""

    segments: list[Segment]
    has_halves: bool = False
    lacks_partners: bool = False


def has_markup(content: str) -> bool:
    return isinstance(content, Content) and bool(content.pieces)


def codes_of(contents: Sequence[str]) -> Iterator[tuple[Code, Content]]:
    for content in contents:
        if isinstance(content, Content):
            yield from ((code, content) for code, _ in content.pieces if isinstance(code, Code))


def read_inline(contents: Sequence[str], keeps_overlaps: bool = False) -> Inline:
    """A pair of codes may open in one of the contents, and close in a later one."""
    if not any(map(has_markup, contents)):
        return Inline([Segment(str(content)) for content in contents])
    whole = [(code, one) for code, one in codes_of(contents) if code.role in _MAY_BE_HALF]
    halves = {id(code): half for code, one in whole if (half := _half(code, one))}
    pairs, builder, segments = _pairs(halves), SegmentBuilder(keeps_overlaps), []
    sequence = 0
    for content in contents:
        is_cdata = False
        for piece, written in getattr(content, "pieces", None) or [(content, str(content))]:
            if not isinstance(piece, Code):
                _add_text(builder, piece, written, is_cdata)
            elif written in ("<![CDATA[", "]]>"):
                is_cdata = not is_cdata
            elif piece.role is Role.CHARACTER:
                builder.add_text(piece.as_text(), written)
            elif written:  # An empty element has no end tag.
                pair = pairs.get(id(piece))
                element = _add_code(builder, piece, written, halves.get(id(piece)), pair)
                if (order := piece.attributes.get("canReorder", "yes")) != "yes":
                    sequence += order == "firstNo"
                    element.sequence = element.sequence or ("fixed", sequence)
        segments.append(builder.finish())
    declared = (code for code, _ in whole if code.role in (Role.OPENING, Role.CLOSING))
    alone = (code for code in declared if id(code) not in pairs)
    lacks_partners = any(code.attributes.get("isolated") != "yes" for code in alone)
    return Inline(segments, bool(halves), lacks_partners)


def _add_text(builder: SegmentBuilder, text: str, written: str, is_cdata: bool) -> None:
    if is_cdata:
        add_escaped(builder, written)
    elif written.startswith("&"):
        builder.add_text(text, written)
    else:
        builder.add_text(written)  # With its own line ends, which XML would normalise.


def _add_code(
    builder: SegmentBuilder, code: Code, written: str, half: _Half | None, pair: Hashable
) -> Element:
    if code.role is Role.END:
        return builder.close(written, code.name)
    if code.role is Role.START and not written.endswith("/>"):
        return builder.add_code(written, _identity(code, written), code.name)
    if half and half.side == CLOSES and pair is not None:
        return builder.close(written, pair, _identity(code, written) or code.name)
    element = builder.add_code(written, _identity(code, written), pair)
    element.half = half.side if half else 0
    if code.role is Role.PLACEHOLDER and not half:
        element.literal = code.attributes.get("equiv-text", "").strip()
    return element


def _half(code: Code, content: Content) -> _Half | None:
    """Many tools write a pair as two single codes. Only the original markup then tells it."""
    role, name, attributes, payload = code
    if is_deleted(attributes):
        return None
    shown = (attributes.get(key, "") for key in ("equiv-text", "disp", "equiv"))
    native = content.unit.natives.get(attributes.get("dataRef", ""), "") or "".join(payload)
    tag = next(filter(None, map(_NATIVE_TAG.fullmatch, map(unescape, (native, *shown)))), None)
    tag = tag or _NAMED_HALF.fullmatch(attributes.get("id", ""))
    side = {Role.OPENING: OPENS, Role.CLOSING: CLOSES}.get(role)
    side = side or _SIDE_OF_POSITION.get(attributes.get("pos", ""))
    if side is None:
        key = ("native", tag[2].lower()) if tag else None
        return _Half(CLOSES if tag[1] else OPENS, (key, key, key)) if tag else None
    family = OPENING_OF.get(name, name)
    number = next((attributes[k] for k in ("startRef", "rid", "i", "id") if k in attributes), "")
    # Some tools close by `id` what they opened by `rid`, and some give each half its own number.
    exact, by_id = (family, number), (family, attributes.get("id", number))
    if family in ("sc", "sm"):
        only = exact, side * (attributes.get("isolated") == "yes")
        return _Half(side, (only, only, only))
    return _Half(side, (exact, by_id, (family, tag[2].lower() if tag else "")))


def _pairs(halves: dict[int, _Half]) -> dict[int, Hashable]:
    """Return for each half that has a partner a key which only the two share."""
    found: dict[int, Hashable] = {}
    for rank in range(3 if halves else 0):
        unclosed: dict[Hashable, list[int]] = defaultdict(list)
        for code, (side, keys) in halves.items():
            if code not in found and side == OPENS:
                unclosed[keys[rank]].append(code)
            elif code not in found and unclosed[keys[rank]]:
                found[code] = found[unclosed[keys[rank]].pop()] = code
    return found


def _identity(code: Code, written: str) -> Hashable:
    """Comments, tracked changes and segment marks are annotations of one side."""
    role, name, attributes, _ = code
    kind = attributes.get("mtype") or attributes.get("type", "")
    is_note = kind in ("seg", "comment") or kind.startswith(("x-sdl", "x-mq"))
    is_mark = name in ("mrk", "sm") and (is_note or is_deleted(attributes))
    if role is Role.REMARK or is_mark or name == "em":  # An `em` comes here if it has no `sm`.
        return None
    number = attributes.get("id") or attributes.get("startRef") or attributes.get("x")
    # TMX numbers each side's pairs on their own, so without `x` only the payload tells them apart.
    return name, number or re.sub(r"""\si=["'][^"']*["']""", "", written)
