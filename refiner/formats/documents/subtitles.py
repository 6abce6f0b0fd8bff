"""The sentences of subtitles, which need not start or end where the cues do."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, pairwise

import regex

from refiner.formats.corpus.subtitles import Cue, read_cues, without_styling
from refiner.formats.documents.paragraphs import ends_with_stop, line_spans
from refiner.formats.documents.records import Document
from refiner.formats.documents.splitting import document_of_paragraphs

_LONGEST_PAUSE = 3.0  # Seconds, within a sentence.
_MOST_CUES = 6  # In a row, with no stop at their ends.
_FEWEST_STOPS = 0.1  # For each cue. Subtitles with no full stops often have question marks.
_FULL_STOP = regex.compile(r"(?<!\.)[^\P{STerm}?!？！؟](?![.\d])")
_BREAK = re.compile(r"(?i:<br ?/?>)|\\N")
_TIMED_WORD = re.compile(r"<[\d:.]+><c>")
_NEW_VOICE = re.compile(r"[-‐–—♪♫\[]|>>")
_VOICE_ENDS = "♪", "♫", "]"


def subtitle_document(text: str, name: str, lines: bool, language: str | None) -> Document:
    cues: list[Cue] = []
    is_rolling = _TIMED_WORD.search(text)  # Automatic captions show each line again as it moves up.
    for cue in read_cues((text[start:stop] for start, stop in line_spans(text)), name):
        parts = (part for line in cue.text for part in _BREAK.split(line))
        shown = [without_styling(part).strip() for part in parts]
        if is_rolling and cues and shown[:1] == cues[-1].text[-1:]:
            del shown[0]
        if any(shown):
            cues.append(cue._replace(text=list(filter(None, shown))))
    texts = ["\n".join(cue.text) for cue in cues]
    starts = list(accumulate((len(text) + 1 for text in texts), initial=0))
    breaks = starts if lines else [*_sure_starts(cues, starts), starts[-1]]
    paragraphs = [(start, following - 1) for start, following in pairwise(breaks)]
    document = document_of_paragraphs("\n".join(texts), name, paragraphs, lines, language)

    def time_at(place: int) -> float:
        number = bisect_right(starts, place) - 1
        cue, share = cues[number], (place - starts[number]) / len(texts[number])
        return cue.start + share * (cue.end - cue.start)

    return document._replace(times=[(time_at(a), time_at(b)) for a, b in document.spans])


def _sure_starts(cues: list[Cue], starts: list[int]) -> Iterator[int]:
    """Yield the places at which a sentence starts whatever the punctuation says."""
    stops = sum(any(map(_FULL_STOP.search, cue.text)) for cue in cues)
    most_cues = _MOST_CUES if stops >= _FEWEST_STOPS * len(cues) else 1
    last_line, last_end, unfinished = "", -float("inf"), 0
    for cue, place in zip(cues, starts, strict=False):
        is_apart = cue.start - last_end > _LONGEST_PAUSE or unfinished >= most_cues
        for line in cue.text:
            if is_apart or _NEW_VOICE.match(line) or last_line.endswith(_VOICE_ENDS):
                yield place
                unfinished = 0
            is_apart, last_line, place = False, line, place + len(line) + 1
        last_end = cue.end
        unfinished = 0 if most_cues > 1 and ends_with_stop(last_line) else unfinished + 1
