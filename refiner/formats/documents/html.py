"""The blocks of text that an HTML page or a Markdown file shows."""

import re
from collections.abc import Mapping

from refiner.errors import InputError
from refiner.formats.documents.paragraphs import paragraph_spans
from refiner.formats.documents.records import on_one_line

_BLOCKS = (
    "address|article|aside|blockquote|body|button|caption|center|dd|details|dialog|div|dl|dt"
    "|fieldset|figcaption|figure|footer|form|h[1-6]|header|hr|legend|li|main|menu|nav|ol|option"
    "|p|pre|section|summary|table|td|textarea|th|tr|ul"
)
_BLOCK = re.compile(_BLOCKS)
FRAGMENT_START = re.compile(rf"\s*<(?:{_BLOCKS}|head|meta|title|!doctype html)[\s>]", re.I)
# Not `head` itself: if its end tag is left out, the parser may put the page's text in it.
_UNSHOWN = {"title", "script", "style", "template", "noscript", "iframe", "svg", "rt", "rp"}
_FRONT_MATTER = re.compile(
    r"\A(---|\+\+\+)[ \t]*\n(?=#|[\w\"'-]+ *[:=]).*?\n(?:\1|\.\.\.) *$", re.S | re.M
)
_CDATA = re.compile(r"<!\[CDATA\[([^<>]*)\]\]>")


def html_blocks(markup: str, name: str) -> list[str]:
    """Return each paragraph, heading, item and cell. A line feed stands for a `<br>`."""
    from lxml import etree

    if re.search(r"<!DOCTYPE[^>\[]{0,500}\[", markup[:10_000], re.I) and "<!ENTITY" in markup:
        cause = "this page declares entities of its own, which are not expanded"
        raise InputError.at(name, None, cause, "Save it as plain HTML")
    parser = etree.HTMLParser(target=_Collector(), encoding="utf-8", huge_tree=True)
    # The parser would stop reading at the end tags, where browsers go on.
    markup = re.sub(r"(?i)</(?:body|html)\s*>", "<p>", _CDATA.sub(r"\1", markup))
    return etree.fromstring(f"{markup}\n".encode(), parser)


def markdown_blocks(text: str, name: str) -> list[str]:
    from markdown_it import MarkdownIt

    parser = MarkdownIt("js-default", {"html": True})  # CommonMark, tables and strikethrough.
    text = _FRONT_MATTER.sub("", re.sub(r"\r\n?", "\n", text), count=1)
    return html_blocks("<body>" + parser.render(text), name)


class _Collector:
    """Takes the parser's events, so that no tree is built."""

    def __init__(self) -> None:
        self._blocks: list[str] = []
        self._lines: list[list[str]] = [[]]  # The pieces of each line of the block at hand.
        self._unshown = self._preformatted = 0  # The numbers of such elements that are open.

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        if self._unshown or tag in _UNSHOWN or (tag == "code" and self._preformatted):
            self._unshown += 1
        elif tag == "br":
            self._lines.append([])
        elif _BLOCK.fullmatch(tag):
            self._end_block()
            self._preformatted += tag == "pre"

    def end(self, tag: str) -> None:
        if self._unshown:
            self._unshown -= 1
        elif _BLOCK.fullmatch(tag):
            self._end_block()
            self._preformatted -= tag == "pre"

    def data(self, text: str) -> None:
        if not self._unshown:
            self._lines[-1].append(text)

    def close(self) -> list[str]:
        self._end_block()
        return self._blocks

    def _end_block(self) -> None:
        lines, self._lines = list(map("".join, self._lines)), [[]]
        if self._preformatted:
            text = "\n".join(lines)
            self._blocks += (on_one_line(text[slice(*span)]) for span in paragraph_spans(text))
        else:  # Two line breaks together are how many pages end a paragraph.
            self._blocks += "\n".join(map(on_one_line, lines)).split("\n\n")
