"""Groups of sentences as `source ||| target`, TSV, TMX and JSON Lines."""

import json
import re
from collections.abc import Iterable, Iterator
from html import escape
from itertools import chain, islice

from refiner.core.version import __version__
from refiner.formats.corpus.plain import BARS
from refiner.formats.documents.groups import SentenceGroup, json_fields
from refiner.formats.recognition import LINES, format_of
from refiner.formats.text.cells import table_row
from refiner.formats.text.streams import CHUNK_BYTES

# XML forbids these, and readers of lines take some of them for the mark of a binary file.
_FORBIDDEN = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# A line that starts so would be read as bzip2, or as gettext's declaration of an encoding.
_SIGNATURE = re.compile(r'BZh\d1AY&SY|"Content-Type:')
_WORD_JOINER = "\u2060"  # It is invisible, and adds no token.


def bars_lines(groups: Iterable[SentenceGroup]) -> Iterator[str]:
    """Yield lines that are read back as just as many pairs, whatever the text holds."""
    lines = map(_bars_line, groups)
    start = "".join(islice(lines, CHUNK_BYTES // len("a ||| b\n")))
    head = start.encode()[:CHUNK_BYTES].decode(errors="ignore")  # What a reader judges by.
    return chain([start if format_of(head) == LINES else _WORD_JOINER + start], lines)


def tsv_lines(groups: Iterable[SentenceGroup]) -> Iterator[str]:
    return (table_row(map(_allowed, group), "\t") for group in groups)


def json_lines(groups: Iterable[SentenceGroup]) -> Iterator[str]:
    return (json.dumps(json_fields(group), ensure_ascii=False) + "\n" for group in groups)


def tmx_lines(groups: Iterable[SentenceGroup], codes: tuple[str, str]) -> Iterator[str]:
    """Yield TMX 1.4b. It has no date, so that each run gives the same bytes."""
    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n<tmx version="1.4">\n'
        f'  <header creationtool="link-refiner" creationtoolversion="{__version__}" '
        f'segtype="sentence" o-tmf="link-refiner" adminlang="en" srclang="{codes[0]}" '
        'datatype="plaintext"/>\n  <body>\n'
    )
    for group in groups:
        yield "    <tu>\n"
        yield f'      <prop type="x-document">{_xml(group.document)}</prop>\n'
        yield f'      <prop type="x-confidence">{group.confidence}</prop>\n'
        for code, text in zip(codes, group, strict=True):
            yield f'      <tuv xml:lang="{code}"><seg>{_xml(text)}</seg></tuv>\n'
        yield "    </tu>\n"
    yield "  </body>\n</tmx>\n"


LINE_WRITERS = {"bars": bars_lines, "tsv": tsv_lines, "jsonl": json_lines}


def _bars_line(group: SentenceGroup) -> str:
    line = " ||| ".join(BARS.sub("| | |", _allowed(side)) for side in group) + "\n"
    return _WORD_JOINER + line if _SIGNATURE.match(line) else line


def _xml(text: str) -> str:
    return escape(_allowed(text), quote=False)


def _allowed(text: str) -> str:
    return _FORBIDDEN.sub("\ufffd", text)
