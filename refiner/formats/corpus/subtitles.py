"""Two files of subtitles in SRT or WebVTT, paired by cue."""

import html
import re
from collections.abc import Iterable, Iterator
from itertools import groupby, zip_longest
from typing import NamedTuple

from refiner.errors import InputError
from refiner.formats.corpus.plain import RawPair
from refiner.formats.recognition import TIMES, InputFile
from refiner.formats.text.held import HeldFile, located
from refiner.formats.text.lines import quoted
from refiner.messages import log

_MOST_SECONDS_APART = 0.5
# A ruby reading goes with its tags, since it only repeats the word before it.
_STYLING = re.compile(
    r"<rt\b[^<>]*>[^<]*|</?(?:[biucv]|font|lang|ruby|rt)\b[^<>]*>|<[\d:.]+>|\{\\[^{}]*\}", re.I
)

_LANGUAGE = re.compile(r"^Language: *([\w-]+)", re.MULTILINE)
_NO_TEXT = re.compile(r"(?:NOTE|STYLE|REGION|WEBVTT)(?!\S)")
_STRAY_NUMBER = re.compile(r"\d+(?:\n[\d:,. -]+)*")  # A file may be cut short in the times.
_LIKE_TIMES = re.compile(r"\s*\d+:\d\d[\d:,. ]*[-–—]+ ?>\s*\d+:\d\d")


class Cue(NamedTuple):
    """`numbers` are those of the lines of its `text`."""

    line: int
    start: float
    end: float
    text: list[str]
    numbers: list[int]


def read_cues(lines: Iterable[str], name: str) -> list[Cue]:
    """Text after a blank line is still the cue's, unless it is a note, a style or a cue's name."""
    cues: list[Cue] = []
    is_in_cue = is_webvtt = False
    after: list[tuple[int, str]] = []  # The lines since the blank line that ended the last cue.

    def end_cue() -> None:
        for _, run in groupby(after, lambda line: bool(line[1])):
            numbers, texts = zip(*run, strict=True)
            block = "\n".join(texts).strip()
            if block in ("", str(len(cues) + 1)) or (is_webvtt and _NO_TEXT.match(block)):
                continue
            if _STRAY_NUMBER.fullmatch(block) and (not cues or cues[-1].text):
                continue
            if cues:
                cues[-1].text.extend(texts)
                cues[-1].numbers.extend(numbers)
            else:
                log.warning(
                    f"{name}: {quoted(block)} is before the first subtitle, and is left out."
                )
        after.clear()

    for number, line in enumerate(lines, 1):
        is_webvtt = is_webvtt or (not cues and has_webvtt_header(line))
        if times := TIMES.match(line):
            if is_in_cue and cues[-1].text[-1:] == [str(len(cues) + 1)]:  # No blank line came.
                del cues[-1].text[-1], cues[-1].numbers[-1]
            if after and (is_webvtt or after[-1][1].isdigit()):
                after.pop()  # The cue's name.
            end_cue()
            cues.append(Cue(number, _seconds(times[1]), _seconds(times[2]), [], []))
        elif _LIKE_TIMES.match(line) or ("-->" in line and not is_in_cue):
            cause = "these times of a subtitle cannot be read"
            raise InputError.at(name, number, cause, "Write them as 00:01:02,000 --> 00:01:04,500")
        elif is_in_cue and line.strip():
            cues[-1].text.append(line.strip())
            cues[-1].numbers.append(number)
        else:
            after.append((number, line.strip()))
        is_in_cue = bool(times or (is_in_cue and line.strip()))
    end_cue()
    return cues


def has_webvtt_header(text: str) -> bool:
    return text.lstrip().startswith("WEBVTT")


def read_pairs(source: InputFile, target: InputFile) -> Iterator[RawPair]:
    for file in (source, target):
        file.languages += _LANGUAGE.findall(file.head.partition("\n\n")[0])
    sides = [read_cues(file.lines(), file.name) for file in (source, target)]
    for number, (one, other) in enumerate(zip_longest(*sides), 1):
        gap = max(abs(one.start - other.start), abs(one.end - other.end)) if one and other else None
        if gap is None or gap > _MOST_SECONDS_APART:
            name, line = (source.name, one.line) if one else (target.name, other.line)
            cause = f"these subtitles differ in their times from cue {number} on"
            raise InputError.at(name, line, cause, "Pair them with `refiner sentences`")
        original, translation = " ".join(one.text), without_styling(" ".join(other.text))
        if target.held and other.text:
            translation = _as_written(other, target.held)
        yield one.line, original if source.keeps_markup else without_styling(original), translation


def _as_written(cue: Cue, file: HeldFile) -> str:
    start = file.text.index(cue.text[0], file.line_span(cue.numbers[0])[0])
    stop = file.text.rindex(cue.text[-1], *file.line_span(cue.numbers[-1])) + len(cue.text[-1])
    return located(file.text[start:stop], file, (start, stop), place=f"line {cue.line}")


def without_styling(text: str) -> str:
    return html.unescape(_STYLING.sub("", text))


def _seconds(time: str) -> float:
    parts = time.replace(",", ".").split(":")
    return sum(float(part) * 60**place for place, part in enumerate(reversed(parts)))
