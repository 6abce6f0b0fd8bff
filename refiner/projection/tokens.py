"""Labels carried from source tokens to target tokens, by their links alone."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from refiner.formats.span_tags import find_spans, tags_of
from refiner.projection.decoder import SpanDecoder, hard_links
from refiner.records import Link, Text, touched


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
    # The text is not known, so all tokens count as distinct words of one length.
    words = [f"{number:07}" for number in range(len(tags) + target_length)]
    source, target = Text.of_tokens(words[: len(tags)]), Text.of_tokens(words[len(tags) :])
    spans = find_spans(tags)
    found = SpanDecoder(source, target, hard_links(links)).project(
        [source.span_of(range(start, stop)) for start, stop, _ in spans]
    )
    both = zip(spans, found, strict=True)
    placed = [(touched(span[:2], target.spans), kind) for (*_, kind), span in both if span]
    return tags_of(placed, target_length, scheme)
