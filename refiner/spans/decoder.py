"""The span decoder: from characters of the source to characters of the target."""

import unicodedata
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from refiner.errors import InputError
from refiner.formats.text.tokenizing import fine_spans, placeholder_spans
from refiner.records import Link, Span, Spans, touched
from refiner.spans import runs
from refiner.spans.runs import Links, Tokens

_HARD_LINK = 0.95  # The probability of a link that came without one.
_SHARED = 0.3  # A token with such a link to outside the span is partly another word's.
_SHORTEST_COPY = 3  # A shorter word would often stand inside another by chance.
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


def hard_links(links: Sequence[Link], probabilities: Sequence[float] | None = None) -> Links:
    source, target = np.array(links, np.int32).reshape(-1, 2).T.copy()
    known = np.ones(len(links)) if probabilities is None else np.array(probabilities)
    return Links(
        source, target, np.where((known > 0) & (known < 1), known, _HARD_LINK).astype(np.float32)
    )


class SpanDecoder:
    """One aligned pair.

    With `splits_tokens`, a span may end inside a token. `is_split` says that the tokens are split
    at every mark already.
    """

    def __init__(
        self,
        source: Spans,
        target: Spans,
        links: Links,
        splits_tokens: bool,
        is_split: bool = False,
    ) -> None:
        self._splits_tokens = splits_tokens
        for side, tokens in zip(links, (source, target), strict=False):  # The kernels do not check.
            if len(side) and not 0 <= side.min() <= side.max() < len(tokens):
                raise InputError("A link is outside its pair. Count from 0, source first.")
        if splits_tokens and not is_split:
            source, target, links = _in_parts(source, target, links)
        self.source, self.target, self.links = source, target, links
        self._tokens = _tokens_of(source), _tokens_of(target)

    def project(self, span: Span) -> ProjectedSpan | None:
        return self.project_apart([span], (0, len(self.target.text)))[0]

    def project_apart(
        self, spans: Sequence[Span], room: Span, guesses: bool = False
    ) -> list[ProjectedSpan | None]:
        """Carry disjoint spans to disjoint spans within `room`. The best match chooses first.

        With `guesses`, a span without any link may take an unlinked word in the right place.
        """
        is_free = np.zeros(len(self.target), np.bool_)
        inside = touched(room, self.target)
        is_free[inside.start : inside.stop] = True
        words = [touched(span, self.source) for span in spans]
        find = partial(self._run, is_free=is_free, guesses=guesses)
        found = list(map(find, words))
        placed: list[ProjectedSpan | None] = [None] * len(spans)
        for _, number in sorted((-run.score, n) for n, run in enumerate(found) if run):
            run = found[number]
            if run and not is_free[run.start : run.stop].all():
                run = find(words[number])
            if run:
                is_free[run.start : run.stop] = False
                start, end = self._characters(spans[number], words[number], run)
                placed[number] = ProjectedSpan(
                    max(start, room[0]), min(end, room[1]), run.confidence
                )
        return placed

    def crossings(self, offset: int) -> np.ndarray:
        """For each gap between target tokens, sum the links that a line from `offset` crosses."""
        source, target, probability = self.links
        is_before = source < bisect_right(self.source, offset, key=lambda token: token[1])
        steps = np.bincount(
            target + 1, np.where(is_before, -probability, probability), len(self.target) + 1
        )
        return probability[is_before].sum() + steps.cumsum()

    def _run(self, words: range, is_free: np.ndarray, guesses: bool) -> runs.Run | None:
        if not words or not len(is_free):
            return None
        run = runs.best_run(*self._tokens, self.links, words, is_free)
        return run if run and (guesses or run.coverage) else None

    def _characters(self, span: Span, words: range, run: runs.Run) -> Span:
        """A span may end inside a word, where its own text stands beside another word's."""
        start, end = self.target[run.start][0], self.target[run.stop - 1][1]
        own, text = self.source.text[slice(*span)].strip(), self.target.text[start:end]
        before, is_there, after = text.partition(own)
        if not is_there or own == text or not self._splits_tokens or placeholder_spans(text):
            return start, end
        inner = start + len(before), end - len(after)
        is_in_edge_tokens = touched(inner, self.target) == range(run.start, run.stop)
        if not is_in_edge_tokens or (after and unicodedata.category(after[0])[0] == "M"):
            return start, end
        if self.source.text[self.source[words.start][0] : self.source[words[-1]][1]] == text:
            return inner  # The whole word was copied.
        source, target, probability = self.links
        is_outside = (source < words.start) | (source >= words.stop)
        is_shared = (
            is_outside & (target >= run.start) & (target < run.stop) & (probability > _SHARED)
        )
        beside = self.source.text[max(span[0] - 1, 0) : span[0]] + self.source.text[span[1] :][:1]
        is_no_chance = len(own) >= _SHORTEST_COPY or any(map(str.isalnum, beside))
        return inner if is_no_chance and is_shared.any() else (start, end)


def _tokens_of(spans: Spans) -> Tokens:
    text = spans.text
    rows = [(*span, *_kind_and_key(text[span[0] : span[1]])) for span in spans]
    return Tokens(*np.array(rows, np.int64).reshape(-1, 4).T.copy())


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
    return kind, hash(token.casefold())


def _in_parts(source: Spans, target: Spans, links: Links) -> tuple[Spans, Spans, Links]:
    """Split tokens at their marks. A part takes its token's links, or only that to its equal."""
    (left, left_parts), (right, right_parts) = _parts(source), _parts(target)
    if left == source and right == target:
        return source, target, links
    found: dict[Link, float] = {}
    for i, j, probability in zip(*(part.tolist() for part in links), strict=True):
        ours, theirs = left_parts[i], right_parts[j]
        both = [(a, b) for a in ours for b in theirs]
        if len(both) > 1:
            equal = [(a, b) for a, b in both if ours[a] == theirs[b]]
            taken = [{link[side] for link in equal} for side in (0, 1)]
            rest = [
                [n for n in own if n not in used and not own[n][0] & runs.MARK]
                or [n for n in own if not own[n][0] & runs.MARK]
                for own, used in zip((ours, theirs), taken, strict=True)
            ]
            is_done = all(n in used for own, used in zip(rest, taken, strict=True) for n in own)
            is_own = len(ours) == 1 and bool(equal)
            both = (
                equal + [(a, b) for a in rest[0] for b in rest[1] if not (is_done or is_own)]
                or both
            )
        for link in both:
            found[link] = max(found.get(link, 0), probability)
    return left, right, hard_links(list(found), list(found.values()))


def _parts(tokens: Spans) -> tuple[Spans, list[dict[int, tuple[int, int]]]]:
    """Return the parts, and for each token the number, kind and key of each of its own."""
    parts = Spans(
        _joined(fine_spans(tokens.text, tokens), placeholder_spans(tokens.text)), tokens.text
    )
    kinds = [_kind_and_key(tokens.text[start:stop]) for start, stop in parts]
    return parts, [{n: kinds[n] for n in touched(token, parts)} for token in tokens]


def _joined(parts: Iterable[Span], placeholders: list[Span]) -> list[Span]:
    """A tokeniser may have cut a placeholder such as {name}."""
    inner = {at for start, stop in placeholders for at in range(start + 1, stop)}
    found: list[Span] = []
    for start, stop in parts:
        found.append((found.pop()[0] if found and start in inner else start, stop))
    return found
