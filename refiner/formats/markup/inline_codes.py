"""The inline codes of XLIFF 1.2, XLIFF 2 and TMX, in the content of one source or target."""

import re
from collections.abc import Hashable, Iterator
from html import unescape

from refiner.formats.corpus.xml_units import is_deleted
from refiner.formats.markup.html import add_escaped
from refiner.formats.markup.segments import Segment, SegmentBuilder
from refiner.formats.text.tags import character_of

# expat has found the content well formed already.
_MARKUP = re.compile(
    r"""<!--.*?-->|<\?.*?\?>|<!\[CDATA\[(?P<cdata>.*?)\]\]>|(?P<entity>&[^;]+;)"""
    r"""|<(?P<closes>/)?(?:[^\s/>:]+:)?(?P<name>[^\s/>]+)(?P<rest>(?:"[^"]*"|'[^']*'|[^>])*)>""",
    re.DOTALL,
)
_ATTRIBUTE = re.compile(r"""([^\s=]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
# Pairs whose halves are elements of their own. What those hold is the original's markup.
_OPENINGS = {"bpt": "bpt", "bx": "bx", "sc": "sc", "sm": "sm"}
_CLOSINGS = {"ept": "bpt", "ex": "bx", "ec": "sc", "em": "sm"}
_SINGLES = {"ph", "x", "it", "ut"}


def read_inline(content: str) -> tuple[Segment, list[Hashable], list[Hashable]]:
    """Return the segment, and the pairs that it only opens and that it only closes."""
    if "<" not in content and "&" not in content:
        return Segment(content), [], []
    builder, done, marks = SegmentBuilder(), 0, _MARKUP.finditer(content)
    aliases: dict[Hashable, Hashable] = {}  # Some tools close by `id` what they opened by `rid`.
    for found in marks:
        builder.add_text(content[done : found.start()])
        name, done = found["name"], found.end()
        if found["cdata"] is not None:
            add_escaped(builder, found["cdata"])
        elif found["entity"]:
            builder.add_text(_character(found[0]), found[0])
        elif name is None:
            builder.add_code(found[0], None)
        elif found["closes"]:
            builder.close(found[0], name)
        else:
            own = {key: one or other for key, one, other in _ATTRIBUTE.findall(found["rest"])}
            is_empty = found["rest"].endswith("/")
            is_whole = name in (*_OPENINGS, *_CLOSINGS, *_SINGLES, "cp") or is_deleted(own)
            if is_whole and not is_empty:
                done = _end_of_element(marks)
            code = content[found.start() : done]
            identity = _identity(name, own, code)
            numbers = [own[key] for key in ("startRef", "rid", "i", "id") if key in own] or [""]
            if name == "cp":
                builder.add_text(_character(f"&#x{own.get('hex', '')};"), code)
            elif own.get("isolated") == "yes":
                builder.add_code(code, identity)
            elif name in _OPENINGS:
                aliases |= {(name, number): (name, numbers[0]) for number in numbers}
                builder.add_code(code, identity, (name, numbers[0]))
            elif name in _CLOSINGS:
                pair = _CLOSINGS[name], numbers[0]
                builder.close(code, pair if pair in builder.unclosed else aliases.get(pair, pair))
            else:
                builder.add_code(code, identity, None if is_whole or is_empty else name)
    builder.add_text(content[done:])
    return builder.finish(), builder.unclosed, builder.strays


def _identity(name: str, attributes: dict[str, str], code: str) -> Hashable:
    """Comments, tracked changes and segment marks are annotations of one side."""
    kind = attributes.get("mtype") or attributes.get("type", "")
    if name in ("mrk", "sm") and (
        kind in ("seg", "comment") or kind.startswith(("x-sdl", "x-mq")) or is_deleted(attributes)
    ):
        return None
    number = attributes.get("id") or attributes.get("x")
    # TMX numbers each side's pairs on their own, so without `x` only the payload tells them apart.
    return name, number or re.sub(r"""\si=["'][^"']*["']""", "", code)


def _end_of_element(marks: Iterator[re.Match[str]]) -> int:
    depth = 1
    while depth:
        found = next(marks)
        if found["name"] and not found["rest"].endswith("/"):
            depth += -1 if found["closes"] else 1
    return found.end()


def _character(entity: str) -> str:
    """A control character, which only <cp> can hold, parts words as a space does."""
    is_number = re.fullmatch(r"&#(?:\d{1,7}|x[0-9a-fA-F]{1,6});", entity)
    return (unescape(entity) if is_number else character_of(entity)) or " "
