"""A whole corpus's links, written in any format a batch at a time."""

from collections.abc import Iterable
from itertools import islice
from typing import BinaryIO

from refiner.formats.links.giza import encode_giza
from refiner.formats.links.json_links import encode_jsonl
from refiner.formats.links.pharaoh import encode_links
from refiner.formats.links.wpt import encode_wpt
from refiner.records import AnyPair, LinkBlock

_BATCH_PAIRS = 5000


def write_links(
    stream: BinaryIO, links: LinkBlock, format: str, pairs: Iterable[AnyPair] | None = None
) -> None:
    """Write as pharaoh, scored, wpt, jsonl (with tokens if given), or giza (which needs them)."""
    remaining = iter(pairs or ())
    for start in range(0, links.pair_count, _BATCH_PAIRS):
        block = links.cut(start, min(start + _BATCH_PAIRS, links.pair_count))
        if format == "wpt":
            stream.write(encode_wpt(block, start, links.pair_count))
        elif format == "jsonl":
            batch = None if pairs is None else list(islice(remaining, block.pair_count))
            stream.write(encode_jsonl(block, batch))
        elif format == "giza":
            stream.write(encode_giza(block, list(islice(remaining, block.pair_count)), start))
        else:
            stream.write(encode_links(block, format))
