"""The blocks of text that an HTML page or a Markdown file shows."""

import re
from collections.abc import Mapping
from html import escape
from typing import Any

from refiner.errors import InputError
from refiner.formats.documents.paragraphs import paragraph_spans
from refiner.formats.documents.records import on_one_line
from refiner.formats.documents.superscripts import in_position
from refiner.formats.text.lines import quoted
from refiner.messages import log

_BLOCKS = (
    "address|article|aside|blockquote|body|button|caption|center|dd|details|dialog|div|dl|dt"
    "|fieldset|figcaption|figure|footer|form|h[1-6]|header|hr|legend|li|main|menu|nav|ol|option"
    "|noscript|p|pre|section|summary|table|td|text|textarea|th|tr|ul"
)
_BLOCK = re.compile(_BLOCKS)
FRAGMENT_START = re.compile(rf"\s*<(?:{_BLOCKS}|head|meta|title|!doctype html)[\s>]", re.I)
# Not `head` itself: if its end tag is left out, the parser may put the page's text in it.
_UNSHOWN = {"title", "script", "style", "template", "iframe", "desc", "metadata", "annotation"}
_READINGS = "rt", "rp"
_CDATA = re.compile(r"<!\[CDATA\[(.*?)(?:\]\]>|\Z)", re.S)
_END = "\ue000"  # Put after the page, to see whether the parser still takes text there.

# Every line must look like YAML or TOML, since prose can stand between two rules.
_KEY = r"[\w\"'.-]+ *[:=]"
_FRONT_MATTER = re.compile(
    rf"\A(---|\+\+\+)[ \t]*\n(?:#.*\n)*+(?={_KEY}|\[)"
    rf"(?:(?>{_KEY}.*|[ \t#\[\]].*|- .*|)\n)*?(?:\1|\.\.\.) *$",
    re.M,
)
# Common extensions of Markdown: footnotes, the marks of a note or a task, and a heading's anchor.
_FOOTNOTE = re.compile(r"^ {0,3}(\[\^[^\[\]\s]+\]):", re.M)
_FOOTNOTE_MARK = re.compile(r"\[\^[^\[\]\s]+\]")
_NOTE_MARK = re.compile(r"^( *+)(?::{3,}|!!!(?= [a-z])) *[\w-]*(.*)", re.M)
_BOX = re.compile(
    r"^([ \t>]*+(?:[-*+]|\d+[.)]) +)\[[ xX]\] |^( *+> *)\[![A-Za-z]+\](?![(\[])", re.M
)
_ANCHOR = re.compile(r"\{ ?#[\w-]+ ?\}$", re.M)


def html_blocks(markup: str, name: str) -> list[str]:
    """Return each paragraph, heading, item and cell. A line feed stands for a `<br>`."""
    from lxml import etree

    if re.search(r"<!DOCTYPE[^>\[]{0,500}\[", markup[:10_000], re.I) and "<!ENTITY" in markup:
        cause = "this page declares entities of its own, which are not expanded"
        raise InputError.at(name, None, cause, "Save it as plain HTML")
    parser = etree.HTMLParser(target=_Collector(), encoding="utf-8", huge_tree=True)
    # The parser would stop reading at the end tags, where browsers go on.
    markup = re.sub(r"(?i)</(?:body|html)\s*>", "<p>", markup)
    markup = _CDATA.sub(lambda found: escape(found[1]), markup)
    blocks = list(filter(None, etree.fromstring(f"{markup}\n<p>{_END}".encode(), parser)))
    if blocks and blocks[-1].endswith(_END):
        blocks[-1] = blocks[-1].removesuffix(_END).removesuffix("<p>")
    elif blocks:
        log.warning(
            f"{name} ends inside a tag, comment, script or code that is not closed, so nothing "
            f"after {quoted(blocks[-1][-40:])} is read. Close it, if text follows."
        )
    return blocks


def markdown_blocks(text: str, name: str) -> list[str]:
    from markdown_it import MarkdownIt

    parser = MarkdownIt("js-default", {"html": True})  # CommonMark, tables and strikethrough.
    parser.disable("code")  # The text of notes and footnotes is indented, too.
    text = _FRONT_MATTER.sub("", re.sub(r"\r\n?", "\n", text), count=1)
    notes = set(_FOOTNOTE.findall(text))
    text = _FOOTNOTE_MARK.sub(lambda m: "" if m[0] in notes else m[0], _FOOTNOTE.sub("\n", text))
    text = _ANCHOR.sub("", _NOTE_MARK.sub(r"\n\1\2\n", _BOX.sub(r"\1\2", text)))
    blocks = parser.parse(text)
    closed = {"br", "hr", "wbr", "p", "li"} | (_closed_in(blocks) - _UNSHOWN)
    for block in blocks:
        # A bare tag that is never closed is text, as in List<String> or "the <title> tag".
        # One that would hide what follows must be closed in its own paragraph.
        closed_here = _closed_in([block])
        for token in block.children or ():
            bare = token.type == "html_inline" and re.fullmatch(r"<([\w-]+)>", token.content)
            if bare and bare[1].lower() not in closed and bare[1].lower() not in closed_here:
                token.type = "text"
    return html_blocks("<body>" + parser.renderer.render(blocks, parser.options, {}), name)


def _closed_in(blocks: list[Any]) -> set[str]:
    """Return the elements that have an end tag in Markdown's tokens, and not just in code."""
    tokens = (token for block in blocks for token in block.children or [block])
    markup = "".join(token.content for token in tokens if token.type.startswith("html_"))
    return set(re.findall(r"</([\w-]+)", markup.lower()))


class _Collector:
    """Takes the parser's events, so that no tree is built."""

    def __init__(self) -> None:
        self._blocks: list[str] = []
        self._lines: list[list[str]] = [[]]  # The pieces of each line of the block at hand.
        self._unshown = 0  # The depth in an element that is left out.
        self._open = {"pre": 0, "nav": 0}
        self._is_reading = False  # No depth, since the end tags of ruby text may be left out.
        self._shifted: list[tuple[list[str], int]] = []  # Where each open sup or sub starts.

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        if self._unshown or tag in _UNSHOWN or (tag == "code" and self._open["pre"]):
            self._unshown += 1
        elif tag == "br":
            self._lines.append([])
        elif tag in (*_READINGS, "rb"):
            self._is_reading = tag != "rb"
        elif tag in ("sup", "sub"):
            self._shifted.append((self._lines[-1], len(self._lines[-1])))
        else:
            self._pass(tag, 1)

    def end(self, tag: str) -> None:
        if self._unshown:
            self._unshown -= 1
        elif tag in _READINGS:
            self._is_reading = False
        elif tag in ("sup", "sub") and self._shifted:
            pieces, start = self._shifted.pop()
            if not self._shifted:
                pieces[start:] = [in_position("".join(pieces[start:]), tag)]
        else:
            self._pass(tag, -1)

    def data(self, text: str) -> None:
        if not self._unshown and not self._is_reading:
            self._lines[-1].append(text)

    def close(self) -> list[str]:
        self._end_block()
        return self._blocks

    def _pass(self, tag: str, step: int) -> None:
        if _BLOCK.fullmatch(tag) or (tag == "a" and self._open["nav"]):
            self._end_block()
        if tag in self._open:
            self._open[tag] += step

    def _end_block(self) -> None:
        self._is_reading = False
        lines, self._lines = list(map("".join, self._lines)), [[]]
        if self._open["pre"]:
            text = "\n".join(lines)
            self._blocks += (on_one_line(text[slice(*span)]) for span in paragraph_spans(text))
        else:  # Two line breaks together are how many pages end a paragraph.
            self._blocks += "\n".join(map(on_one_line, lines)).split("\n\n")
