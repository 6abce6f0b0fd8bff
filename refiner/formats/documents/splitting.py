"""The sentences of a paragraph, in any script.

In doubt this splits, since the aligner can join sentences again but cannot divide one.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise

import regex

from refiner.formats.corpus.languages import language_of, normalized
from refiner.formats.documents.records import Document
from refiner.records import Span

LONGEST_SENTENCE = 1000
_SHORTEST_THAI = 40

# sentencex never splits inside quotation marks or brackets, so it is shown spaces instead.
# It also refuses half of a surrogate pair.
_HIDDEN = regex.compile(
    r"[[\s\p{Quotation_Mark}\p{Ps}\p{Pe}\p{Cs}`]--[ '’]]|['’](?:(?<!\w.)|(?!\w))", regex.V1
)
_RAISED = "[⁰¹²³⁴-⁹]"
_NOTE_MARK = rf"⁽?{_RAISED}+(?:[,⁻] ?{_RAISED}+)*⁾?"
# sentencex is shown spaces for a note's mark after a stop, and for an exponent's decimal point.
_RAISED_MARKS = regex.compile(
    rf"(?<=[\p{{STerm}}…][\p{{Quotation_Mark}}\p{{Pe}}]{{0,3}}){_NOTE_MARK}"
    rf"|(?<={_RAISED})\.(?={_RAISED}++(?! +\p{{Lu}}))"
)
# The ends that sentencex misses, at least when it is not told the language.
_OTHER_ENDS = regex.compile(
    r"[\p{STerm};\u037e:፡។៕།](?:"
    r"(?<= [.?!])(?= )"  # In tokenised text.
    r"|(?<=\p{Greek} *[;\u037e])"
    r"|(?<=\p{Armenian} *:)"
    r"|(?<=[。！？।॥۔؟։።។៕།]|፡፡|\p{Ethiopic} ?::)"
    r")"
)
# An ellipsis or a note's number before a capital, and a long word's full stop before a number.
_SOFT_ENDS = regex.compile(
    r"…(?= +\p{Lu})|\.(?<=\p{Ll}{3}\.)(?:\p{N}{1,3}(?= +\p{Lu})|(?<=\p{Ll}{5}\.)(?= +\d))"
)
_SMALL_WORD = regex.compile(r"\.(?<=(?<!\S)([a-z]{2,8})\.)(?= +\p{Lu})")
_BEFORE_NAMES = {"cf", "dr", "mr", "mrs", "ms", "prof", "st", "vs"}
# One language's opening mark is another's closing mark, so the spaces around it decide.
_CLOSERS = regex.compile(
    r"(?:\s*[\p{Pe}\p{STerm}](?<![\s\p{Ps}]\.)|\p{Pf}|\n”"
    rf"|(?<!\s)(?:\[\d{{1,3}}\]|{_NOTE_MARK})"  # The mark of a note.
    r'|"(?<=[：，]"[^"]{1,500}")'  # Chinese has no spaces to go by.
    r"|(?:\p{Quotation_Mark}|\s+[»›”])(?![\w…]))*"
)
_ELLIPSIS = r"(?:\.{2,4}|…)"
_GOES_ON = regex.compile(
    r"\s*[,;，、]|(?<=\S[\p{Quotation_Mark}\p{Pe}])(?:\s+(?!\p{Georgian})\p{Ll}|と|って)"
    # Subtitles put an ellipsis on both sides of a break in a sentence.
    rf"|(?<={_ELLIPSIS})\s+{_ELLIPSIS}|(?<={_ELLIPSIS}\s+{_ELLIPSIS})"
    rf"|(?<=(?<!\S){_ELLIPSIS})\w"
)
_THAI_SPACE = regex.compile(r"(?<=[\p{Thai}\p{Lao}][\"”)]?)\s+(?=[\"“]?[\p{Thai}\p{Lao}])(?![ๆໆ])")
_THAI = regex.compile("[\u0e00-\u0eff]")
_LETTER, _WORD = regex.compile(r"\p{L}"), regex.compile(r"[\p{L}\p{N}]")
_PAUSES = [regex.compile(rf"(?r){marks}") for marks in (r"[;:]\s|[；：]", r",\s|[，、]", r"\s")]


def sentence_spans(text: str, language: str | None = None) -> list[Span]:
    """Return a paragraph's sentences. Every character but white space is in exactly one."""
    cuts = [0]
    for start, stop in pairwise([0, *_ends(text, language), len(text)]):
        if _LETTER.search(text, start, stop):
            cuts.append(stop)
        elif len(cuts) > 1 and cuts[-1] == start and not _WORD.search(text, start, stop):
            cuts[-1] = stop  # Stray marks go with the last sentence, and numbers with the next.
    cuts[max(1, len(cuts) - 1) :] = [len(text)]
    return _trimmed_spans(text, pairwise(cuts))


def document_of_paragraphs(
    text: str, name: str, paragraphs: Iterable[Span], is_split: bool, language: str | None
) -> Document:
    """Find the sentences of each paragraph. If the text `is_split` already, each is one."""
    spans: list[Span] = []
    opens: list[bool] = []
    for start, stop in paragraphs:
        own = [(0, stop - start)] if is_split else _short_sentences(text[start:stop], language)
        spans += ((start + first, start + last) for first, last in own)
        opens += (number == 0 for number in range(len(own)))
    return Document(name, text, spans, opens)


def trimmed(text: str, start: int, stop: int) -> Span:
    """Return a span without the white space at its ends."""
    kept = text[start:stop].rstrip()
    return start + len(kept) - len(kept.lstrip()), start + len(kept)


def _trimmed_spans(text: str, spans: Iterable[Span]) -> list[Span]:
    return [span for span in (trimmed(text, *span) for span in spans) if span[0] < span[1]]


def _short_sentences(text: str, language: str | None) -> list[Span]:
    sentences = sentence_spans(text, language)
    return _trimmed_spans(text, (part for span in sentences for part in _limited(text, *span)))


def _ends(text: str, language: str | None) -> list[int]:
    from sentencex import segment

    shown = _HIDDEN.sub(" ", _RAISED_MARKS.sub(lambda mark: " " * len(mark[0]), text))
    ends = [found.end() for marks in (_OTHER_ENDS, _SOFT_ENDS) for found in marks.finditer(shown)]
    ends += (found.end() for found in _SMALL_WORD.finditer(shown) if _is_mistaken(found[1]))
    # The rules of some languages want a capital after a full stop.
    rules = _code(language) if language and not text.islower() else "en"
    end = 0
    for sentence in filter(None, map(str.strip, segment(rules, shown))):
        ends.append(end := shown.index(sentence, end) + len(sentence))
    if _THAI.search(text):
        ends += _thai_ends(text, ends)
    closed = [0]
    for end in sorted(ends):
        if end > closed[-1]:  # A long run of marks is passed only once.
            closed.append(_CLOSERS.match(text, end).end())
    return [end for end in closed[1:] if not _GOES_ON.match(text, end)]


def _thai_ends(text: str, known: list[int]) -> Iterator[int]:
    """Thai and Lao end a sentence with a space, but also put spaces around names and clauses."""
    for start, stop in pairwise([0, *sorted(known)]):
        for space in _THAI_SPACE.finditer(text, start, stop):
            if space.start() - start >= _SHORTEST_THAI and stop - space.end() >= _SHORTEST_THAI / 2:
                yield (start := space.start())


def _limited(text: str, start: int, stop: int) -> Iterator[Span]:
    """Cut text that has no full stops at the clearest pauses that it has."""
    while stop - start > LONGEST_SENTENCE:
        first, last = start + LONGEST_SENTENCE // 10, start + LONGEST_SENTENCE // 2
        pauses = (pause.search(text, first, last) for pause in _PAUSES)
        cut = next((found.end() for found in pauses if found), last)
        yield start, cut
        start = cut
    yield start, stop


@lru_cache(64)
def _code(language: str) -> str:
    return language_of(normalized(language))


@lru_cache(1 << 14)
def _is_mistaken(word: str) -> bool:
    """sentencex's English abbreviations serve most languages, and many are words: me, no, det."""
    from sentencex import segment

    return word not in _BEFORE_NAMES and len(segment("en", f"See {word}. Name")) == 1
