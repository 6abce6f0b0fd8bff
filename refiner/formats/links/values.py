"""Links that a program passes as plain values."""

from collections.abc import Iterable
from itertools import chain
from numbers import Integral
from operator import index
from pathlib import Path
from typing import Any

from refiner.errors import InputError
from refiner.formats.inputs import LinkFiles, group_link_files
from refiner.formats.links import pharaoh
from refiner.formats.links.blocks import MAX_POSITION
from refiner.formats.links.files import read_links
from refiner.formats.links.shapes import CorpusShape, check_links
from refiner.records import LinkBlock

AnyLinks = LinkBlock | LinkFiles | str | Path | Iterable[Any]


def as_block(links: AnyLinks, name: str, shape: CorpusShape | None = None) -> LinkBlock:
    """Take a file, one pair's (i, j) links, or for each pair such links, a line or an Alignment."""
    if files := as_files(links):
        return read_links(files, shape)
    block = links if isinstance(links, LinkBlock) else _read_values(links, name)
    if shape is not None:
        check_links(block, shape, name)
    return block


def as_files(links: AnyLinks) -> LinkFiles | None:
    if isinstance(links, str | Path):
        return group_link_files([links])[0]
    return links if isinstance(links, LinkFiles) else None


def _read_values(links: Any, name: str) -> LinkBlock:
    try:
        pairs: list[Any] = [getattr(pair, "links", pair) for pair in links]
        if pairs and all(isinstance(pair, str) for pair in pairs):
            text = "".join(" ".join(line.split()) + "\n" for line in pairs)
            return pharaoh.read_block([text], name)
        pairs = [list(pair) for pair in pairs]
        if pairs and pairs[0] and isinstance(pairs[0][0], Integral):
            pairs = [pairs]
        if not all(0 <= index(at) <= MAX_POSITION for link in chain(*pairs) for at in link):
            raise ValueError
        return LinkBlock.from_lists(pairs)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must hold, for each pair, a list of (i, j) positions from 0, or a line such "
            "as '0-0 1?2'."
        ) from None
