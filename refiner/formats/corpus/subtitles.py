"""Two files of subtitles in SRT or WebVTT, paired by cue."""

import html
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from refiner.errors import InputError
from refiner.formats.corpus.plain import RawPair
from refiner.formats.recognition import TIMES
from refiner.formats.text.lines import quoted
from refiner.messages import log

_MOST_SECONDS_APART = 0.5
_STYLING = re.compile(r"</?(?:[biucv]|font|lang|ruby|rt)\b[^<>]*>|<[\d:.]+>|\{\\[^{}]*\}", re.I)

_NO_TEXT = re.compile(r"(?:NOTE|STYLE|REGION|WEBVTT)(?!\S)")
_STRAY_NUMBER = re.compile(r"\d+(?:\n[\d:,. -]+)*")  # A file may be cut short in the times.
_LIKE_TIMES = re.compile(r"\s*\d+:\d\d[\d:,. ]*[-–—]+ ?>\s*\d+:\d\d")


class Cue(NamedTuple):
    line: int
    start: float
    end: float
    text: list[str]


def read_cues(lines: Iterable[str], name: str) -> list[Cue]:
    """Text after a blank line is still the cue's, unless it is a note, a style or a cue's name."""
    cues: list[Cue] = []
    is_in_cue = is_webvtt = False
    after: list[str] = []  # The lines since the blank line that ended the last cue.

    def end_cue() -> None:
        for block in map(str.strip, "\n".join(after).split("\n\n")):
            if block in ("", str(len(cues) + 1)) or (is_webvtt and _NO_TEXT.match(block)):
                continue
            if _STRAY_NUMBER.fullmatch(block) and (not cues or cues[-1].text):
                continue
            if cues:
                cues[-1].text.extend(block.split("\n"))
            else:
                log.warning(
                    f"{name}: {quoted(block)} is before the first subtitle, and is left out."
                )
        after.clear()

    for number, line in enumerate(lines, 1):
        is_webvtt = is_webvtt or (not cues and line.lstrip().startswith("WEBVTT"))
        if times := TIMES.match(line):
            if is_in_cue and cues[-1].text[-1:] == [str(len(cues) + 1)]:  # No blank line came.
                cues[-1].text.pop()
            if after and (is_webvtt or after[-1].isdigit()):
                after.pop()  # The cue's name.
            end_cue()
            cues.append(Cue(number, _seconds(times[1]), _seconds(times[2]), []))
        elif _LIKE_TIMES.match(line) or ("-->" in line and not is_in_cue):
            cause = "these times of a subtitle cannot be read"
            raise InputError.at(name, number, cause, "Write them as 00:01:02,000 --> 00:01:04,500")
        elif is_in_cue and line.strip():
            cues[-1].text.append(line.strip())
        else:
            after.append(line.strip())
        is_in_cue = bool(times or (is_in_cue and line.strip()))
    end_cue()
    return cues


def pair_cues(
    sides: Sequence[list[Cue]], names: Sequence[str], keeps_tags: bool
) -> Iterator[RawPair]:
    for number, (one, other) in enumerate(zip_longest(*sides), 1):
        gap = max(abs(one.start - other.start), abs(one.end - other.end)) if one and other else None
        if gap is None or gap > _MOST_SECONDS_APART:
            name, line = (names[0], one.line) if one else (names[1], other.line)
            cause = f"these subtitles differ in their times from cue {number} on"
            raise InputError.at(name, line, cause, "Pair them with `refiner sentences`")
        source, target = " ".join(one.text), " ".join(other.text)
        yield one.line, source if keeps_tags else without_styling(source), without_styling(target)


def without_styling(text: str) -> str:
    return html.unescape(_STYLING.sub("", text))


def _seconds(time: str) -> float:
    parts = time.replace(",", ".").split(":")
    return sum(float(part) * 60**place for place, part in enumerate(reversed(parts)))
