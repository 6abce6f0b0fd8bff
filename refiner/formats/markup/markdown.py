"""Lines of Markdown: emphasis, code, links, images and inline HTML, as CommonMark reads them."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

from refiner.formats.markup.html import add_html
from refiner.formats.markup.segments import Element, Segment, SegmentBuilder

# What makes a line a heading, a quotation or an item of a list.
_BLOCK_START = re.compile(r"(?:[ \t]*(?:#{1,6}[ \t]+|>[ \t]?|(?:[-+*]|\d{1,9}[.)])[ \t]+))+")
_SPECIAL = re.compile(r"[\\`*_\[\]<&~]|!")
_TAGS = {"em": "em", "strong": "strong", "s": "del", "code_inline": "code", "autolink": "code"}


def read_markdown(line: str) -> Segment:
    builder, start = SegmentBuilder(), _BLOCK_START.match(line)
    if start:
        builder.add_code(start[0], "block")
    for token in _parser().parseInline(line[start.end() :] if start else line)[0].children:
        kind = token.type.removesuffix("_open").removesuffix("_close")
        if token.type == "html_inline":
            add_html(builder, token.content)
        elif token.type == "code_inline":
            builder.add_code(token.markup, kind, kind)
            builder.add_text(token.content)
            builder.close(token.markup, kind)
        elif token.type == "image":
            builder.add_code(token.meta["source"], token.meta["source"])
        elif token.markup == "autolink" and token.nesting > 0:
            builder.add_code("<", "autolink", kind)
        elif token.markup == "autolink":
            builder.close(">", kind)
        elif token.nesting > 0:
            builder.add_code(token.markup or "[", kind, kind)
        elif token.nesting < 0:
            builder.close(token.markup or token.meta["source"], kind)
        else:
            builder.add_text("\n" if token.type.endswith("break") else token.content)
    return builder.finish()


def write_markdown(segment: Segment) -> str:
    """Write the plainest form that reads back as this text with these spans.

    Markdown cannot say everything: `**` is no emphasis between a letter and a quotation mark, or
    around nothing. Empty emphasis is left out, and HTML stands in for the rest.
    """
    has_own_start = bool(_BLOCK_START.match(segment.text))

    def is_written(element: Element) -> bool:
        if element.identity == "block":
            return not has_own_start
        return element.start < element.end or element.identity not in _TAGS

    segment = segment.keeping(set(filter(is_written, segment.flattened())))
    for uses_html, escapes in ((False, False), (False, True), (True, True)):
        line = _written(segment, uses_html, escapes)
        read = read_markdown("x " * has_own_start + line)
        if _outline(read, 2 * has_own_start) == _outline(segment, 0):
            break
    return line


def _outline(segment: Segment, skipped: int) -> tuple[str, list[tuple[int, int]]]:
    spans = sorted((code.start - skipped, code.end - skipped) for code in segment.flattened())
    return segment.text[skipped:], spans


def _written(segment: Segment, uses_html: bool, escapes: bool) -> str:
    segment = segment.keeping(set(segment.flattened()))  # A copy, whose elements may be changed.
    verbatim: set[int] = set()
    for element in segment.flattened():
        if uses_html and element.identity in _TAGS:
            name = _TAGS[str(element.identity)]
            element.opening, element.closing = f"<{name}>", f"</{name}>"
        elif element.identity in ("code_inline", "autolink"):
            verbatim.update(range(element.start, element.end))
    start = _BLOCK_START.match(segment.text)
    found = _SPECIAL.finditer(segment.text, start.end() if start else 0) if escapes else ()
    spellings = {mark.start(): f"\\{mark[0]}" for mark in found if mark.start() not in verbatim}
    return segment._replace(spellings=spellings).written(on_one_line=True)


@cache
def _parser() -> Any:
    from markdown_it import MarkdownIt, rules_inline

    parser: Any = MarkdownIt("commonmark").enable("strikethrough")
    parser.validateLink = lambda address: True  # Addresses are copied, never followed.
    parser.normalizeLinkText = lambda text: text
    for name in ("link", "image"):
        parser.inline.ruler.at(name, _noting_source(getattr(rules_inline, name), name == "link"))
    return parser


def _noting_source(rule: Callable[[Any, bool], bool], is_link: bool) -> Callable[[Any, bool], bool]:
    """The parser normalises addresses and titles, so note how they were spelled."""

    def noting(state: Any, silent: bool) -> bool:
        start = state.pos
        if not rule(state, silent):
            return False
        if not silent:
            if is_link:
                start = state.md.helpers.parseLinkLabel(state, start, True)
            state.tokens[-1].meta["source"] = state.src[start : state.pos]
        return True

    return noting
