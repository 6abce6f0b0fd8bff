"""Lines of HTML or XML, which need not be well formed."""

import re
from html import escape

from refiner.formats.markup.segments import Segment, SegmentBuilder
from refiner.formats.text.tags import ENTITY, TAG, XML_TAG, character_of

_MARKUP = re.compile(
    rf"(?P<cdata><!\[CDATA\[)|{XML_TAG.pattern}|(?P<entity>{ENTITY.pattern})", re.DOTALL
)
_SPECIAL = re.compile("[&<>]")
# What these hold is a program, so each is copied whole, as a single code.
_RAW_TEXT_ENDS = {
    name: re.compile(rf"</{name}\s*>|\Z", re.IGNORECASE) for name in ("script", "style")
}


def read_html(markup: str) -> Segment:
    add_html(builder := SegmentBuilder(), markup)
    return builder.finish()


def add_html(builder: SegmentBuilder, markup: str) -> None:
    done = 0
    while found := _MARKUP.search(markup, done):
        builder.add_text(markup[done : found.start()])
        name, done = (found["name"] or "").lower(), found.end()
        if found["cdata"]:
            text, ending, _ = markup[done:].partition("]]>")
            add_escaped(builder, text)
            done += len(text) + len(ending)
        elif found["entity"]:
            builder.add_text(character_of(found[0]) or "\ufffd", found[0])
        elif found["closes"]:
            builder.close(found[0], name)
        elif not (TAG.match(found[0]) or found["empty"] or f"</{found['name']}" in markup):
            builder.add_text(found[0])
        elif name in _RAW_TEXT_ENDS and not found["empty"]:
            end = _RAW_TEXT_ENDS[name].search(markup, done)
            assert end is not None
            # Left open, it would turn the rest of the target into code.
            code = markup[found.start() : end.end()] + ("" if end[0] else f"</{name}>")
            builder.add_code(code, code)
            done = end.end()
        else:
            builder.add_code(found[0], found[0], None if found["empty"] else name or None)
    builder.add_text(markup[done:])


def add_escaped(builder: SegmentBuilder, text: str) -> None:
    for number, piece in enumerate(re.split("([&<>])", text)):
        builder.add_text(piece, escape(piece) if number % 2 else None)


def plain_segment(text: str) -> Segment:
    """Return text in which nothing is markup, to be written as HTML or XML."""
    return Segment(text, (), {found.start(): escape(found[0]) for found in _SPECIAL.finditer(text)})


def looks_marked_up(target: str, source: Segment) -> bool:
    """A tag that the source only speaks of, as &lt;video&gt;, is text in the target too."""
    return any(found[0] not in source.text for found in _MARKUP.finditer(target))
