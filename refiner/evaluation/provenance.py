"""A short line that tells whether two scores can be compared."""

import hashlib

from refiner.core.version import __version__
from refiner.formats.links.values import AnyLinks, as_block


def signature(gold: AnyLinks, config: str | None = None) -> str:
    """Return `version:...|config:...|pairs:...|data:...`, to be quoted beside a score.

    Args:
        gold: The labelled links. They are hashed, not their file, so its format does not count.
        config: Any name or hash for the system's settings.
    """
    gold, digest = as_block(gold, "`gold`"), hashlib.sha256()
    for values in (gold.offsets, gold.source, gold.target, gold.sure):
        digest.update(values.astype("<i8").tobytes())
    fields = {
        "version": __version__,
        "config": config,
        "pairs": gold.pair_count,
        "data": digest.hexdigest()[:10],
    }
    return "|".join(f"{key}:{value}" for key, value in fields.items() if value is not None)
