"""The paragraphs of a Word document.

This reads the XML, since python-docx leaves out text boxes, content controls, tracked insertions
and footnotes. Tags are known by their local names, which both variants of the standard share.
"""

import posixpath
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from refiner.errors import InputError, RefinerError
from refiner.formats.documents.records import on_one_line
from refiner.formats.documents.superscripts import in_position
from refiner.formats.text.streams import CHUNK_BYTES, check_expansion
from refiner.messages import log

_MOST_BYTES = 500 << 20
_AFTER_THE_BODY = "footnotes", "endnotes", "diagramData", "chart"
_ON_EVERY_PAGE = "header", "footer"
_UNREAD = {
    "comments": "comments",
    "aFChunk": "embedded documents",
    "package": "embedded documents",
    "oleObject": "embedded objects",
}
_CHARACTERS = {"tab": " ", "ptab": " ", "br": "\n", "cr": "\n", "noBreakHyphen": "\u2011"}
# Tracked deletions, formatting from before a tracked change, and readings above the text.
_UNSHOWN = {"del", "moveFrom", "rPrChange", "rt"}
_POSITIONS = {"superscript": "sup", "subscript": "sub"}


def docx_blocks(path: Path) -> list[str]:
    """Return the body's paragraphs in order, and then those of notes, headers and footers."""
    try:
        with zipfile.ZipFile(path) as archive:
            _check_size(archive, path)
            [main] = _related(archive, "")["officeDocument"]
            parts = _related(archive, main)

            def read(names: list[str]) -> list[str]:
                return [text for name in names for text in _parse(archive, name, _Paragraphs())]

            blocks = read([main, *(n for kind in _AFTER_THE_BODY for n in parts.get(kind, ()))])
            repeated = read([name for kind in _ON_EVERY_PAGE for name in parts.get(kind, ())])
            if "comments" in parts and not read(parts["comments"]):
                del parts["comments"]
    except (RefinerError, MemoryError):
        raise
    except Exception as error:  # zipfile, each decompressor and lxml have errors of their own.
        cause = f"this Word document is damaged ({' '.join(str(error).split()):.100})"
        raise InputError.at(path, None, cause, "Save it again from Word, or as text") from None
    if unread := sorted({what for kind, what in _UNREAD.items() if kind in parts}):
        log.warning(f"{path} has {' and '.join(unread)}, which are not read.")
    return blocks + list(dict.fromkeys(repeated))


def _check_size(archive: zipfile.ZipFile, path: Path) -> None:
    parts = archive.infolist()
    check_expansion(str(path), path.stat().st_size, sum(part.file_size for part in parts))
    texts = [part for part in parts if "/media/" not in part.filename]
    for part in texts:
        check_expansion(str(path), part.compress_size, part.file_size)
    if sum(part.file_size for part in texts) > _MOST_BYTES:
        cause = f"it expands to more than the limit of {_MOST_BYTES >> 20} MB"
        raise InputError.at(path, None, cause, "Split it, or save it as text")


def _related(archive: zipfile.ZipFile, part: str) -> dict[str, list[str]]:
    """Return the parts to which one refers, by their kind."""
    folder, name = posixpath.split(part)
    listing = posixpath.join(folder, "_rels", f"{name}.rels")
    if listing not in archive.namelist():
        return {} if part else {"officeDocument": ["word/document.xml"]}
    related: dict[str, set[str]] = {}
    for kind, target in _parse(archive, listing, _Relationships()):
        target = posixpath.normpath(posixpath.join(folder, target)).lstrip("/")
        related.setdefault(kind, set()).add(target)
    return {kind: sorted(names, key=lambda n: (len(n), n)) for kind, names in related.items()}


def _parse(archive: zipfile.ZipFile, part: str, collector: "_Collector") -> list[Any]:
    from lxml import etree

    parser = etree.XMLParser(target=collector, resolve_entities="internal", huge_tree=True)
    with archive.open(part) as stream:
        while chunk := stream.read(CHUNK_BYTES):
            parser.feed(chunk)
    return parser.close()


class _Collector:
    """Takes the parser's events, so that no tree is built."""

    def __init__(self) -> None:
        self.found: list[Any] = []

    def doctype(self, *declaration: object) -> None:
        raise ValueError("it has a DTD, whose entities could expand without limit")

    def close(self) -> list[Any]:
        return self.found


class _Relationships(_Collector):
    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        if "Target" in attributes and attributes.get("TargetMode") != "External":
            self.found.append((attributes["Type"].rpartition("/")[2], attributes["Target"]))


class _Paragraphs(_Collector):
    def __init__(self) -> None:
        super().__init__()
        # The place and pieces of each open paragraph. A text box's stand inside another.
        self._open: list[tuple[int, list[str]]] = []
        self._unshown = 0  # The depth in an element that is left out.
        self._is_text = False
        self._position = self._position_in_equation = ""
        self._texts = 0
        self._texts_before: list[int] = []  # At the start of each open choice of two forms.

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        tag = tag.rpartition("}")[2]
        is_repeat = tag == "Fallback" and self._texts > self._texts_before[-1]
        if self._unshown or tag in _UNSHOWN or is_repeat:
            self._unshown += 1
        elif tag == "t":
            self._is_text = True
            self._texts += 1
        elif tag == "p":
            self._open.append((len(self.found), []))
            self.found.append("")
        elif tag == "r":
            self._position = self._position_in_equation
        elif tag == "vertAlign":
            self._position = _POSITIONS.get("".join(attributes.values()), "")
        elif tag in ("sup", "sub"):
            self._position_in_equation = tag
        elif tag == "AlternateContent":
            self._texts_before.append(self._texts)
        elif tag == "sym" and self._open:
            codes = (code for key, code in attributes.items() if key.endswith("}char"))
            self._open[-1][1].extend(chr(int(code, 16)) for code in codes)
        elif tag in _CHARACTERS and self._open:
            self._open[-1][1].append(_CHARACTERS[tag])

    def end(self, tag: str) -> None:
        self._is_text = False
        if self._unshown:
            self._unshown -= 1
        elif tag.endswith("}p"):
            place, pieces = self._open.pop()
            self.found[place] = "\n".join(map(on_one_line, "".join(pieces).split("\n")))
        elif tag.endswith(("}sup", "}sub")):
            self._position_in_equation = ""
        elif tag.endswith("}AlternateContent"):
            self._texts_before.pop()

    def data(self, text: str) -> None:
        if self._is_text and self._open:
            self._open[-1][1].append(in_position(text.replace("\n", " "), self._position))
