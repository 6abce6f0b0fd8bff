"""Lines of Markdown: emphasis, code, links, images and inline HTML, as CommonMark reads them."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, reduce
from typing import Any

from refiner.formats.markup.html import add_html
from refiner.formats.markup.segments import Segment, SegmentBuilder, check_read_back
from refiner.formats.text.held import UnsoundError

# What makes a line a heading, a quotation, or an item or a task of a list.
_BLOCK_START = re.compile(
    r"(?:[ \t]*(?:#{1,6}[ \t]+|>[ \t]?|(?:[-+*]|\d{1,9}[.)])[ \t]+(?:\[[ xX]\][ \t]+)?))+"
)
_SPECIAL = re.compile(r"[\\`*_\[\]<&~]|!")
_FIRST_MARK = re.compile(r"^(\s*\d*)([!-/:-@\[\]-`{-~])")
_LABEL = re.compile(r"\[([^\[\]]+)\](?=\[\])|(?<=\])\[([^\[\]]+)\]")
_FOOTNOTE = re.compile(r"\[\^[^\[\]\s]+\]")
_TAGS = {"em": "em", "strong": "strong", "s": "del", "code_inline": "code"}
_VERBATIM = "code_inline", "autolink"


def read_markdown(line: str, keeps_overlaps: bool = False) -> Segment:
    from markdown_it.common.utils import normalizeReference

    builder, start = SegmentBuilder(keeps_overlaps), _BLOCK_START.match(line)
    if start:
        builder.add_code(start[0], "block")
    # A reference is defined on another line, so each one in this line is taken to be.
    labels = (normalizeReference("".join(label)) for label in _LABEL.findall(line))
    defined = {label: {"href": "", "title": ""} for label in labels if label[:1] != "^"}
    inline = _parser().parseInline(line[start.end() :] if start else line, {"references": defined})
    for token in inline[0].children:
        _add_token(builder, token)
    segment = builder.finish()
    for element in segment.flattened():
        if element.identity == "autolink":
            element.literal = segment.text[element.start : element.end]
    return segment


def _add_token(builder: SegmentBuilder, token: Any) -> None:
    kind = token.type.removesuffix("_open").removesuffix("_close")
    if token.type == "html_inline":
        add_html(builder, token.content)
    elif token.type == "code_inline":
        builder.add_code(token.markup, kind, kind)
        builder.add_text(token.content)
        builder.close(token.markup, kind)
    elif token.type in ("image", "footnote"):
        builder.add_code(token.meta["source"], kind)
    elif token.markup == "autolink" and token.nesting > 0:
        builder.add_code("<", "autolink", kind)
    elif token.markup == "autolink":
        builder.close(">", kind)
    elif token.nesting > 0:
        builder.add_code(token.markup or "[", kind, kind)
    elif token.nesting < 0:
        builder.close(token.markup or token.meta["source"], kind)
    elif token.type == "text_special":
        builder.add_text(token.content, token.markup)
    elif token.type == "hardbreak":
        builder.add_text("\n", "\\\n")
    else:
        builder.add_text(token.content)


def escape_markdown(text: str, source: str) -> str:
    """Return plain text as Markdown. The mark of a list or the like stays if the source has it."""
    own, other = (_BLOCK_START.match(line) for line in (text, source))
    start = own[0] if own and other and _blocks(f"{own[0]}x") == _blocks(f"{other[0]}x") else ""
    if not (rest := text[len(start) :]):
        return text
    read = read_markdown(f"x {rest}")
    if read.elements or read.text != f"x {rest}":
        rest = _SPECIAL.sub(r"\\\g<0>", rest)
    mark = start or (other[0] if other else "")
    allowed = _blocks("x"), _blocks(f"{mark}x"), _blocks(source)
    # It must do without its source's mark too, in case that cannot be placed.
    is_safe = all(_blocks(before + rest) in allowed for before in (start, mark))
    if _BLOCK_START.match(rest) or not is_safe or (mark and rest[:1].isspace()):
        rest = _FIRST_MARK.sub(r"\1\\\2", rest)
        rest = f"&#{ord(rest[0])};{rest[1:]}" if rest[:1].isspace() and rest.strip() else rest
    return start + rest


def write_markdown(segment: Segment) -> str:
    """Write the plainest form that reads back as this text with these spans.

    Markdown cannot say everything: `**` is no emphasis between a letter and a quotation mark, or
    around nothing. Empty emphasis is left out, and HTML stands in for the rest.
    """
    segment = segment.without(lambda code: code.start == code.end and code.identity in _TAGS)
    for escapes in (False, True):
        with suppress(UnsoundError):
            return _written(segment, escapes)
    for element in segment.flattened():
        if name := _TAGS.get(str(element.identity)):
            element.identity, element.opening, element.closing = name, f"<{name}>", f"</{name}>"
    return _written(segment, escapes=True)


def _written(segment: Segment, escapes: bool) -> str:
    verbatim = {
        at
        for element in segment.flattened()
        if element.identity in _VERBATIM
        for at in range(element.start, element.end)
    }
    marks = _SPECIAL.finditer(segment.text) if escapes else ()
    spellings = {mark.start(): f"\\{mark[0]}" for mark in marks} | (segment.spellings or {})
    spellings = {at: spelling for at, spelling in spellings.items() if at not in verbatim}
    line = segment._replace(spellings=spellings).written()
    # An address that was copied whole is no text of the target's, so an image stands in for it.
    whole = (one.opening for one in segment.flattened() if one.literal and not one.closing)
    shown = reduce(lambda text, address: text.replace(address, "![]()"), whole, line)
    check_read_back([segment], [read_markdown(shown, keeps_overlaps=True)])
    return line


def _blocks(line: str) -> list[str]:
    """Return the kinds of block that a line is, on its own."""
    return [token.type + token.tag for token in _parser().parse(" ".join(line.splitlines()))]


@cache
def _parser() -> Any:
    from markdown_it import MarkdownIt, rules_inline

    # Line breaks and escapes are to stay as they are written.
    parser: Any = MarkdownIt("commonmark").enable("strikethrough").disable(["newline", "text_join"])
    parser.validateLink = lambda address: True  # Addresses are copied, never followed.
    parser.normalizeLinkText = lambda text: text
    parser.inline.ruler.before("link", "footnote", _footnote)
    for name in ("link", "image"):
        parser.inline.ruler.at(name, _noting_source(getattr(rules_inline, name), name == "link"))
    return parser


def _footnote(state: Any, silent: bool) -> bool:
    if not (found := _FOOTNOTE.match(state.src, state.pos, state.posMax)):
        return False
    if not silent:
        state.push("footnote", "", 0).meta["source"] = found[0]
    state.pos = found.end()
    return True


def _noting_source(rule: Callable[[Any, bool], bool], is_link: bool) -> Callable[[Any, bool], bool]:
    """The parser normalises addresses and titles, so note how they were spelled."""

    def noting(state: Any, silent: bool) -> bool:
        start = state.pos
        if not rule(state, silent):
            return False
        if not silent:
            end = state.md.helpers.parseLinkLabel(state, start, True) if is_link else start
            source = state.src[end : state.pos]
            # Such a link's text is its label too, and the translation's text will be another.
            is_bare = is_link and source in ("]", "][]")
            state.tokens[-1].meta["source"] = f"]{state.src[start:end]}]" if is_bare else source
        return True

    return noting
