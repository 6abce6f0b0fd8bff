"""The span decoder: from characters of the source to characters of the target."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from refiner.errors import InputError
from refiner.features import Suggestions
from refiner.formats.text.placeholders import placeholder_spans, twins
from refiner.formats.text.tokenizing import fine_spans
from refiner.projection import runs
from refiner.records import Link, LinkBlock, Span, Text, touched

_HARD_LINK = 0.95  # The probability of a link that came without one.
_SHARED = 0.3  # A token with such a link to outside the span is partly another word's.
_SHORTEST_COPY = 3  # A shorter word would often stand inside another by chance.
_INNER_STOP = re.compile(r"\.(?=\s*([\w,;:?!)]))")  # Unless a capital follows, it ends no sentence.
_UNSPACED_SCRIPTS = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR", "TIBETAN")


class ProjectedSpan(NamedTuple):
    """Where a span of the source went.

    Attributes:
        start: The offset of its first character in the target.
        end: The offset after its last.
        confidence: From 0 to 1. Spans under 0.5 are worth a look.
    """

    start: int
    end: int
    confidence: float


def hard_links(links: Sequence[Link], probabilities: Sequence[float] | None = None) -> Suggestions:
    source, target = np.array(links, np.int32).reshape(-1, 2).T.copy()
    known = np.ones(len(links)) if probabilities is None else np.array(probabilities)
    return Suggestions(
        source, target, np.where((known > 0) & (known < 1), known, _HARD_LINK).astype(np.float32)
    )


def by_pair(block: LinkBlock) -> list[Suggestions]:
    rows = map(slice, block.offsets, block.offsets[1:])
    return [Suggestions(block.source[at], block.target[at], block.score[at]) for at in rows]


class SpanDecoder:
    """One aligned pair. Unless the target's tokens were given, a span may end inside a token.

    `is_fine` says that tokens which were not given have been split at every mark already.
    """

    def __init__(
        self,
        source: Text,
        target: Text,
        links: Suggestions,
        decided: Sequence[int] = (),
        is_fine: bool = False,
    ) -> None:
        spans = source.spans if len(decided) else ()
        self._decided = [spans[token] for token in decided]  # No guess is made for these.
        if not runs.are_inside(links.source, links.target, source.length, target.length):
            raise InputError("A link is outside its pair. Count from 0, source first.")
        may_be_cut = source.is_given or not is_fine or placeholder_spans(source.string)
        if not target.is_given and may_be_cut:
            source, target, links = _in_parts(source, target, links)
        links = _with_twins(source, target, links, self._decided)
        self._sides = _tokens_of(source), _tokens_of(target)
        self.source, self.target, self.links = source, target, _without_stops(links, *self._sides)

    def project(
        self,
        spans: Sequence[Span],
        room: Span | None = None,
        guesses: bool = False,
        taken: Sequence[Span] = (),
    ) -> list[ProjectedSpan | None]:
        """Carry disjoint spans to disjoint spans within `room`, but outside those that are `taken`.

        The best match chooses first. With `guesses`, words without any link may take an unlinked
        token in the right place, with a confidence of 0.
        """
        room = room or (0, len(self.target.string))
        words = [touched(span, self.source.spans) for span in spans]
        is_free = np.zeros(len(self.target), np.bool_)
        inside = touched(room, self.target.spans)
        is_free[inside.start : inside.stop] = True
        for span in taken:
            is_free[touched(span, self.target.spans)] = False

        def best(number: int) -> runs.Run | None:
            tokens, may_guess = words[number], guesses and not touched(spans[number], self._decided)
            if not (tokens and len(is_free)):
                return None
            run = runs.best_run(self._sides, self.links, tokens, is_free)
            return run if run and (may_guess or run.coverage) else None

        found = list(map(best, range(len(spans))))
        placed: list[ProjectedSpan | None] = [None] * len(spans)
        for _, number in sorted((-run.score, n) for n, run in enumerate(found) if run):
            if (run := found[number]) and not is_free[run.start : run.stop].all():
                run = best(number)
            if run:
                is_free[run.start : run.stop] = False
                start, end = self._characters(spans[number], words[number], run)
                start, end = max(start, room[0]), min(end, room[1])
                placed[number] = ProjectedSpan(start, end, run.confidence * bool(run.coverage))
        return placed

    def crossings(self, offset: int, lean: int = 0) -> np.ndarray:
        """For each gap between target tokens, sum the links that a line from `offset` crosses.

        Those of the words after it count double if `lean` is 1, and those before it if that is -1.
        """
        source, target, probability = self.links
        is_before = source < bisect_right(self.source.spans, offset, key=lambda token: token[1])
        if lean:
            probability = probability * (1 + (is_before == (lean < 0)))
        steps = np.bincount(
            target + 1, np.where(is_before, -probability, probability), len(self.target) + 1
        )
        return probability[is_before].sum() + steps.cumsum()

    def _characters(self, span: Span, words: range, run: runs.Run) -> Span:
        """A span may end inside a word, where its own text stands beside another word's."""
        start, end = self.target.span_of(range(run.start, run.stop))
        copied, text = self.source.string[slice(*span)].strip(), self.target.string[start:end]
        before, is_there, after = text.partition(copied)
        if not is_there or copied == text or self.target.is_given or placeholder_spans(text):
            return start, end
        inner = start + len(before), end - len(after)
        is_in_edge_tokens = touched(inner, self.target.spans) == range(run.start, run.stop)
        if not is_in_edge_tokens or (after and unicodedata.category(after[0])[0] == "M"):
            return start, end
        if self.source.string[slice(*self.source.span_of(words))] == text:
            return inner  # The whole word was copied.
        source, target, probability = self.links
        is_outside = (source < words.start) | (source >= words.stop)
        is_in_run = (target >= run.start) & (target < run.stop)
        is_shared = is_outside & is_in_run & (probability > _SHARED)
        beside = self.source.string[: span[0]][-1:] + self.source.string[span[1] :][:1]
        is_no_chance = len(copied) >= _SHORTEST_COPY or any(map(str.isalnum, beside))
        return inner if is_no_chance and is_shared.any() else (start, end)


def _with_twins(source: Text, target: Text, links: Suggestions, decided: list[Span]) -> Suggestions:
    """A placeholder is linked to its twin alone, unless the user has corrected its links."""
    sure = [
        link
        for one, other in twins(source.string, target.string)
        if not touched(one, decided)
        for link in product(touched(one, source.spans), touched(other, target.spans))
    ]
    if not sure:
        return links
    left, right = np.array(sure, np.int32).T
    kept = ~(np.isin(links.source, left) | np.isin(links.target, right))
    added = left, right, np.ones(len(sure), np.float32)
    return Suggestions(*(np.append(old[kept], new) for old, new in zip(links, added, strict=True)))


def _without_stops(links: Suggestions, source: np.ndarray, target: np.ndarray) -> Suggestions:
    """The full stop of `U.S.` is often linked to a comma after its translation."""
    is_stray = (source[2] == runs.MARK)[links.source] & (target[2] & runs.SEPARATES > 0)[
        links.target
    ]
    return Suggestions(*(part[~is_stray] for part in links)) if is_stray.any() else links


def _tokens_of(text: Text) -> np.ndarray:
    """Return a row for each field of `runs.Tokens`."""
    cells = chain.from_iterable(chain(text.spans, map(_kind_and_key, text.tokens)))
    pairs = np.fromiter(cells, np.int64, 4 * text.length).reshape(2, -1, 2)
    rows = pairs.transpose(0, 2, 1).reshape(4, -1).copy()
    for stop in _INNER_STOP.finditer(text.string):
        if not stop[1].isupper():
            rows[2, rows[0] == stop.start()] &= ~runs.ENDS
    return rows


@lru_cache(maxsize=1 << 16)
def _kind_and_key(token: str) -> tuple[int, int]:
    first = token[:1] or " "
    category, name = unicodedata.category(first), unicodedata.name(first, "")
    if any(map(str.isalnum, token)) or category[0] == "S":
        kind = runs.UPPER * first.isupper() | runs.LOWER * first.islower()
        scripts = (n for n, script in enumerate(_UNSPACED_SCRIPTS, 1) if script in name)
        kind |= next(scripts, 0) << runs.SCRIPT_SHIFT
    else:
        # Languages disagree on which way a quotation mark faces.
        is_quote = "QUOTATION" in name and "SINGLE QUOTATION" not in name
        kind = runs.MARK | runs.OPENS * (is_quote or category == "Ps")
        kind |= runs.CLOSES * (is_quote or category == "Pe")
        kind |= runs.SEPARATES * name.endswith(("COMMA", "COLON"))
        kind |= runs.ENDS * name.endswith(("FULL STOP", "DANDA"))
    return kind, hash(token.casefold())


def _in_parts(source: Text, target: Text, links: Suggestions) -> tuple[Text, Text, Suggestions]:
    """Split tokens at their marks. A part takes its token's links, or only that to its equal."""
    left, right = _parts(source), _parts(target)
    if left.spans == source.spans and right.spans == target.spans:
        return source, target, links
    left_parts, right_parts = _parts_by_token(source, left), _parts_by_token(target, right)
    found: dict[Link, float] = {}
    for i, j, probability in zip(*(part.tolist() for part in links), strict=True):
        ours, theirs = left_parts[i], right_parts[j]
        both = [(a, b) for a in ours for b in theirs]
        if len(both) > 1:
            equal = [(a, b) for a, b in both if ours[a] == theirs[b]]
            taken = [{link[side] for link in equal} for side in (0, 1)]
            rest = [
                [n for n in side if n not in used and not side[n][0] & runs.MARK]
                or [n for n in side if not side[n][0] & runs.MARK]
                for side, used in zip((ours, theirs), taken, strict=True)
            ]
            is_done = all(n in used for side, used in zip(rest, taken, strict=True) for n in side)
            is_whole = len(ours) == 1 and bool(equal)
            both = (
                equal + [(a, b) for a in rest[0] for b in rest[1] if not (is_done or is_whole)]
                or both
            )
        for link in both:
            found[link] = max(found.get(link, 0), probability)
    return left, right, hard_links(list(found), list(found.values()))


def _parts(text: Text) -> Text:
    spans = _joined(fine_spans(text.string, text.spans), placeholder_spans(text.string))
    return Text(text.string, spans, is_given=False)


def _parts_by_token(text: Text, parts: Text) -> list[dict[int, tuple[int, int]]]:
    """Return for each token the number, kind and key of each of its parts."""
    kinds = list(map(_kind_and_key, parts))
    return [{n: kinds[n] for n in touched(token, parts.spans)} for token in text.spans]


def _joined(parts: Iterable[Span], placeholders: list[Span]) -> list[Span]:
    """A tokeniser may have cut a placeholder such as {name}."""
    inner = {at for start, stop in placeholders for at in range(start + 1, stop)}
    found: list[Span] = []
    for start, stop in parts:
        found.append((found.pop()[0] if found and start in inner else start, stop))
    return found
