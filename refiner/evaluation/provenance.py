"""A short line that tells whether two scores can be compared."""

import hashlib

from refiner.core.version import __version__
from refiner.formats.links.values import AnyLinks, as_block
from refiner.records import LinkBlock


def signature(gold: AnyLinks, config: str | None = None) -> str:
    """Return `version:...|config:...|pairs:...|data:...`, to be quoted beside a score.

    Args:
        gold: The labelled links. They are hashed, not their file, so its format does not count.
        config: Any name or hash for the system's settings.
    """
    gold = as_block(gold, "`gold`")
    fields = {
        "version": __version__,
        "config": config,
        "pairs": gold.pair_count,
        "data": links_digest(gold),
    }
    return "|".join(f"{key}:{value}" for key, value in fields.items() if value is not None)


def links_digest(*blocks: LinkBlock) -> str:
    digest = hashlib.sha256()
    for block in blocks:
        for values in (block.offsets, block.source, block.target, block.sure):
            digest.update(values.astype("<i8").tobytes())
    return digest.hexdigest()[:10]
