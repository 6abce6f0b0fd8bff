"""Labels carried across links, from source tokens to target tokens."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from refiner.formats.conll import SPAN_TAG
from refiner.records import Link

_LAST_AND_SINGLE = {"BIO": ("I", "B"), "BIOES": ("E", "S"), "BILOU": ("L", "U")}


def project_labels(
    labels: Sequence[str], links: Sequence[Link], target_length: int, unlinked: str = "_"
) -> list[str]:
    """Give each target token the commonest label among its source tokens, or the leftmost.

    Args:
        labels: One for each source token.
        links: The pair's 0-based (source, target) positions.
        target_length: The number of target tokens, and so of labels returned.
        unlinked: The label of a target token without a link.
    """
    votes: dict[int, Counter[str]] = defaultdict(Counter)
    for i, j in sorted(links):
        votes[j][labels[i]] += 1
    return [votes[j].most_common(1)[0][0] if j in votes else unlinked for j in range(target_length)]


def project_spans(
    tags: Sequence[str], links: Sequence[Link], target_length: int, scheme: str = "BIO"
) -> list[str]:
    """Carry each tagged span to one run of target tokens, written as BIO, BIOES or BILOU.

    A run bridges unlinked tokens, but not tokens that are linked only elsewhere, so one stray link
    cannot swallow a clause. Of several runs, the one with the most links is kept.
    """
    last, single = _LAST_AND_SINGLE[scheme]
    linked = {j for _, j in links}
    reached = [
        (Counter(j for i, j in links if start <= i < stop), kind)
        for start, stop, kind in find_spans(tags)
    ]
    result = ["O"] * target_length
    for targets, kind in sorted(reached, key=lambda span: -span[0].total()):
        runs: list[list[int]] = [[]]
        for j in range(min(targets, default=0), max(targets, default=-1) + 1):
            if result[j] == "O" and j in targets:
                runs[-1].append(j)
            elif result[j] != "O" or j in linked:
                runs.append([])
        if best := max(runs, key=lambda run: sum(map(targets.__getitem__, run))):
            length = best[-1] - best[0] + 1
            marks = single if length == 1 else "B" + "I" * (length - 2) + last
            result[best[0] : best[-1] + 1] = [mark + kind for mark in marks]
    return result


def find_spans(tags: Sequence[str]) -> list[tuple[int, int, str]]:
    """Return (start, stop, the tag after its first letter). An `I-` may open a span, as in IOB1."""
    spans: list[tuple[int, int, str]] = []
    for place, tag in enumerate(tags):
        if tag == "O":
            continue
        is_open = bool(spans) and spans[-1][1:] == (place, tag[1:]) and tags[place - 1][0] in "BI"
        start = spans.pop()[0] if is_open and tag[0] in "IEL" else place
        spans.append((start, place + 1, tag[1:]))
    return spans


def span_scheme(sentences: Iterable[Sequence[str]]) -> str | None:
    """Return the scheme in which the labels mark spans, or None if they are plain labels."""
    tags = {tag for sentence in sentences for tag in sentence} - {"O"}
    if not all(map(SPAN_TAG.fullmatch, tags)):
        return None
    marks = {tag[0] for tag in tags}
    return "BILOU" if marks & set("LU") else "BIOES" if marks & set("ES") else "BIO"
