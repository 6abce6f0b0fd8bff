"""Files with one side of a corpus: a sentence a line, bare or in the tags of a shared task."""

import re
from collections.abc import Iterable, Iterator

from refiner.errors import InputError
from refiner.formats.recognition import SEGMENT_TAG, InputFile, has_segments
from refiner.formats.text.lines import MAX_LINE_LENGTH, SPACES, first_lines
from refiner.formats.text.tags import without_entities

_NUMBERED = re.compile(r"\s*<s snum=[\"']?(\d+)[\"']?>")


def read_sentences(file: InputFile) -> Iterator[str]:
    if file.is_empty:
        raise InputError.at(file.name, None, "the file is empty", "Give one sentence a line")
    if has_segments(lines := first_lines(file.head)):
        return _segments(file.lines(), file.name)
    return map(unnumbered, file.lines()) if any(map(_NUMBERED.match, lines)) else file.lines()


def unnumbered(line: str) -> str:
    """Strip the `<s snum=0001> ... </s>` of the 2003 and 2005 shared tasks."""
    tag = _NUMBERED.match(line)
    return line[tag.end() :].strip(SPACES).removesuffix("</s>") if tag else line


def _segments(lines: Iterable[str], name: str) -> Iterator[str]:
    """Yield the text of each <seg>. Many of these files are SGML, which no XML parser accepts."""
    opened, text = 0, ""
    for number, line in enumerate(lines, 1):
        done = 0
        for tag in SEGMENT_TAG.finditer(line):
            if bool(opened) != bool(tag[1]):
                raise _unpaired(name, opened or number)
            if tag[1] or tag[2]:
                text += line[done : tag.start()] if opened else ""
                yield without_entities(text.strip(SPACES))
            opened, text, done = 0 if tag[1] or tag[2] else number, "", tag.end()
        if opened:
            text += line[done:] + " "
            if len(text) > MAX_LINE_LENGTH:
                break
    if opened:
        raise _unpaired(name, opened)


def _unpaired(name: str, line: int) -> InputError:
    return InputError.at(name, line, "<seg> and </seg> do not pair up", "Add the missing tag")
