"""Labels carried across links, from source tokens to target tokens."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from refiner.formats.span_tags import find_spans, tags_of
from refiner.records import Link, Spans, touched
from refiner.spans.decoder import SpanDecoder, hard_links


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
    """Carry each tagged span to one run of target tokens, and return the target's tags.

    A run bridges unlinked tokens more readily than tokens that are linked elsewhere, so one stray
    link cannot swallow a clause. A span without a link is lost.

    Args:
        tags: One for each source token, in BIO, IOB1, BIOES or BILOU.
        links: The pair's 0-based (source, target) positions.
        target_length: The number of target tokens.
        scheme: How the result is written: "BIO", "BIOES" or "BILOU".
    """
    source, target = (
        Spans.of([f"{side}{n:06}" for n in range(length)])
        for side, length in zip("st", (len(tags), target_length), strict=True)
    )
    runs, decoder = find_spans(tags), SpanDecoder(source, target, hard_links(links), False)
    spans = [(source[start][0], source[stop - 1][1]) for start, stop, _ in runs]
    found = zip(runs, decoder.project_apart(spans, (0, len(target.text))), strict=True)
    return tags_of(
        [(touched(own[:2], target), run[2]) for run, own in found if own], len(target), scheme
    )
