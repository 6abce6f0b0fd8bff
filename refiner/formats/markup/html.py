"""Text with the tags of HTML, XML or subtitles, which need not be well formed."""

import re
from html import escape
from typing import Literal

from refiner.formats.markup.segments import Segment, SegmentBuilder, check_read_back
from refiner.formats.text.tags import ENTITY, TAG, XML_TAG, character_of

# The characters at which some reader would end a line.
_LINE_ENDS = "\n\r\x85\u2028\u2029"
_TIME = r"(?P<time><(?:\d+:)?\d\d:\d\d\.\d{3}>)"
_OTHERS = rf"(?P<cdata><!\[CDATA\[)|{XML_TAG.pattern}|(?P<entity>{ENTITY.pattern})"
_MARKUP = re.compile(rf"{_TIME}|{_OTHERS}", re.DOTALL)
# WebVTT has free text after a voice's tag, and SRT borrows SubStation's overrides.
_IN_SUBTITLES = re.compile(
    rf"{_TIME}|(?P<voice><v[. \t][^<>]*>)|(?P<override>\{{(?:\\[^{{}}]*|/?[biu])\}})|{_OTHERS}",
    re.DOTALL,
)
_SWITCH = re.compile(r"\{(/|\\)?([ibus])([01])?\}")
_LINE_END = re.compile(rf"{XML_TAG.pattern}|[{_LINE_ENDS}]", re.DOTALL)
# What these hold is a program or a ruby reading, so each is copied whole, as a single code.
_WHOLE = {
    **{name: re.compile(rf"</{name}\s*>|\Z", re.IGNORECASE) for name in ("script", "style")},
    **{
        name: re.compile(rf"</{name}\s*>|(?=<(?:r[bpt]|/ruby)\b)|\Z", re.IGNORECASE)
        for name in ("rt", "rp")
    },
}
# In a message or a cue, <Enter> and <file> are words. These may be tags without being closed.
_MAY_STAY_OPEN = re.compile(
    r"<(?:[bh]r|wbr|img|p|li|t[dhr]|d[dt]|[biu]|font|r[tp]|\d+)[\s>]|.*=", re.I
)
Dialect = Literal["page", "message", "cue"]
RUBY = "ruby", "rb", "rt", "rp"


def read_html(markup: str, keeps_overlaps: bool = False, dialect: Dialect = "page") -> Segment:
    if not ("<" in markup or "&" in markup or dialect == "cue"):
        return Segment(str(markup))
    add_html(builder := SegmentBuilder(keeps_overlaps), markup, dialect)
    return builder.finish()


def write_html(segment: Segment, dialect: Dialect = "page") -> str:
    written = segment.written()
    check_read_back([segment], [read_html(written, True, dialect)])
    return written


def add_html(builder: SegmentBuilder, markup: str, dialect: Dialect = "page") -> None:
    """A tag's identity is its name, since its address or title may have been translated."""
    done, pattern = 0, _IN_SUBTITLES if dialect == "cue" else _MARKUP
    while found := pattern.search(markup, done):
        builder.add_text(markup[done : found.start()])
        # WebVTT's <c.yellow> is closed by </c>.
        name, done = (found["name"] or "").lower().partition(".")[0], found.end()
        if found["cdata"]:
            text, ending, _ = markup[done:].partition("]]>")
            add_escaped(builder, text)
            done += len(text) + len(ending)
        elif found["entity"]:
            builder.add_text(character_of(found[0]) or "\ufffd", found[0])
        elif found.lastgroup in ("time", "voice", "override"):
            _add_cue_code(builder, found[0], found.lastgroup)
        elif found["closes"]:
            builder.close(found[0], name)
        elif not (found["empty"] or _is_opening(found, markup, dialect)):
            builder.add_text(found[0])
        elif name in _WHOLE and not found["empty"]:
            end = _WHOLE[name].search(markup, done)
            assert end is not None
            # Left open, it would swallow the rest of the target.
            builder.add_code(
                markup[found.start() : end.end()] + (f"</{name}>" * (not end[0])), name
            )
            done = end.end()
        else:
            builder.add_code(found[0], name or found[0], None if found["empty"] else name or None)
    builder.add_text(markup[done:])


def _is_opening(found: re.Match[str], markup: str, dialect: Dialect) -> bool:
    if not found["name"] or f"</{found['name'].partition('.')[0]}".lower() in markup.lower():
        return True
    return bool((TAG if dialect == "page" else _MAY_STAY_OPEN).match(found[0]))


def _add_cue_code(builder: SegmentBuilder, code: str, kind: str) -> None:
    switch = _SWITCH.fullmatch(code)
    if switch and (switch[1] == "/" or switch[3] == "0"):
        builder.close(code, ("switch", switch[2]))
    elif switch:
        builder.add_code(code, switch[2], ("switch", switch[2]))
    elif kind == "voice":
        builder.add_code(code, "v", "v")
    else:  # Times must rise.
        builder.add_code(code, kind).sequence = kind


def add_escaped(builder: SegmentBuilder, text: str) -> None:
    for number, piece in enumerate(re.split("([&<>])", text)):
        builder.add_text(piece, escape(piece) if number % 2 else None)


def escape_html(text: str, source: str) -> str:
    return escape(text, quote=False)


def on_one_line(markup: str) -> str:
    def replaced(found: re.Match[str]) -> str:
        is_tag = found[0] not in _LINE_ENDS
        return re.sub(f"[{_LINE_ENDS}]", " ", found[0]) if is_tag else f"&#{ord(found[0])};"

    return markup if markup.isprintable() else _LINE_END.sub(replaced, markup)


def looks_marked_up(target: str, source: Segment) -> bool:
    """A tag that the source only speaks of, as &lt;video&gt;, is text in the target too."""
    return any(found[0] not in source.text for found in _MARKUP.finditer(target))
