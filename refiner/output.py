"""A batch's links as the bytes that the commands write."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner import given_links
from refiner.batching import pairs_of
from refiner.features.batch import Batch
from refiner.formats.links import encode_jsonl, encode_links
from refiner.model import Model


class Encoded(NamedTuple):
    data: bytes
    pairs: int
    changes: NDArray[np.int64]  # Given links kept, links added, given links removed.


def encode_batch(format: str, model: Model, batch: Batch) -> Encoded:
    links, scores = model.align(batch)
    data = (
        encode_jsonl(links, pairs_of(batch), scores)
        if format == "jsonl"
        else encode_links(links, format)
    )
    was_given = given_links.NOTE in batch._notes
    return Encoded(
        data, len(batch), given_links.changes(batch, links) if was_given else np.zeros(3, np.int64)
    )
