"""A batch's links as the bytes that the commands write."""

import numpy as np
from numpy.typing import NDArray

from refiner.evidence.batch import Evidence
from refiner.features.batch import pairs_of
from refiner.formats.links import encode_jsonl, encode_links
from refiner.pipeline.model import Model
from refiner.pipeline.pair_scores import pair_scores
from refiner.scorers import given_links


def encode_batch(format: str, model: Model, evidence: Evidence) -> tuple[bytes, NDArray[np.int64]]:
    """Also return how many links were kept, added and removed, against the given ones."""
    batch, links = evidence.batch, model.align(evidence)
    if format == "jsonl":
        data = encode_jsonl(links, pairs_of(batch), pair_scores(batch, links))
    else:
        data = encode_links(links, format)
    changes = given_links.changes(evidence, links) if evidence.given else np.zeros(3, np.int64)
    return data, changes
